import { useState } from 'react';
import { DEFAULT_BACKUP_PLAN } from '../../app/api/model/rules.ts';
import { Choices, Toggle } from '../controls/Choices.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import { useLive } from '../state/use-live.ts';
import { BACKUP_SCHEDULE } from './schedule-source.ts';
import { ScheduleSummary } from './ScheduleSummary.tsx';

const WHEN = { once: 'Once', daily: 'Every day', weekly: 'Every week' };
const DAYS = { daily: 1, weekly: 7 };
const SCHEDULE_HINT = 'Furrow keeps the passphrase on this computer, and backs up while it runs.';

export function BackupDialog({ isHost, onClose }: { isHost: boolean; onClose: () => void }) {
  const [live] = useLive(BACKUP_SCHEDULE);
  const schedule = live.state === 'ready' ? live.value : null;
  const [passphrase, setPassphrase] = useState('');
  const [again, setAgain] = useState('');
  const [hasFiles, setHasFiles] = useState(false);
  const [when, setWhen] = useState<keyof typeof WHEN>('once');
  const [path, setPath] = useState<string>();
  const [isScheduled, setIsScheduled] = useState(false);
  async function save(): Promise<void> {
    if (passphrase !== again) throw new Error('The two passphrases differ. Type them again.');
    if (when === 'once') {
      setPath((await api.call('backup.create', { passphrase, hasFiles })).path);
      return;
    }
    const { keep } = schedule ?? DEFAULT_BACKUP_PLAN;
    await api.call('backup.setSchedule', { passphrase, hasFiles, keep, everyDays: DAYS[when] });
    setIsScheduled(true);
  }
  return (
    <Dialog title="Back up" onClose={onClose}>
      <p>
        A backup holds your identity, contacts, groups and history
        {isHost && ', and the team that you host'}.
      </p>
      {schedule && <ScheduleSummary schedule={schedule} />}
      <Problem>{live.state === 'failed' ? live.problem : undefined}</Problem>
      {path ? (
        <p role="status" className="path">
          <strong>Saved as {path}.</strong> Keep a copy away from this computer.
        </p>
      ) : isScheduled && schedule ? (
        <p>Keep copies away from this computer.</p>
      ) : (
        <Form submitLabel={when === 'once' ? 'Save backup' : 'Save schedule'} onSubmit={save}>
          <Field
            label="Passphrase"
            hint="Whoever has the file and this can be you. Without it, nobody can open the backup."
            type="password"
            value={passphrase}
            onChange={setPassphrase}
            autoFocus
          />
          <Field label="Passphrase again" type="password" value={again} onChange={setAgain} />
          <Toggle
            label="Include the files that I have sent and received"
            isOn={hasFiles}
            onChange={setHasFiles}
          />
          <Choices
            legend="How often"
            hint={when === 'once' ? undefined : SCHEDULE_HINT}
            options={WHEN}
            value={when}
            onChange={setWhen}
          />
        </Form>
      )}
    </Dialog>
  );
}
