/** The messages table. */
import type { Message, MessageState } from '../../api/model/model.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import type { Sql } from '../../storage/sql.ts';
import type { SqlValue } from '../../storage/store.ts';
import { authorName } from './conversation-rows.ts';
import type { Conversation } from './conversation-rows.ts';
import { searchTermsOf } from './search-terms.ts';

const QUOTE_LENGTH = 200;

/** Stands for ourselves, where a contact's id would be. */
export const SELF_ID = 0;

export interface NewMessage extends Pick<Content<'text'>, 'id' | 'text' | 'sentAt' | 'replyTo'> {
  /** Unset for the other person of a conversation of two. */
  readonly authorId?: number | null;
  readonly fileId?: string | null;
  /** Its place in its author's numbering. */
  readonly stream?: string | null;
  readonly sequence?: number | null;
  /** By default that of the others that are stored with it. */
  readonly state?: MessageState;
}

const QUOTED_DIRECTION = "iif(messages.reply_to ->> 'author' = identity_url, 'in', 'out')";

/** A file's status as JSON, from the files table. */
const FILE_STATUS = `json_object(
  'id', files.id, 'name', files.name, 'size', size, 'state', files.state, 'bytes', bytes, 'problem', problem,
  'isSource', json(iif(is_source, 'true', 'false')), 'path', path
)`;

/** The columns for `selectMessages`, from messages joined with contacts. A quote is our own copy's text. */
export const MESSAGE = `
  messages.id, messages.position, identity_url AS conversation, direction, text, messages.state, reason,
  sent_at AS sentAt, ${authorName('messages')} AS author,
  (SELECT ${FILE_STATUS} FROM files WHERE files.id = file_id) AS file,
  iif(reply_to IS NULL, NULL, coalesce((
    SELECT json_patch('{}', json_object('direction', quoted.direction, 'position', quoted.position,
      'author', ${authorName('quoted')}, 'text', substr(quoted.text, 1, ${QUOTE_LENGTH})))
    FROM messages AS quoted WHERE quoted.contact_id = messages.contact_id
      AND quoted.direction = ${QUOTED_DIRECTION} AND quoted.id = messages.reply_to ->> 'id'
  ), json_object('direction', ${QUOTED_DIRECTION}))) AS quote`;

export const WITH_CONTACT = 'messages CROSS JOIN contacts ON contacts.id = messages.contact_id';

export async function selectMessages<Row extends Message = Message>(
  sql: Sql,
  query: string,
  ...values: SqlValue[]
): Promise<Row[]> {
  const rows = await sql.all<Record<'quote' | 'file', string | null>>(query, ...values);
  return rows.map((row) => ({ ...row, quote: parsed(row.quote), file: parsed(row.file) }) as Row);
}

const parsed = (json: string | null): unknown => (json === null ? null : JSON.parse(json));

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
  conversation: Conversation,
  direction: Message['direction'],
  messages: T[],
): Promise<T[]> {
  const AMONG_THEM =
    'WHERE contact_id = ?1 AND direction = ?2 AND id IN (SELECT value FROM json_each(?3))';
  const known = await sql.all<{ id: string }>(
    `SELECT id FROM messages ${AMONG_THEM} UNION ALL SELECT id FROM deleted_messages ${AMONG_THEM}`,
    conversation.id,
    direction,
    JSON.stringify(messages.map(({ id }) => id)),
  );
  const seen = new Set(known.map(({ id }) => id));
  return messages.filter(({ id }) => !seen.has(id) && seen.add(id));
}

export async function appendMessages(
  sql: Sql,
  conversation: Conversation,
  direction: Message['direction'],
  messages: NewMessage[],
  state: MessageState = direction === 'in' ? 'delivered' : 'queued',
): Promise<Message[]> {
  const before = await lastPosition(sql);
  const placeOf = (each: NewMessage, index: number): PlacedMessage => ({
    state,
    ...each,
    position: before + 1 + index,
    contactId: conversation.id,
    direction,
  });
  await insertMessages(sql, messages.map(placeOf));
  return messagesAfter(sql, before);
}

export const messagesAfter = (sql: Sql, position: number): Promise<Message[]> =>
  selectMessages(
    sql,
    `SELECT ${MESSAGE} FROM ${WITH_CONTACT} WHERE position > ? ORDER BY position`,
    position,
  );

export interface PlacedMessage extends NewMessage, Pick<Message, 'position' | 'direction'> {
  readonly contactId: number;
  readonly state: MessageState;
}

export async function insertMessages(sql: Sql, messages: PlacedMessage[]): Promise<void> {
  await sql.insertMany(
    `INSERT INTO messages
       (position, contact_id, direction, id, state, sent_at, text, reply_to, author_id, file_id, stream, sequence)`,
    messages.map((each) => [
      each.position,
      each.contactId,
      each.direction,
      each.id,
      each.state,
      each.sentAt,
      each.text,
      storedReply(each),
      each.authorId ?? null,
      each.fileId ?? null,
      each.stream ?? null,
      each.sequence ?? null,
    ]),
  );
  await sql.insertMany(
    'INSERT INTO search (rowid, terms)',
    messages.map(({ position, text }) => [position, searchTermsOf(text)]),
  );
}

export async function moveReadMark(
  sql: Sql,
  conversation: Conversation,
  upTo: number,
): Promise<void> {
  await sql.run(
    `UPDATE contacts SET read_position = ?2, unread = (
       SELECT count(*) FROM messages INDEXED BY messages_in_conversation
       WHERE contact_id = ?1 AND position > ?2 AND direction = 'in'
     ) WHERE id = ?1 AND read_position < ?2`,
    conversation.id,
    Math.min(upTo, await lastPosition(sql)),
  );
}

/** Of the latest message that there has been, even if it was deleted. */
export async function lastPosition(sql: Sql): Promise<number> {
  const row = await sql.get<{ seq: number }>(
    "SELECT seq FROM sqlite_sequence WHERE name = 'messages'",
  );
  return row?.seq ?? 0;
}
