import { useState } from 'react';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';
import type { DialogName } from '../state/dialog-name.ts';

interface Props {
  onAdded: (identityUrl: string) => void;
  onOpen: (dialog: DialogName) => void;
  onClose: () => void;
}

export function AddContactDialog({ onAdded, onOpen, onClose }: Props) {
  const [card, setCard] = useState('');
  async function add(): Promise<void> {
    onAdded((await api.call('contacts.add', { card })).identityUrl);
    onClose();
  }
  return (
    <Dialog title="Add a contact" onClose={onClose}>
      <p>
        Colleagues in the team directory appear by themselves. For anyone else, also in another
        team, you need their card.
      </p>
      <Form
        submitLabel="Add"
        otherActions={
          <button type="button" onClick={() => onOpen('card')}>
            My card
          </button>
        }
        onSubmit={add}
      >
        <Field
          label="Their contact card"
          hint="They find it under “My card”. Your first message brings them yours."
          placeholder="furrow:card/…"
          value={card}
          onChange={setCard}
          isPasted
          autoFocus
        />
      </Form>
    </Dialog>
  );
}
