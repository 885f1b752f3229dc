import type { BackupSchedule } from '../../app/api/model/backups.ts';
import { BACKUP_FAILED, wordsOfSchedule } from '../../app/api/text/backup-words.ts';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';

const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

export function ScheduleSummary({ schedule }: { schedule: BackupSchedule }) {
  const { last, problem } = schedule;
  const ending = useAction();
  return (
    <div className="field spaced path">
      <strong>Schedule</strong>
      <p>{wordsOfSchedule(schedule)}</p>
      <p role="status">
        {last ? `The last was made on ${TIME.format(last.at)}.` : 'None has been made yet.'}
      </p>
      <Problem>{ending.problem ?? (problem ? `${BACKUP_FAILED} ${problem}` : undefined)}</Problem>
      <div>
        <button onClick={() => ending.run(() => api.call('backup.endSchedule'))}>
          End the schedule
        </button>
      </div>
    </div>
  );
}
