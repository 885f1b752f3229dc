/** What the user has chosen to show others. */
import { preferences } from '../../api/model/model.ts';
import type { Preferences } from '../../api/model/model.ts';
import { DEFAULT_PREFERENCES, MAX_NOTE_BYTES } from '../../api/model/rules.ts';
import { Setting } from '../../storage/settings.ts';
import type { Sql } from '../../storage/sql.ts';

/** Only what differs from the defaults is stored, so a later version can add more. */
const CHOSEN = new Setting('preferences', preferences.partial());

export async function readPreferences(sql: Sql): Promise<Preferences> {
  return { ...DEFAULT_PREFERENCES, ...(await CHOSEN.read(sql)) };
}

export async function changePreferences(
  sql: Sql,
  change: Partial<Preferences>,
): Promise<Preferences> {
  const note = change.note?.replace(/[\s\p{Cc}]+/gu, ' ').trim();
  if (note !== undefined && Buffer.byteLength(note) > MAX_NOTE_BYTES) {
    throw new Error(
      `A status line can be at most ${MAX_NOTE_BYTES} bytes long. Write a shorter one.`,
    );
  }
  const given = Object.entries({ ...change, note }).filter(([, value]) => value !== undefined);
  await CHOSEN.write(sql, { ...(await CHOSEN.read(sql)), ...Object.fromEntries(given) });
  return readPreferences(sql);
}
