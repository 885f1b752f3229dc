/** The outbox table: content that is still to be uploaded. It is sealed when it is sent. */
import { MAX_RECEIPT_IDS } from '../../protocol/envelope/content.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import type { Page } from '../../sessions/send-window.ts';
import type { Sql } from '../../storage/sql.ts';
import { audienceOf, audienceOfDevice, OWN_AUDIENCE } from './audience.ts';
import type { Change } from './commits.ts';
import type { Conversation } from './conversation-rows.ts';
import { markedBy } from './message-ids.ts';
import type { NewMessage } from './message-rows.ts';
import { advance } from './stream-rows.ts';

export type Placed = NewMessage & { position: number } & Pick<Content<'text'>, 'file' | 'isRepeat'>;

const MAX_QUEUED_REFUSALS = 100;

/** With no audience, the rows wait for `addressWaiting`. */
export async function insertRows(
  { sql, audiences }: Change,
  conversation: { id: number } | undefined,
  audience: string | null,
  items: { content: Content; position?: number }[],
): Promise<void> {
  await sql.insertMany(
    'INSERT INTO outbox (contact_id, audience, message_position, content)',
    items.map(({ content, position }) => [
      conversation?.id ?? null,
      audience,
      position ?? null,
      JSON.stringify(content),
    ]),
  );
  if (audience !== null && items.length > 0) audiences.add(audience);
}

/** Queues what is no message. By default it is for the person whose conversation it is. */
export function queue(
  change: Change,
  conversation: { id: number },
  content: Content,
  audience = audienceOf(conversation.id),
): Promise<void> {
  return insertRows(change, conversation, audience, [{ content }]);
}

export async function queueForOwnDevices(change: Change, content: Content): Promise<void> {
  if (change.self.otherDeviceUrls.length > 0)
    await insertRows(change, undefined, OWN_AUDIENCE, [{ content }]);
}

export const queueForDevice = (change: Change, url: string, content: Content): Promise<void> =>
  insertRows(change, undefined, audienceOfDevice(url), [{ content }]);

/** Gives them the next numbers of our stream. */
export async function queueTexts(
  change: Change,
  conversation: Conversation,
  messages: Placed[],
): Promise<void> {
  const { sql, self } = change;
  const numbering = await sql.get<{ stream: string; first: number }>(
    `UPDATE contacts SET send_sequence = send_sequence + ?1 WHERE id = ?2
     RETURNING send_stream AS stream, send_sequence - ?1 + 1 AS first`,
    messages.length,
    conversation.id,
  );
  if (!numbering) throw new Error(`${conversation.name} is no longer a contact.`);
  const { stream, first } = numbering;
  await sql.run(
    'UPDATE messages SET stream = ?, sequence = ? + key, tries = 0 FROM json_each(?) WHERE position = value',
    stream,
    first,
    JSON.stringify(messages.map(({ position }) => position)),
  );
  if (messages.length === 0) return;
  const name = markedBy(self.identity.url, stream);
  await advance(sql, { conversation, name }, first + messages.length);
  const items = messages.map((each, index) => textOf(each, stream, first + index));
  if (!conversation.isGroup && self.otherDeviceUrls.length > 0)
    await insertRows(change, conversation, OWN_AUDIENCE, items);
  await insertRows(
    change,
    conversation,
    conversation.isGroup ? null : audienceOf(conversation.id),
    items,
  );
}

export function textOf(
  { id, position, sentAt, text, replyTo, extras, file, isRepeat }: Placed,
  stream: string,
  sequence: number,
): { content: Content; position: number } {
  return {
    position,
    content: { kind: 'text', id, stream, sequence, sentAt, text, replyTo, extras, file, isRepeat },
  };
}

/** The message still goes out, with nothing in it, or its recipient would wait for its number. */
export const emptyRowsOf = (
  sql: Sql,
  position: number,
  audience: string | null = null,
): Promise<void> =>
  sql.run(
    `UPDATE outbox SET message_position = NULL,
       content = json_remove(json_set(content, '$.text', ''), '$.replyTo', '$.file', '$.extras')
     WHERE message_position = ?1 AND (?2 IS NULL OR audience = ?2)`,
    position,
    audience,
  );

export async function queueReceipts(
  change: Change,
  conversation: Conversation,
  state: Content<'receipt'>['state'],
  ids: string[],
  authorId = conversation.id,
): Promise<void> {
  for (let start = 0; start < ids.length; start += MAX_RECEIPT_IDS)
    await queue(
      change,
      conversation,
      { kind: 'receipt', state, ids: ids.slice(start, start + MAX_RECEIPT_IDS) },
      audienceOf(authorId),
    );
}

/** Tells a stranger what was not kept, unless they leave even those notes uncollected. */
export async function queueRefusals(
  change: Change,
  person: Conversation,
  ids: string[],
): Promise<void> {
  const isBacklogged = await change.sql.get(
    'SELECT 1 FROM outbox WHERE contact_id = ? LIMIT 1 OFFSET ?',
    person.id,
    MAX_QUEUED_REFUSALS,
  );
  if (!isBacklogged) await queueReceipts(change, person, 'refused', ids);
}

/** Gives one of an audience their own copies of its rows: those at `positions`, or all. */
export async function copyFor(
  { sql, audiences }: Change,
  audience: string,
  id: number,
  positions?: number[],
): Promise<void> {
  await sql.run(
    `INSERT INTO outbox (contact_id, audience, message_position, content)
     SELECT contact_id, ?1, message_position, content FROM outbox
     WHERE audience = ?2 AND (?3 IS NULL OR position IN (SELECT value FROM json_each(?3))) ORDER BY position`,
    audienceOf(id),
    audience,
    positions ? JSON.stringify(positions) : null,
  );
  audiences.add(audienceOf(id));
}

export async function waitingAudiences(sql: Sql): Promise<string[]> {
  const rows = await sql.all<{ audience: string }>(
    'SELECT DISTINCT audience FROM outbox WHERE audience IS NOT NULL',
  );
  return rows.map(({ audience }) => audience);
}

export const READ_PAGE = `
  WITH candidates AS (
    SELECT position, octet_length(content) + ? AS bytes FROM outbox
    WHERE audience = ? AND position > ? ORDER BY position LIMIT ?
  )
  SELECT position, content, identity_url AS conversationUrl
  FROM (SELECT position, sum(bytes) OVER (ORDER BY position) - bytes AS before FROM candidates)
  CROSS JOIN outbox USING (position) LEFT JOIN contacts ON contacts.id = contact_id
  WHERE before < ? ORDER BY position`;

export interface OutboxRow {
  readonly position: number;
  readonly content: Content;
  /** Null for a letter to ourselves. */
  readonly conversationUrl: string | null;
}

/** `sealBytes` is what sealing will add to each. */
export async function readOutbox(
  sql: Sql,
  audience: string,
  { after, count, bytes }: Page,
  sealBytes: number,
): Promise<OutboxRow[]> {
  const rows = await sql.all<Omit<OutboxRow, 'content'> & { content: string }>(
    READ_PAGE,
    sealBytes,
    audience,
    after,
    count,
    bytes,
  );
  return rows.map((row) => ({ ...row, content: JSON.parse(row.content) as Content }));
}
