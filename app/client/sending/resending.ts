/** Puts messages that have left the outbox back into it. */
import { randomName } from '../../protocol/addressing/urls.ts';
import type { Sql } from '../../storage/sql.ts';
import type { SqlValue } from '../../storage/store.ts';
import { audienceOf } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { CONVERSATION, conversationsWithIds } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { groupsWith, membersOf } from '../store/group-rows.ts';
import { wireReplyOf } from '../store/message-ids.ts';
import { SELF_ID, withJson } from '../store/message-rows.ts';
import type { Stored } from '../store/message-rows.ts';
import { insertRows, queueTexts, textOf } from '../store/outbox-rows.ts';
import type { Placed } from '../store/outbox-rows.ts';
import { withholdEdits } from './latecomers.ts';
import { queueRosterFor } from './roster-letters.ts';
import { markAs, sumUp } from './states.ts';

const UNCONFIRMED_BY_MEMBER =
  "position IN (SELECT message_position FROM member_states WHERE contact_id = ?2 AND state = 'sent')";
/** We cannot tell which of our other devices wrote a message. */
const FROM_OTHER_DEVICES = `author_id = ${SELF_ID} AND state = 'sent' AND file_id IS NULL`;
const AMONG = 'position IN (SELECT value FROM json_each(?3))';

/** Whether the message waits in the outbox for the contact ?2. */
export const IS_QUEUED = `EXISTS (
  SELECT 1 FROM outbox WHERE outbox.message_position = messages.position
    AND instr(',' || coalesce(audience, ?2) || ',', ',' || ?2 || ',')
)`;

export const MAY_BE_REVOKED =
  'It may be from the device that was revoked, and is then not shown. If you wrote it, retry.';

/** Our messages in a conversation that meet the condition, and do not wait for the contact ?2 already. */
async function ourMessages(
  sql: Sql,
  conversation: Conversation,
  condition: string,
  ...values: SqlValue[]
): Promise<Placed[]> {
  const rows = await sql.all<Stored<Omit<Placed, 'file'>> & { file: string | null }>(
    `SELECT id, position, text, sent_at AS sentAt, reply_to AS replyTo, extras, stream, sequence, (
       SELECT json_object('size', size, 'sha256', sha256, 'key', key, 'sourceDevice', source_device)
       FROM files WHERE files.id = file_id
     ) AS file
     FROM messages WHERE contact_id = ?1 AND ${condition} AND NOT ${IS_QUEUED} ORDER BY position`,
    conversation.id,
    ...values,
  );
  const messages: Placed[] = [];
  for (const { file, ...row } of rows) {
    const each = withJson<Placed>({
      ...row,
      file: file ? (JSON.parse(file) as Placed['file']) : undefined,
    });
    const replyTo = await wireReplyOf(sql, conversation, each.replyTo);
    messages.push({ ...each, replyTo, isRepeat: true });
  }
  return messages;
}

export const messagesAt = (
  sql: Sql,
  conversation: Conversation,
  recipientId: number,
  positions: number[],
): Promise<Placed[]> =>
  ourMessages(sql, conversation, AMONG, recipientId, JSON.stringify(positions));

/** Each keeps its number. Those that Furrow 0.1 stored without one get a stream of their own. */
export async function sendAgain(
  change: Change,
  conversation: Conversation,
  recipientId: number,
  messages: Placed[],
): Promise<void> {
  const spare = { stream: randomName(), sequence: 0 };
  const items = messages.map((each) =>
    each.stream && each.sequence
      ? textOf(each, each.stream, each.sequence)
      : textOf(each, spare.stream, ++spare.sequence),
  );
  await insertRows(change, conversation, audienceOf(recipientId), items);
  if (conversation.isGroup && messages.some(({ extras }) => extras?.amends?.kind === 'edit'))
    await withholdEdits(change.sql, conversation);
}

/** Those that a person refused or never confirmed, or that could not be sent to a group, get new numbers. */
export async function requeueFailed(change: Change, conversation: Conversation): Promise<void> {
  const { sql } = change;
  if (conversation.isGroup) await retryMembers(change, conversation);
  const failed = await ourMessages(sql, conversation, "state = 'failed'", conversation.id);
  await queueTexts(change, conversation, failed);
  if (conversation.isGroup)
    await markAs(
      change,
      failed.map(({ position }) => position),
      'queued',
      null,
    );
}

/** What only some members never confirmed goes to them alone. */
async function retryMembers(change: Change, group: Conversation): Promise<void> {
  const { sql } = change;
  const rows = await sql.all<{ position: number; id: number }>(
    `UPDATE member_states SET state = 'sent', reason = NULL, tries = 0
     WHERE state = 'failed' AND tries > 0 AND message_position IN (
       SELECT position FROM messages WHERE contact_id = ? AND state = 'failed'
     ) RETURNING message_position AS position, contact_id AS id`,
    group.id,
  );
  await sumUp(change, rows);
  for (const id of new Set(rows.map((row) => row.id))) {
    const positions = rows.flatMap((row) => (row.id === id ? row.position : []));
    await sendAgain(change, group, id, await messagesAt(sql, group, id, positions));
  }
}

/** Another copy of this profile may have used our numbers, so we start new streams with what has not left. */
export async function renumberUnsent(change: Change): Promise<void> {
  const { sql } = change;
  await sql.run('UPDATE contacts SET send_stream = lower(hex(randomblob(12))), send_sequence = 0');
  const unsent = await sql.all<{ id: number; positions: string }>(
    `SELECT contact_id AS id, json_group_array(position) AS positions FROM messages
     WHERE state IN ('queued', 'failed') AND position IN (SELECT message_position FROM outbox)
       AND NOT EXISTS (SELECT 1 FROM member_states WHERE message_position = position AND state IN ('sent', 'delivered'))
     GROUP BY contact_id`,
  );
  for (const { id, positions } of unsent) {
    const [conversation] = await conversationsWithIds(sql, [id]);
    if (!conversation) continue;
    for (const table of ['outbox', 'member_states'])
      await sql.run(
        `DELETE FROM ${table} WHERE message_position IN (SELECT value FROM json_each(?))`,
        positions,
      );
    await queueTexts(
      change,
      conversation,
      await ourMessages(sql, conversation, AMONG, id, positions),
    );
  }
}

/** This person has a new device, and what waited for the old one may be lost. So they get again all that they have not confirmed. */
export async function resendTo(change: Change, person: Person): Promise<void> {
  const resend = async (conversation: Conversation, condition: string): Promise<void> =>
    sendAgain(
      change,
      conversation,
      person.id,
      await ourMessages(change.sql, conversation, `${condition} AND author_id IS NULL`, person.id),
    );
  if (person.standing === 'contact') await resend(person, "state = 'sent'");
  for (const group of await groupsWith(change.sql, person)) {
    await queueRosterFor(change, group, person, false);
    await resend(group, UNCONFIRMED_BY_MEMBER);
  }
}

/** One of our devices is revoked, so whatever it wrote that is still on its way will be refused. */
export async function resendForOtherDevices(change: Change): Promise<void> {
  const { sql } = change;
  const conversations = await sql.all<Conversation>(
    `SELECT ${CONVERSATION} FROM contacts
     WHERE standing = 'contact' AND id IN (SELECT contact_id FROM messages WHERE ${FROM_OTHER_DEVICES})`,
  );
  for (const conversation of conversations) {
    const [people, condition] = conversation.isGroup
      ? [await membersOf(sql, conversation), `${FROM_OTHER_DEVICES} AND ${UNCONFIRMED_BY_MEMBER}`]
      : [[conversation], FROM_OTHER_DEVICES];
    for (const { id } of people.filter(({ teamStanding }) => teamStanding !== 'removed'))
      await sendAgain(
        change,
        conversation,
        id,
        await ourMessages(sql, conversation, condition, id),
      );
  }
}

/** The same, where a thief may have written them: only the user sends those again. A receipt puts right any that arrive. */
export async function doubtOtherDevices(change: Change): Promise<void> {
  const { sql } = change;
  const THOSE = `SELECT position FROM messages WHERE ${FROM_OTHER_DEVICES}`;
  const rows = await sql.all<{ position: number }>(THOSE);
  await sql.run(`DELETE FROM outbox WHERE message_position IN (${THOSE})`);
  await markAs(
    change,
    rows.map(({ position }) => position),
    'failed',
    MAY_BE_REVOKED,
  );
}
