import { useState } from 'react';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import type { Contacts } from '../people/contacts-source.ts';
import { PeoplePicker } from '../people/PeoplePicker.tsx';
import { api } from '../state/api.ts';

interface Props {
  people: Contacts['people'];
  onCreated: (conversation: string) => void;
  onClose: () => void;
}

export function NewGroupDialog({ people, onCreated, onClose }: Props) {
  const [id] = useState(() => crypto.randomUUID());
  const [name, setName] = useState('');
  const [members, setMembers] = useState<string[]>([]);
  async function create(): Promise<void> {
    onCreated((await api.call('groups.create', { id, name, members })).identityUrl);
    onClose();
  }
  return (
    <Dialog title="New group" onClose={onClose}>
      <Form submitLabel="Create" onSubmit={create}>
        <Field
          label="Name"
          hint="Every member can rename it, and add or remove people."
          value={name}
          onChange={setName}
          autoFocus
        />
        <PeoplePicker
          legend="Members"
          candidates={[...people.values()]}
          chosen={members}
          onChange={setMembers}
        />
      </Form>
    </Dialog>
  );
}
