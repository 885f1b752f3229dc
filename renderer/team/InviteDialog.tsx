import { useState } from 'react';
import { CopyBox } from '../controls/CopyBox.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';

export function InviteDialog({ onClose }: { onClose: () => void }) {
  const [name, setName] = useState('');
  const [invitation, setInvitation] = useState<string>();
  const create = async () => setInvitation((await api.call('hosting.invite', { name })).invitation);
  return (
    <Dialog title="Invite someone" onClose={onClose}>
      {invitation ? (
        <>
          <p>
            Send this to <bdi>{name}</bdi> and to nobody else. It lets one person join within 7
            days.
          </p>
          <CopyBox label="Invitation" text={invitation} />
        </>
      ) : (
        <Form submitLabel="Create invitation" onSubmit={create}>
          <Field
            label="Their name"
            hint="The team will know them by it."
            value={name}
            onChange={setName}
            autoFocus
          />
        </Form>
      )}
    </Dialog>
  );
}
