/** The outbox table, and the states of sent messages. */
import type { ApiEvent } from '../api/contract.ts';
import { MESSAGE_STATES } from '../api/model.ts';
import type { MessageState } from '../api/model.ts';
import { mayBecome } from '../api/rules.ts';
import { MAX_RECEIPT_IDS } from '../protocol/envelope/letter.ts';
import type { Content } from '../protocol/envelope/letter.ts';
import type { Sql } from '../storage/sql.ts';
import type { Page } from '../transport/session-feeder.ts';
import type { Person } from './contact-rows.ts';
import { withReply } from './message-rows.ts';
import type { NewMessage, Stored } from './message-rows.ts';

export type StatesEvent = Extract<ApiEvent, { type: 'states' }>;

type Placed = NewMessage & { position: number };

const MAX_QUEUED_REFUSALS = 100;
const REFUSED = 'They had not accepted you yet, and had no room for more. Retry once they have.';

const INSERT = 'INSERT INTO outbox (contact_id, message_position, content)';

export async function queueTexts(sql: Sql, person: Person, messages: Placed[]): Promise<void> {
  const numbering = await sql.get<{ stream: string; last: number }>(
    `UPDATE contacts SET send_sequence = send_sequence + ? WHERE id = ?
     RETURNING send_stream AS stream, send_sequence AS last`,
    messages.length,
    person.id,
  );
  if (!numbering) throw new Error(`${person.name} is no longer a contact.`);
  const { stream, last } = numbering;
  const rows = messages.map(({ id, position, sentAt, text, replyTo }, index) => {
    const sequence = last - messages.length + 1 + index;
    const content: Content = { kind: 'text', id, stream, sequence, sentAt, text, replyTo };
    return [person.id, position, JSON.stringify(content)];
  });
  await sql.insertMany(INSERT, rows);
}

export async function queueReceipts(
  sql: Sql,
  person: Person,
  state: Content<'receipt'>['state'],
  ids: string[],
): Promise<void> {
  const rows = [];
  for (let start = 0; start < ids.length; start += MAX_RECEIPT_IDS) {
    const content: Content = {
      kind: 'receipt',
      state,
      ids: ids.slice(start, start + MAX_RECEIPT_IDS),
    };
    rows.push([person.id, null, JSON.stringify(content)]);
  }
  await sql.insertMany(INSERT, rows);
}

/** Tells a stranger what was not kept, unless they leave even those notes uncollected. */
export async function queueRefusals(sql: Sql, person: Person, ids: string[]): Promise<void> {
  const isBacklogged = await sql.get(
    'SELECT 1 FROM outbox WHERE contact_id = ? LIMIT 1 OFFSET ?',
    person.id,
    MAX_QUEUED_REFUSALS,
  );
  if (!isBacklogged) await queueReceipts(sql, person, 'refused', ids);
}

/** Puts the messages that their recipient refused back into the outbox. */
export async function requeueRefused(sql: Sql, person: Person): Promise<void> {
  const refused = await sql.all<Stored<Placed>>(
    `SELECT id, position, text, sent_at AS sentAt, reply_to AS replyTo FROM messages
     WHERE contact_id = ? AND state = 'failed'
       AND NOT EXISTS (SELECT 1 FROM outbox WHERE message_position = messages.position)
     ORDER BY position`,
    person.id,
  );
  await queueTexts(sql, person, refused.map(withReply<Placed>));
}

export const READ_PAGE = `
  WITH candidates AS (
    SELECT position, octet_length(content) AS bytes FROM outbox
    WHERE contact_id = ? AND position > ? ORDER BY position LIMIT ?
  )
  SELECT position, content
  FROM (SELECT position, sum(bytes) OVER (ORDER BY position) - bytes AS before FROM candidates)
  CROSS JOIN outbox USING (position)
  WHERE before < ? ORDER BY position`;

export async function readOutbox(
  sql: Sql,
  person: Person,
  { after, count, bytes }: Page,
): Promise<{ position: number; content: Content }[]> {
  const rows = await sql.all<{ position: number; content: string }>(
    READ_PAGE,
    person.id,
    after,
    count,
    bytes,
  );
  return rows.map(({ position, content }) => ({
    position,
    content: JSON.parse(content) as Content,
  }));
}

/** The relay has these outbox rows. */
export async function markSent(
  sql: Sql,
  person: Person,
  positions: number[],
): Promise<StatesEvent> {
  const list = JSON.stringify(positions);
  const changed = await sql.all<{ id: string }>(
    `UPDATE messages SET state = 'sent', reason = NULL WHERE position IN (
       SELECT message_position FROM outbox WHERE position IN (SELECT value FROM json_each(?))
     ) RETURNING id`,
    list,
  );
  await sql.run('DELETE FROM outbox WHERE position IN (SELECT value FROM json_each(?))', list);
  return statesEvent(person, changed, 'sent', null);
}

/** A receipt also empties the outbox, since it can overtake or outlive the relay's acknowledgment. */
export async function applyReceipt(
  sql: Sql,
  person: Person,
  receipt: Content<'receipt'>,
): Promise<StatesEvent> {
  const state = receipt.state === 'refused' ? 'failed' : receipt.state;
  const reason = state === 'failed' ? REFUSED : null;
  const changed = await sql.all<{ id: string; position: number }>(
    `UPDATE messages SET state = ?, reason = ?
     WHERE contact_id = ? AND direction = 'out' AND id IN (SELECT value FROM json_each(?))
       AND state IN (SELECT value FROM json_each(?))
     RETURNING id, position`,
    state,
    reason,
    person.id,
    JSON.stringify(receipt.ids),
    JSON.stringify(MESSAGE_STATES.filter((from) => mayBecome(from, state))),
  );
  await sql.run(
    'DELETE FROM outbox WHERE message_position IN (SELECT value FROM json_each(?))',
    JSON.stringify(changed.map(({ position }) => position)),
  );
  return statesEvent(person, changed, state, reason);
}

/** Says why all that waits for this person does. It stays in the outbox. */
export async function markWaiting(
  sql: Sql,
  person: Person,
  state: 'queued' | 'failed',
  reason: string | null,
): Promise<StatesEvent> {
  const changed = await sql.all<{ id: string }>(
    `UPDATE messages SET state = ?1, reason = ?2
     WHERE position IN (SELECT message_position FROM outbox WHERE contact_id = ?3)
       AND (state <> ?1 OR reason IS NOT ?2)
     RETURNING id`,
    state,
    reason,
    person.id,
  );
  return statesEvent(person, changed, state, reason);
}

function statesEvent(
  person: Person,
  changed: { id: string }[],
  state: MessageState,
  reason: string | null,
): StatesEvent {
  return {
    type: 'states',
    conversation: person.identityUrl,
    ids: changed.map(({ id }) => id),
    state,
    reason,
  };
}
