import type { BackupSchedule } from '../../app/api/model/backups.ts';
import { api } from '../state/api.ts';
import type { Source } from '../state/use-live.ts';

export const BACKUP_SCHEDULE: Source<BackupSchedule | null> = {
  load: () => api.call('backup.schedule'),
  isOutdatedBy: ({ type }) => type === 'backups',
};
