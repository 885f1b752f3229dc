/** `furrow backup schedule` */
import { resolve } from 'node:path';
import type { BackupSchedule } from '../../api/model/backups.ts';
import { DEFAULT_BACKUP_PLAN } from '../../api/model/rules.ts';
import { BACKUP_FAILED, wordsOfSchedule } from '../../api/text/backup-words.ts';
import type { GlobalOptions } from '../options/options.ts';
import { withProfile } from '../profile/with-profile.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { formatTime, inert, note, print, toJson } from '../terminal/output.ts';
import { readPassphrase } from '../terminal/prompts.ts';

export interface ScheduleOptions {
  readonly every?: number;
  readonly keep?: number;
  readonly files?: boolean;
  readonly off?: boolean;
}

function linesOf(schedule: BackupSchedule | null): string[] {
  if (!schedule) return ['No backups are scheduled.'];
  const { last, problem } = schedule;
  return [
    wordsOfSchedule(schedule),
    last ? `Last: ${formatTime(last.at)}  ${last.path}` : 'None has been made yet.',
    ...(problem ? [`${BACKUP_FAILED} ${problem}`] : []),
  ];
}

export function schedule(
  options: GlobalOptions,
  folder: string | undefined,
  { off, ...own }: ScheduleOptions,
): Promise<void> {
  if (folder === undefined ? Object.keys(own).length > 0 : off)
    throw new Exit(
      EXIT.usage,
      'Give either a folder with its options, or --off. See "furrow --help".',
    );
  return withProfile(options, async (api) => {
    if (off) await api.call('backup.endSchedule');
    if (folder !== undefined) {
      await api.call('backup.setSchedule', {
        passphrase: await readPassphrase({ isNew: true }),
        path: resolve(folder),
        everyDays: own.every ?? DEFAULT_BACKUP_PLAN.everyDays,
        keep: own.keep ?? DEFAULT_BACKUP_PLAN.keep,
        hasFiles: own.files ?? false,
      });
      note('Backups are made while the app, "furrow listen" or a gateway runs.');
    }
    const current = await api.call('backup.schedule');
    await print(...(options.json ? [toJson({ schedule: current })] : linesOf(current).map(inert)));
  });
}
