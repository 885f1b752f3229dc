/** The messages table. */
import type { Message, MessageState } from '../api/model.ts';
import type { Content } from '../protocol/envelope/letter.ts';
import type { Sql, SqlValue } from '../storage/sql.ts';
import type { Person } from './contact-rows.ts';
import { searchTermsOf } from './search-terms.ts';

const QUOTE_LENGTH = 200;

export type NewMessage = Pick<Content<'text'>, 'id' | 'text' | 'sentAt' | 'replyTo'>;

const QUOTED_DIRECTION = "iif(messages.reply_to ->> 'author' = identity_url, 'in', 'out')";

/** The columns for `selectMessages`, from messages joined with contacts. A quote is our own copy's text. */
export const MESSAGE = `
  messages.id, messages.position, identity_url AS conversation, direction, text, state, reason,
  sent_at AS sentAt,
  iif(reply_to IS NULL, NULL, coalesce((
    SELECT json_object('direction', quoted.direction, 'position', quoted.position,
                       'text', substr(quoted.text, 1, ${QUOTE_LENGTH}))
    FROM messages AS quoted WHERE quoted.contact_id = messages.contact_id
      AND quoted.direction = ${QUOTED_DIRECTION} AND quoted.id = messages.reply_to ->> 'id'
  ), json_object('direction', ${QUOTED_DIRECTION}))) AS quote`;

export const WITH_CONTACT = 'messages CROSS JOIN contacts ON contacts.id = messages.contact_id';

export async function selectMessages<Row extends Message = Message>(
  sql: Sql,
  query: string,
  ...values: SqlValue[]
): Promise<Row[]> {
  const rows = await sql.all<Omit<Row, 'quote'> & { quote: string | null }>(query, ...values);
  return rows.map((row) => ({ ...row, quote: JSON.parse(row.quote ?? 'null') as unknown }) as Row);
}

export const storedReply = ({ replyTo }: NewMessage): string | null =>
  replyTo ? JSON.stringify(replyTo) : null;

export type Stored<Row> = Omit<Row, 'replyTo'> & { replyTo: string | null };

export function withReply<Row extends NewMessage>(row: Stored<Row>): Row {
  return {
    ...row,
    replyTo: row.replyTo === null ? undefined : (JSON.parse(row.replyTo) as unknown),
  } as Row;
}

/** Those of `messages` that the conversation has never had, each once. */
export async function unseen<T extends { id: string }>(
  sql: Sql,
  person: Person,
  direction: Message['direction'],
  messages: T[],
): Promise<T[]> {
  const AMONG_THEM =
    'WHERE contact_id = ?1 AND direction = ?2 AND id IN (SELECT value FROM json_each(?3))';
  const known = await sql.all<{ id: string }>(
    `SELECT id FROM messages ${AMONG_THEM} UNION ALL SELECT id FROM deleted_messages ${AMONG_THEM}`,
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
  const before = await lastPosition(sql);
  await sql.insertMany(
    'INSERT INTO messages (contact_id, direction, id, state, sent_at, text, reply_to)',
    messages.map((each) => [
      person.id,
      direction,
      each.id,
      state,
      each.sentAt,
      each.text,
      storedReply(each),
    ]),
  );
  // There is one writer, so the rows just added have consecutive positions.
  await sql.insertMany(
    'INSERT INTO search (rowid, terms)',
    messages.map(({ text }, index) => [before + 1 + index, searchTermsOf(text)]),
  );
  return selectMessages(
    sql,
    `SELECT ${MESSAGE} FROM ${WITH_CONTACT} WHERE position > ? ORDER BY position`,
    before,
  );
}

/** Of the latest message that there has been, even if it was deleted. */
export async function lastPosition(sql: Sql): Promise<number> {
  const row = await sql.get<{ seq: number }>(
    "SELECT seq FROM sqlite_sequence WHERE name = 'messages'",
  );
  return row?.seq ?? 0;
}
