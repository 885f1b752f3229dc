import { useState } from 'react';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';

interface Props {
  isHost: boolean;
  onHandOver: () => void;
  onClose: () => void;
}

export function RejoinDialog({ isHost, onHandOver, onClose }: Props) {
  const [invitation, setInvitation] = useState('');
  const [isDone, setIsDone] = useState(false);
  async function rejoin(): Promise<void> {
    await api.call('profile.rejoin', { invitation });
    setIsDone(true);
  }
  return (
    <Dialog title="Rejoin" onClose={onClose}>
      {isHost ? (
        <>
          <p>This computer hosts the team, which would lose its relay. Hand the team over first.</p>
          <div className="actions">
            <button autoFocus onClick={onHandOver}>
              Hand over to a server…
            </button>
          </div>
        </>
      ) : isDone ? (
        <p role="status">
          <strong>You have rejoined.</strong> Paste the same invitation on each of your other
          devices.
        </p>
      ) : (
        <Form submitLabel="Rejoin" onSubmit={rejoin}>
          <p>
            Move to another relay, or get back into your own. You keep your identity, contacts,
            groups and history, and your contacts follow you.
          </p>
          <Field
            label="Invitation"
            hint="Ask whoever runs that relay for one."
            value={invitation}
            onChange={setInvitation}
            isPasted
            autoFocus
          />
        </Form>
      )}
    </Dialog>
  );
}
