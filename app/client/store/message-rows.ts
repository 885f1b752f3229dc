/** The messages table. */
import type { Message, MessageState } from '../../api/model/messages.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import type { Extras } from '../../protocol/envelope/extras.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Conversation } from './conversation-rows.ts';

/** Stands for ourselves, where a contact's id would be. */
export const SELF_ID = 0;

export interface NewMessage extends Pick<Content<'text'>, 'id' | 'text' | 'sentAt' | 'replyTo'> {
  readonly extras?: Extras;
  /** Unset for the other person of a conversation of two. */
  readonly authorId?: number | null;
  readonly fileId?: string | null;
  /** Its place in its author's numbering. */
  readonly stream?: string | null;
  readonly sequence?: number | null;
  /** By default that of the others that are stored with it. */
  readonly state?: MessageState;
}

export const storedJson = (value: object | undefined): string | null =>
  value ? JSON.stringify(value) : null;

export const parsedJson = (json: string | null): unknown =>
  json === null ? undefined : JSON.parse(json);

export type Stored<Row> = Omit<Row, 'replyTo' | 'extras'> &
  Record<'replyTo' | 'extras', string | null>;

export const withJson = <Row extends NewMessage>(row: Stored<Row>): Row =>
  ({ ...row, replyTo: parsedJson(row.replyTo), extras: parsedJson(row.extras) }) as Row;

/** Anything else only fills its place in the numbering. */
export const saysAnything = ({ text, extras }: Pick<NewMessage, 'text' | 'extras'>): boolean =>
  text !== '' || extras?.amends !== undefined;

/** What a row weighs in a letter, roughly. */
export const TEXT_BYTES = 'octet_length(text) + coalesce(octet_length(extras), 0)';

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

export async function moveReadMark(
  sql: Sql,
  conversation: Conversation,
  upTo: number,
): Promise<void> {
  await sql.run(
    `UPDATE contacts SET read_position = ?2, unread = (
       SELECT count(*) FROM messages INDEXED BY messages_in_conversation
       WHERE contact_id = ?1 AND position > ?2 AND direction = 'in' AND text <> ''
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

/** For an incoming message that is no longer shown. */
export const forgetUnread = (sql: Sql, { id }: Conversation, position: number): Promise<void> =>
  sql.run(
    'UPDATE contacts SET unread = max(unread - 1, 0) WHERE id = ? AND read_position < ?',
    id,
    position,
  );
