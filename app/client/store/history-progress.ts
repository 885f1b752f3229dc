/** How far a linked device has come in fetching the history from another. */
import { z } from 'zod';
import { Setting } from '../../storage/settings.ts';
import type { Sql } from '../../storage/sql.ts';

/** A linked device's own messages come after this position. The history fills those before it, backwards. */
export const HISTORY_END = 2 ** 30;

export const HISTORY_PROGRESS = new Setting(
  'history progress',
  z.object({
    /** The device that answered first, and the position there before which we still lack messages. */
    source: z.object({ url: z.string(), before: z.int() }).optional(),
    fetched: z.int(),
    total: z.int(),
    /** The position that the next older message gets here. */
    position: z.int(),
    isDone: z.boolean(),
  }),
);

export const isFetchingHistory = async (sql: Sql): Promise<boolean> =>
  (await HISTORY_PROGRESS.read(sql))?.isDone === false;
