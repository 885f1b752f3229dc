/**
 * A replica that is promoted starts a new timeline, and may lack the last commits of the old one.
 * Nodes and clients still hold positions from those, so none of them may be given out again.
 */
import { z } from 'zod';
import { Setting } from '../../storage/settings.ts';
import type { Queries } from '../../storage/store.ts';

/** The first eight digits of a log file's name. It fails on a replica that has not been promoted. */
export const READ_TIMELINE = 'SELECT left(pg_walfile_name(pg_current_wal_lsn()), 8) AS timeline';

const TIMELINE = new Setting('timeline', z.string());
const NUMBERED_TABLES = ['directory', 'statements', 'messages'];

/** Must come before any other write on a timeline. It moves the positions once, whichever node is first. */
export async function followTimeline(sql: Queries): Promise<void> {
  const { timeline = '' } = (await sql.get<{ timeline: string }>(READ_TIMELINE)) ?? {};
  const known = await TIMELINE.read(sql);
  if (known === timeline) return;
  // An empty database must stay so, because a relay may be copied into it.
  if (!(await sql.get('SELECT 1 FROM settings LIMIT 1'))) return;
  if (known !== undefined) await jumpPositions(sql);
  await TIMELINE.write(sql, timeline);
}

/** By the clock, which has counted further than the lost commits can have. */
async function jumpPositions(sql: Queries): Promise<void> {
  const gap = Date.now();
  await sql.run('UPDATE directory SET position = position + ?', gap);
  for (const table of NUMBERED_TABLES) {
    const sequence = `pg_get_serial_sequence('${table}', 'position')`;
    await sql.run(`SELECT setval(${sequence}, nextval(${sequence}) + ?)`, gap);
  }
}
