/** Scheduled backups, and what a restore has done. */
import { z } from 'zod';
import { MAX_BACKUP_DAYS, MAX_KEPT_BACKUPS } from './rules.ts';

export const backupPlan = z.object({
  everyDays: z.int().min(1).max(MAX_BACKUP_DAYS),
  /** How many of its own files it keeps. */
  keep: z.int().min(1).max(MAX_KEPT_BACKUPS),
  hasFiles: z.boolean(),
});

/** `at` is in milliseconds since 1970. */
export const madeBackup = z.object({ path: z.string(), at: z.number() });

export const backupSchedule = backupPlan.extend({
  folder: z.string(),
  last: madeBackup.nullable(),
  /** Why the last try failed. */
  problem: z.string().nullable(),
});

export const restoration = z.object({
  /** Where the damaged database is kept. */
  damagedFile: z.string().optional(),
  /**
   * For a host's backup. `restored`: the relay is the backup's. `kept`: it is the one that was in the
   * profile. `elsewhere`: it still answers at its address, so this profile is only a member.
   */
  team: z.enum(['restored', 'kept', 'elsewhere']).optional(),
  wasScheduled: z.boolean().optional(),
  endedInvitations: z.array(z.object({ id: z.string(), name: z.string() })).optional(),
});

export type BackupSchedule = z.infer<typeof backupSchedule>;
export type Restoration = z.infer<typeof restoration>;
