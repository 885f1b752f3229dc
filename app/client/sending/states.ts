/** The states of our messages. That of a group's message follows from its state for each member. */
import { MESSAGE_STATES } from '../../api/model/messages.ts';
import type { MessageState } from '../../api/model/messages.ts';
import { mayBecome } from '../../api/model/rules.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import { audienceOf } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';

const REFUSED = 'They had not accepted you yet, and had no room for more. Retry once they have.';

const among = (parameter: string): string => `IN (SELECT value FROM json_each(${parameter}))`;

const RETURNING = `RETURNING id, position, state, reason,
  (SELECT identity_url FROM contacts WHERE contacts.id = contact_id) AS conversation`;

interface Changed {
  readonly id: string;
  readonly position: number;
  readonly conversation: string;
  readonly state: MessageState;
  readonly reason: string | null;
}

function announce({ events }: Change, changed: Changed[]): void {
  for (const { id, conversation, state, reason } of changed) {
    const last = events.at(-1);
    const isAlike =
      last?.type === 'states' &&
      last.conversation === conversation &&
      last.state === state &&
      last.reason === reason;
    if (isAlike) last.ids.push(id);
    else events.push({ type: 'states', conversation, ids: [id], state, reason });
  }
}

/** These people, or their relays, have taken these outbox rows. */
export async function markSent(change: Change, ids: number[], positions: number[]): Promise<void> {
  const THEIR_MESSAGES = `SELECT message_position FROM outbox WHERE outbox.position ${among('?2')}`;
  const values = [JSON.stringify(ids), JSON.stringify(positions)];
  announce(
    change,
    await change.sql.all<Changed>(
      `UPDATE messages SET state = 'sent', reason = NULL
     WHERE position IN (${THEIR_MESSAGES}) AND +contact_id ${among('?1')} AND +state IN ('queued', 'failed') ${RETURNING}`,
      ...values,
    ),
  );
  await sumUp(
    change,
    await change.sql.all(
      `UPDATE member_states SET state = 'sent', reason = NULL
     WHERE message_position IN (${THEIR_MESSAGES}) AND +contact_id ${among('?1')} AND state IN ('queued', 'failed')
     RETURNING message_position AS position`,
      ...values,
    ),
  );
}

/** Says why all that waits for this person alone does. It stays in the outbox. */
export async function markWaiting(
  change: Change,
  id: number,
  state: 'queued' | 'failed',
  reason: string | null,
): Promise<void> {
  // What was being sent again fails too.
  const CHANGES = `+contact_id = ?3 AND +state IN ('queued', 'failed', iif(?1 = 'failed', 'sent', '')) AND (state <> ?1 OR reason IS NOT ?2)`;
  const WAITING = 'IN (SELECT message_position FROM outbox WHERE audience = ?4)';
  const values = [state, reason, id, audienceOf(id)];
  announce(
    change,
    await change.sql.all<Changed>(
      `UPDATE messages SET state = ?1, reason = ?2 WHERE position ${WAITING} AND ${CHANGES} ${RETURNING}`,
      ...values,
    ),
  );
  await sumUp(
    change,
    await change.sql.all(
      `UPDATE member_states SET state = ?1, reason = ?2 WHERE message_position ${WAITING} AND ${CHANGES}
     RETURNING message_position AS position`,
      ...values,
    ),
  );
}

/** For messages that have left, and that this person has not confirmed. By default for all of them. */
export async function markUnconfirmed(
  change: Change,
  id: number,
  state: 'sent' | 'failed',
  reason: string,
  positions?: number[],
): Promise<void> {
  const those = (column: string): string =>
    `SET state = ?1, reason = ?2 WHERE contact_id = ?3 AND state = 'sent'
       AND (?4 IS NULL OR ${column} ${among('?4')}) AND (state <> ?1 OR reason IS NOT ?2)`;
  if (positions?.length === 0) return;
  const values = [state, reason, id, positions ? JSON.stringify(positions) : null];
  const { sql } = change;
  announce(
    change,
    await sql.all<Changed>(`UPDATE messages ${those('position')} ${RETURNING}`, ...values),
  );
  await sumUp(
    change,
    await sql.all(
      `UPDATE member_states ${those('message_position')} RETURNING message_position AS position`,
      ...values,
    ),
  );
}

/** For a group's messages that have no members to wait for. */
export async function markAs(
  change: Change,
  positions: number[],
  state: 'queued' | 'failed' | 'delivered',
  reason: string | null,
): Promise<void> {
  announce(
    change,
    await change.sql.all<Changed>(
      `UPDATE messages SET state = ?, reason = ? WHERE position ${among('?')} ${RETURNING}`,
      state,
      reason,
      JSON.stringify(positions),
    ),
  );
}

/** A receipt also empties the outbox, since it can overtake or outlive the relay's acknowledgment. */
export async function applyReceipt(
  change: Change,
  conversation: Conversation,
  author: Person,
  receipt: Content<'receipt'>,
): Promise<void> {
  const { sql } = change;
  const state = receipt.state === 'refused' ? 'failed' : receipt.state;
  const THOSE = `contact_id = ?1 AND direction = 'out' AND id ${among('?2')}`;
  const values = [conversation.id, JSON.stringify(receipt.ids)];
  await sql.run(
    `DELETE FROM awaited_receipts WHERE conversation_id = ?1 AND contact_id = ?3 AND id ${among('?2')}`,
    ...values,
    author.id,
  );
  if (!conversation.isGroup) {
    announce(
      change,
      await sql.all<Changed>(
        `UPDATE messages SET state = ?3, reason = ?4 WHERE ${THOSE} AND state ${among('?5')} ${RETURNING}`,
        ...values,
        state,
        state === 'failed' ? REFUSED : null,
        JSON.stringify(MESSAGE_STATES.filter((from) => mayBecome(from, state))),
      ),
    );
  } else if (state !== 'failed') {
    await sql.run(
      `UPDATE member_states SET state = 'delivered', reason = NULL
       WHERE message_position IN (SELECT position FROM messages WHERE ${THOSE}) AND contact_id = ?3`,
      ...values,
      author.id,
    );
    // Summing up reads every member's state, and all but the last receipt change nothing.
    const affected = await sql.all<{ position: number }>(
      `SELECT position FROM messages WHERE ${THOSE} AND (state <> 'sent' OR reason IS NOT NULL OR NOT EXISTS (
         SELECT 1 FROM member_states INDEXED BY member_states_open WHERE message_position = position AND member_states.state <> 'delivered'
       ))`,
      ...values,
    );
    await sumUp(change, affected);
    if (state === 'read') await markReadBy(change, conversation, author, receipt.ids);
  }
  // It speaks for one device only. And a file sets off when its own row is acknowledged.
  if (author.deviceUrls.includes(' ')) return;
  await sql.run(
    `DELETE FROM outbox WHERE +audience = ?3
       AND message_position IN (SELECT position FROM messages WHERE ${THOSE} AND file_id IS NULL)`,
    ...values,
    audienceOf(author.id),
  );
}

async function markReadBy(
  { sql, events }: Change,
  group: Conversation,
  member: Person,
  ids: string[],
): Promise<void> {
  await sql.run(
    `UPDATE members SET read_up_to = max(read_up_to, coalesce((
       SELECT max(position) FROM messages WHERE contact_id = ?1 AND direction = 'out' AND id ${among('?2')}
     ), 0)) WHERE group_id = ?1 AND identity_url = ?3`,
    ...[group.id, JSON.stringify(ids), member.identityUrl],
  );
  events.push({ type: 'readers', conversation: group.identityUrl });
}

/**
 * A group's message is delivered once every member has it. It is sent once a relay has it for
 * someone, and for everyone else has it too or has said why not. It fails if sending it again has.
 */
export async function sumUp(change: Change, touched: { position: number }[]): Promise<void> {
  if (touched.length === 0) return;
  const positions = JSON.stringify([...new Set(touched.map(({ position }) => position))]);
  announce(
    change,
    await change.sql.all<Changed>(
      `UPDATE messages SET state = new_state, reason = new_reason FROM (
       SELECT message_position AS at,
         CASE WHEN min(each.state = 'delivered') THEN 'delivered'
              WHEN old.state <> 'queued' AND max(each.state = 'failed' AND each.tries > 0) THEN 'failed'
              WHEN old.state = 'sent' THEN 'sent'
              WHEN max(each.state IN ('sent', 'delivered')) AND NOT max(each.state = 'queued' AND each.reason IS NULL) THEN 'sent'
              ELSE 'queued' END AS new_state,
         min('Not yet for ' || name || '. ' || each.reason) AS new_reason
       FROM member_states AS each JOIN contacts ON contacts.id = each.contact_id
         JOIN messages AS old ON old.position = message_position
       WHERE message_position ${among('?')} GROUP BY message_position
     ) WHERE position = at AND (state <> new_state OR reason IS NOT new_reason) ${RETURNING}`,
      positions,
    ),
  );
  await change.sql.run(
    `DELETE FROM member_states WHERE message_position IN (SELECT position FROM messages WHERE position ${among('?')} AND state = 'delivered')`,
    positions,
  );
}
