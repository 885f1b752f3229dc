import { TriangleAlert } from 'lucide-react';
import { useState } from 'react';
import { BACKUP_FAILED } from '../../app/api/text/backup-words.ts';
import { useLive } from '../state/use-live.ts';
import { BackupDialog } from './BackupDialog.tsx';
import { BACKUP_SCHEDULE } from './schedule-source.ts';

/** Stays above everything until a scheduled backup works, or the schedule is ended. */
export function BackupWarning({ isHost }: { isHost: boolean }) {
  const [live] = useLive(BACKUP_SCHEDULE);
  const [isOpen, setIsOpen] = useState(false);
  return (
    <>
      {live.state === 'ready' && live.value?.problem && (
        <div className="warning" role="alert">
          <TriangleAlert />
          <p>
            <strong>{BACKUP_FAILED}</strong> Furrow tries again every hour.
          </p>
          <button onClick={() => setIsOpen(true)}>See why</button>
        </div>
      )}
      {isOpen && <BackupDialog isHost={isHost} onClose={() => setIsOpen(false)} />}
    </>
  );
}
