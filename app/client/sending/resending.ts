/** Puts messages that have left the outbox back into it. */
import { randomName } from '../../protocol/addressing/urls.ts';
import type { FileOffer } from '../../protocol/envelope/content.ts';
import type { Sql } from '../../storage/sql.ts';
import { audienceOf } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { CONVERSATION } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { membersOf } from '../store/group-rows.ts';
import { wireReplyOf } from '../store/message-ids.ts';
import { SELF_ID, withReply } from '../store/message-rows.ts';
import type { Stored } from '../store/message-rows.ts';
import { insertRows, queueTexts, textOf } from '../store/outbox-rows.ts';
import type { Placed } from '../store/outbox-rows.ts';
import { queueRosterFor } from './roster-letters.ts';
import { markAs } from './states.ts';

type Numbered = Placed & { sequence: number | null; stream: string };

const UNCONFIRMED_BY_MEMBER =
  "position IN (SELECT message_position FROM member_states WHERE contact_id = ?2 AND state = 'sent')";
/** We cannot tell which of our other devices wrote a message. */
const FROM_OTHER_DEVICES = `author_id = ${SELF_ID} AND state = 'sent' AND file_id IS NULL`;

const MAY_BE_REVOKED =
  'It may be from the device that was revoked, and is then not shown. If you wrote it, retry.';

/** Our messages in a conversation that meet the condition, in which ?2 is a contact's id. */
async function ourMessages(
  sql: Sql,
  conversation: Conversation,
  condition: string,
  id: number,
): Promise<Numbered[]> {
  const rows = await sql.all<Stored<Omit<Numbered, 'file'>> & { file: string | null }>(
    `SELECT messages.id, position, text, sent_at AS sentAt, reply_to AS replyTo, sequence, send_stream AS stream,
       (SELECT json_object('size', size, 'sha256', sha256, 'key', key) FROM files WHERE files.id = file_id) AS file
     FROM messages JOIN contacts ON contacts.id = contact_id
     WHERE contact_id = ?1 AND ${condition} AND NOT EXISTS (
       SELECT 1 FROM outbox WHERE message_position = messages.position AND instr(',' || coalesce(audience, ?2) || ',', ',' || ?2 || ',')
     ) ORDER BY position`,
    conversation.id,
    id,
  );
  const messages: Numbered[] = [];
  for (const { file, ...row } of rows) {
    const each = withReply<Numbered>({
      ...row,
      file: file ? (JSON.parse(file) as FileOffer) : undefined,
    });
    const replyTo = await wireReplyOf(sql, conversation, each.replyTo);
    messages.push({ ...each, replyTo });
  }
  return messages;
}

/** Those that a person refused, or that could not be sent to a group. They get new numbers. */
export async function requeueFailed(change: Change, conversation: Conversation): Promise<void> {
  const failed = await ourMessages(change.sql, conversation, "state = 'failed'", conversation.id);
  await queueTexts(change, conversation, failed);
  if (conversation.isGroup)
    await markAs(
      change,
      failed.map(({ position }) => position),
      'queued',
      null,
    );
}

/** This person has a new device, and what waited for the old one may be lost. So they get again all that they have not confirmed. */
export async function resendTo(change: Change, person: Person): Promise<void> {
  const { sql } = change;
  if (person.standing === 'blocked') return;
  if (person.standing === 'contact') await resend(change, person, person, "state = 'sent'");
  const groups = await sql.all<Conversation>(
    `SELECT ${CONVERSATION} FROM contacts WHERE standing = 'contact' AND id IN (
       SELECT group_id FROM members JOIN groups ON groups.id = group_id WHERE identity_url = ? AND is_in AND is_member
     )`,
    person.identityUrl,
  );
  for (const group of groups) {
    await queueRosterFor(change, group, person, false);
    await resend(change, group, person, UNCONFIRMED_BY_MEMBER);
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
    for (const { id } of people.filter(({ teamStanding }) => teamStanding !== 'removed')) {
      const stream = randomName();
      const messages = await ourMessages(sql, conversation, condition, id);
      const items = messages.map((each, index) => textOf(each, stream, index + 1));
      await insertRows(change, conversation, audienceOf(id), items);
    }
  }
}

/** The same, where a thief may have written them: only the user sends those again. A receipt puts right any that arrive. */
export async function doubtOtherDevices(change: Change): Promise<void> {
  const rows = await change.sql.all<{ position: number }>(
    `SELECT position FROM messages WHERE ${FROM_OTHER_DEVICES}`,
  );
  await markAs(
    change,
    rows.map(({ position }) => position),
    'failed',
    MAY_BE_REVOKED,
  );
}

async function resend(
  change: Change,
  conversation: Conversation,
  person: Person,
  condition: string,
): Promise<void> {
  const unconfirmed = await ourMessages(change.sql, conversation, condition, person.id);
  const items = unconfirmed.flatMap((each) =>
    each.sequence === null ? [] : [textOf(each, each.stream, each.sequence)],
  );
  await insertRows(change, conversation, audienceOf(person.id), items);
}
