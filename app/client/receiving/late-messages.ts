/** Keeps a place for messages that we have stopped waiting for, so that they stand in order if they come after all. */
import type { Sql } from '../../storage/sql.ts';
import { applyAmendments } from '../store/amendments.ts';
import { choose } from '../store/choices.ts';
import type { Change } from '../store/commits.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { lastPosition } from '../store/message-rows.ts';
import type { PlacedMessage } from '../store/new-messages.ts';
import { addNotice } from '../store/notice-rows.ts';
import { IS_SHOWN } from '../store/shown-messages.ts';
import type { Stream } from '../store/stream-rows.ts';

/** A sender chooses the size of a gap, and must not be able to use up all positions. */
const MAX_KEPT_PLACES = 1_000_000;

/** Gives the first. */
async function takePositions(sql: Sql, count: number): Promise<number> {
  const before = await lastPosition(sql);
  await sql.run("DELETE FROM sqlite_sequence WHERE name = 'messages'");
  await sql.run("INSERT INTO sqlite_sequence (name, seq) VALUES ('messages', ?)", before + count);
  return before + 1;
}

export async function keepPlaces(
  sql: Sql,
  { conversation, name }: Stream,
  { from, to }: { from: number; to: number },
): Promise<void> {
  const count = Math.min(to - from, MAX_KEPT_PLACES);
  await sql.run(
    'INSERT OR IGNORE INTO kept_places VALUES (?, ?, ?, ?, ?)',
    ...[conversation.id, name, to - count, to, await takePositions(sql, count)],
  );
}

/** Each place is given once, since a sender whose numbering has gone back uses a number twice. */
export async function placesOf<Each extends { sequence?: number }>(
  sql: Sql,
  { conversation, name }: Stream,
  messages: Each[],
): Promise<Map<Each, number>> {
  const rows = await sql.all<{ index: number; place: number }>(
    `SELECT min(key) AS "index", first_position + value - first_sequence AS place FROM kept_places CROSS JOIN json_each(?)
     WHERE contact_id = ? AND stream = ? AND value >= first_sequence AND value < end_sequence
       AND NOT EXISTS (SELECT 1 FROM messages WHERE position = first_position + value - first_sequence) GROUP BY place`,
    JSON.stringify(messages.map(({ sequence }) => sequence ?? 0)),
    conversation.id,
    name,
  );
  const places = new Map<Each, number>();
  for (const { index, place } of rows) {
    const message = messages[index];
    if (message) places.set(message, place);
  }
  return places;
}

/** For those that have just been stored in their places. They are above what the user is looking at, so a line says so. */
export async function announceLate(
  change: Change,
  conversation: Conversation,
  late: PlacedMessage[],
): Promise<void> {
  const { sql } = change;
  if (late.length === 0) return;
  const first = await takePositions(sql, late.length);
  await sql.run(
    'UPDATE messages SET arrival = ? + key FROM json_each(?) WHERE position = value',
    first,
    JSON.stringify(late.map(({ position }) => position)),
  );
  change.messages.last = Math.max(change.messages.last, first + late.length - 1);
  await applyAmendments(change, conversation, late);

  const incoming = late.filter(({ direction, text }) => direction === 'in' && text !== '');
  const row = await sql.get<{ readUpTo: number }>(
    `UPDATE contacts SET unread = (
       SELECT count(*) FROM messages WHERE contact_id = ?1 AND position > read_position AND direction = 'in' AND ${IS_SHOWN}
     ) WHERE id = ?1 RETURNING read_position AS readUpTo`,
    conversation.id,
  );
  if (incoming.some(({ position }) => position <= (row?.readUpTo ?? 0)))
    await choose(change, conversation.identityUrl, { isMarkedUnread: true });
  await addNotice(
    change,
    conversation,
    'Missing messages have arrived, and stand in their place above',
  );
  change.conversations.push(conversation);
  change.events.push({ type: 'reset' });
}
