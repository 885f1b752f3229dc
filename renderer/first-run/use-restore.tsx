import { useId, useState } from 'react';
import type { ReactNode } from 'react';
import { remarksOn } from '../../app/api/text/backup-words.ts';
import { Field } from '../controls/Form.tsx';
import { api } from '../state/api.ts';
import { withUpload } from '../state/upload.ts';
import { report } from './RestoreReport.tsx';

/** The fields of a form that restores a backup, and what submitting it does. */
export function useRestore(): { fields: ReactNode; submit: () => Promise<void> } {
  const [backup, setBackup] = useState<File>();
  const [passphrase, setPassphrase] = useState('');
  const id = useId();

  async function submit(): Promise<void> {
    if (!backup) return;
    await withUpload(backup, async (source) =>
      report(remarksOn(await api.call('backup.restore', { source, passphrase }))),
    );
  }
  const fields = (
    <>
      <div className="field">
        <label htmlFor={id}>Backup file</label>
        <input
          id={id}
          type="file"
          required
          onChange={({ target }) => setBackup(target.files?.[0])}
        />
      </div>
      <Field
        label="Passphrase"
        hint="Afterwards, revoke a device that is lost: Settings, Devices."
        type="password"
        value={passphrase}
        onChange={setPassphrase}
      />
    </>
  );
  return { fields, submit };
}
