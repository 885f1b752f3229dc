/** What a profile remembers of its scheduled backups, and when the next is due. */
import { z } from 'zod';
import { backupPlan, madeBackup } from '../../api/model/backups.ts';
import { Secret } from '../../storage/secret.ts';
import { Setting } from '../../storage/settings.ts';
import type { Queries } from '../../storage/store.ts';

const HOUR_MS = 60 * 60 * 1000;
const RETRY_AFTER_MS = HOUR_MS;

/** Without a folder, they go to one in the user's Downloads. */
const schedule = backupPlan.extend({ passphrase: z.string(), folder: z.string().optional() });

const runs = z.object({
  /** Oldest first. No other backup is ever deleted. */
  made: z.array(madeBackup),
  /** When the last try ended. A new schedule has none. */
  dueFrom: z.number().optional(),
  problem: z.string().optional(),
  /** The file that is being written, which a crash leaves behind. */
  unfinished: z.string().optional(),
});

export type Schedule = z.output<typeof schedule>;
export type Runs = z.output<typeof runs>;

export const SCHEDULE = new Secret('backup schedule', schedule.nullable());
export const RUNS = new Setting('scheduled backups', runs);

export const readRuns = async (sql: Queries): Promise<Runs> =>
  (await RUNS.read(sql)) ?? { made: [] };

/** A clock that was set far back also makes one due. */
export function isDue({ everyDays }: Schedule, { dueFrom, problem }: Runs, now: number): boolean {
  const waitMs = problem === undefined ? everyDays * 24 * HOUR_MS : RETRY_AFTER_MS;
  return dueFrom === undefined || Math.abs(now - dueFrom) >= waitMs;
}
