import { useState } from 'react';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';

export function BackupDialog({ isHost, onClose }: { isHost: boolean; onClose: () => void }) {
  const [passphrase, setPassphrase] = useState('');
  const [again, setAgain] = useState('');
  const [path, setPath] = useState<string>();
  async function save(): Promise<void> {
    if (passphrase !== again) throw new Error('The two passphrases differ. Type them again.');
    setPath((await api.call('backup.create', { passphrase })).path);
  }
  return (
    <Dialog title="Back up" onClose={onClose}>
      <p>
        A backup holds your identity, contacts, groups and history. It leaves out the files that you
        have exchanged{isHost && ', and the team’s relay'}.
      </p>
      {path ? (
        <p role="status" className="path">
          <strong>Saved as {path}.</strong> Keep a copy away from this computer.
        </p>
      ) : (
        <Form submitLabel="Save backup" onSubmit={save}>
          <Field
            label="Passphrase"
            hint="Whoever has the file and this can be you. Without it, nobody can open the backup."
            type="password"
            value={passphrase}
            onChange={setPassphrase}
            autoFocus
          />
          <Field label="Passphrase again" type="password" value={again} onChange={setAgain} />
        </Form>
      )}
    </Dialog>
  );
}
