/** The messages table. */
import type { Message, MessageState } from '../api/model.ts';
import type { Sql } from '../storage/sql.ts';
import type { Person } from './contact-rows.ts';

export type NewMessage = Pick<Message, 'id' | 'text' | 'sentAt'>;

/** The columns of a `Message`, from messages joined with contacts. */
export const MESSAGE = `
  messages.id, messages.position, identity_url AS conversation, direction, text, state, reason,
  sent_at AS sentAt`;

/** Those of `messages` that the conversation doesn't have yet, each once. */
export async function unseen<T extends { id: string }>(
  sql: Sql,
  person: Person,
  direction: Message['direction'],
  messages: T[],
): Promise<T[]> {
  const known = await sql.all<{ id: string }>(
    'SELECT id FROM messages WHERE contact_id = ? AND direction = ? AND id IN (SELECT value FROM json_each(?))',
    person.id,
    direction,
    JSON.stringify(messages.map(({ id }) => id)),
  );
  const seen = new Set(known.map(({ id }) => id));
  return messages.filter(({ id }) => !seen.has(id) && seen.add(id));
}

export async function appendMessages(
  sql: Sql,
  person: Person,
  direction: Message['direction'],
  messages: NewMessage[],
): Promise<Message[]> {
  const state: MessageState = direction === 'in' ? 'delivered' : 'queued';
  await sql.insertMany(
    'INSERT INTO messages (contact_id, direction, id, state, sent_at, text)',
    messages.map(({ id, sentAt, text }) => [person.id, direction, id, state, sentAt, text]),
  );
  // There is one writer, so the rows just added have consecutive positions.
  const first = (await lastPosition(sql)) - messages.length + 1;
  const conversation = person.identityUrl;
  return messages.map(({ id, text, sentAt }, index) => {
    return {
      id,
      position: first + index,
      conversation,
      direction,
      text,
      state,
      reason: null,
      sentAt,
    };
  });
}

export async function lastPosition(sql: Sql): Promise<number> {
  const row = await sql.get<{ last: number | null }>('SELECT max(position) AS last FROM messages');
  return row?.last ?? 0;
}
