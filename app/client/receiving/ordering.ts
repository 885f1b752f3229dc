/**
 * Puts a sender's messages in the order in which they were written.
 *
 * Repeats are known by id, never by number. So a sender whose numbering has gone back, as after
 * restoring a backup, is still heard.
 */
import type { Sql } from '../../storage/sql.ts';
import { storedJson, withJson } from '../store/message-rows.ts';
import type { NewMessage, Stored } from '../store/message-rows.ts';
import { advance, nextIn } from '../store/stream-rows.ts';
import type { Stream } from '../store/stream-rows.ts';

/** Someone whose messages are discarded must not be able to add rows without end. */
const MAX_DISCARDED_STREAMS = 64;

export interface Numbered extends NewMessage {
  readonly sequence: number;
}

/**
 * `midway` is for a reader who may have joined the stream after its start. A relay's queue keeps its
 * order, so the first message that comes from there is the first that was meant for this reader.
 */
export type Patience = 'strict' | 'midway' | 'none';

/** Gives the messages whose turn has come, and keeps the others. */
export async function takeInOrder(
  sql: Sql,
  stream: Stream,
  arrived: Numbered[],
  patience: Patience,
): Promise<{ ready: Numbered[]; hasGap: boolean }> {
  const { conversation, name } = stream;
  const OF_STREAM = 'WHERE contact_id = ? AND stream = ?';
  const early = await sql.all<Stored<Numbered>>(
    `SELECT id, sequence, sent_at AS sentAt, text, reply_to AS replyTo, extras, author_id AS authorId, file_id AS fileId
     FROM early_messages ${OF_STREAM}`,
    conversation.id,
    name,
  );

  let next = (await nextIn(sql, stream)) ?? 1;
  if (next === 1 && patience === 'midway') next = arrived[0]?.sequence ?? next;
  const ready: Numbered[] = [];
  const all = [...early.map(withJson<Numbered>), ...arrived].sort(
    (a, b) => a.sequence - b.sequence,
  );
  for (const message of all) {
    if (message.sequence > next && patience !== 'none') break;
    ready.push(message);
    next = Math.max(next, message.sequence + 1);
  }

  await advance(sql, stream, next);
  if (early.length > 0)
    await sql.run(
      `DELETE FROM early_messages ${OF_STREAM} AND sequence < ?`,
      conversation.id,
      name,
      next,
    );
  await sql.insertMany(
    'INSERT OR IGNORE INTO early_messages (contact_id, stream, id, sequence, sent_at, text, reply_to, extras, author_id, file_id)',
    arrived
      .filter(({ sequence }) => sequence > next)
      .map((each) => [
        conversation.id,
        name,
        each.id,
        each.sequence,
        each.sentAt,
        each.text,
        storedJson(each.replyTo),
        storedJson(each.extras),
        each.authorId ?? null,
        each.fileId ?? null,
      ]),
  );
  return { ready, hasGap: ready.length < all.length };
}

/** These were discarded on purpose, so nothing should wait for them. */
export async function passOver(
  sql: Sql,
  { conversation, name }: Stream,
  discarded: Numbered[],
  isBlocked: boolean,
): Promise<void> {
  const last = discarded.reduce((highest, { sequence }) => Math.max(highest, sequence), 0);
  await sql.run(
    `INSERT INTO streams (contact_id, stream, next_sequence, last_blocked) SELECT ?1, ?2, ?3, ?5
     WHERE (SELECT count(*) FROM streams WHERE contact_id = ?1 AND stream <> ?2) < ?4
     ON CONFLICT DO UPDATE SET next_sequence = max(next_sequence, ?3), last_blocked = max(last_blocked, ?5)`,
    conversation.id,
    name,
    last + 1,
    MAX_DISCARDED_STREAMS,
    isBlocked ? last : 0,
  );
}

/** What came during a block was never confirmed, so its author sends it again, perhaps after the block has ended. */
export async function withoutBlocked<T extends { sequence: number; isRepeat?: true }>(
  sql: Sql,
  { conversation, name }: Stream,
  messages: T[],
): Promise<T[]> {
  if (!messages.some(({ isRepeat }) => isRepeat)) return messages;
  const row = await sql.get<{ last: number }>(
    'SELECT last_blocked AS last FROM streams WHERE contact_id = ? AND stream = ?',
    conversation.id,
    name,
  );
  return messages.filter(({ isRepeat, sequence }) => !isRepeat || sequence > (row?.last ?? 0));
}
