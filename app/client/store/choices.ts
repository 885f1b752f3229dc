/** What the user chooses for all their devices: how conversations are arranged, and their status. The latest choice holds. */

import { preferences } from '../../api/model/model.ts';
import type { Preferences } from '../../api/model/model.ts';
import { MAX_NOTE_BYTES } from '../../api/model/rules.ts';
import { MAX_REPAIR_ENTRIES } from '../../protocol/envelope/content.ts';
import type { Choice } from '../../protocol/envelope/content.ts';
import type { Sql } from '../../storage/sql.ts';
import { changePreferences } from '../profile/preferences.ts';
import type { Change } from './commits.ts';
import { findConversation } from './conversation-rows.ts';
import type { Conversation } from './conversation-rows.ts';
import { queueForOwnDevices } from './outbox-rows.ts';

/** The subject of the choices that are preferences. */
const OWN = '';

const sharedPreferences = preferences.pick({ availability: true, note: true }).partial();

export async function choose(
  change: Change,
  subject: string,
  values: Record<string, string | number | boolean | undefined>,
): Promise<void> {
  const entries: Choice[] = [];
  for (const [name, given] of Object.entries(values)) {
    if (given === undefined) continue;
    const value = typeof given === 'boolean' ? Number(given) : given;
    const row = await change.sql.get<{ at: number }>(
      `INSERT INTO choices VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET value = ?3, at = max(?4, at + 1) RETURNING at`,
      ...[subject, name, value, Date.now()],
    );
    entries.push([subject, name, value, row?.at ?? 0]);
  }
  await share(change, entries);
}

/** The status and the listing are the person's. The others are this device's. */
export async function setPreferences(
  change: Change,
  wish: Partial<Preferences>,
): Promise<Preferences> {
  const now = await changePreferences(change.sql, wish);
  await choose(change, OWN, {
    availability: wish.availability,
    note: wish.note === undefined ? undefined : now.note,
  });
  if (wish.isListed !== undefined)
    await queueForOwnDevices(change, { kind: 'listing', isListed: wish.isListed });
  change.events.push({ type: 'preferences', preferences: now });
  return now;
}

export async function allChoices(sql: Sql): Promise<Choice[]> {
  const rows = await sql.all<{ subject: string; name: string; value: Choice[2]; at: number }>(
    'SELECT * FROM choices ORDER BY subject, name',
  );
  return rows.map(({ subject, name, value, at }) => [subject, name, value, at]);
}

export const shareChoices = async (change: Change): Promise<void> =>
  share(change, await allChoices(change.sql));

async function share(change: Change, entries: Choice[]): Promise<void> {
  for (let start = 0; start < entries.length; start += MAX_REPAIR_ENTRIES)
    await queueForOwnDevices(change, {
      kind: 'choices',
      entries: entries.slice(start, start + MAX_REPAIR_ENTRIES),
    });
}

export async function takeChoices(change: Change, entries: Choice[]): Promise<void> {
  const { sql } = change;
  for (const [subject, name, value, at] of entries) {
    const isLater = await sql.get(
      `INSERT INTO choices VALUES (?1, ?2, ?3, ?4)
       ON CONFLICT DO UPDATE SET value = ?3, at = ?4 WHERE (at, value) < (?4, ?3) RETURNING 1`,
      ...[subject, name, value, at],
    );
    if (!isLater) continue;
    const conversation = await findConversation(sql, subject);
    if (conversation) change.conversations.push(conversation);
    const { data: wish } = sharedPreferences.safeParse({ [name]: value });
    if (subject === OWN && wish && Buffer.byteLength(wish.note ?? '') <= MAX_NOTE_BYTES)
      change.events.push({ type: 'preferences', preferences: await changePreferences(sql, wish) });
  }
}

/** For a new message. A muted conversation comes back only for a mention. Each device does this by itself. */
export function unarchive(
  sql: Sql,
  { identityUrl }: Conversation,
  isMentioned: boolean,
): Promise<void> {
  return sql.run(
    `UPDATE choices SET value = 0, at = at + 1 WHERE subject = ?1 AND name = 'isArchived' AND value
       AND (?2 OR NOT EXISTS (SELECT 1 FROM choices WHERE subject = ?1 AND name = 'mutedUntil' AND value > ?3))`,
    ...[identityUrl, Number(isMentioned), Date.now()],
  );
}
