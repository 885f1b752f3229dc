import { useState } from 'react';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { PeoplePicker } from '../people/PeoplePicker.tsx';
import type { Contacts } from '../people/contacts-source.ts';
import { api } from '../state/api.ts';
import { GroupSettings } from './GroupSettings.tsx';

interface Props {
  people: Contacts['people'];
  onCreated: (conversation: string) => void;
  onClose: () => void;
}

export function NewGroupDialog({ people, onCreated, onClose }: Props) {
  const [id] = useState(() => crypto.randomUUID());
  const [name, setName] = useState('');
  const [members, setMembers] = useState<string[]>([]);
  const [settings, setSettings] = useState({ topic: '', isOpen: false, sharesHistory: false });
  async function create(): Promise<void> {
    onCreated((await api.call('groups.create', { id, name, members, ...settings })).identityUrl);
    onClose();
  }
  return (
    <Dialog title="New group" onClose={onClose}>
      <Form submitLabel="Create" onSubmit={create}>
        <div className="form scrolling">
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
          <GroupSettings
            mayAdminister
            settings={settings}
            onChange={(change) => setSettings({ ...settings, ...change })}
          />
        </div>
      </Form>
    </Dialog>
  );
}
