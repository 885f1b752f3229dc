import { UserPlus } from 'lucide-react';
import { useMemo, useState } from 'react';
import type { Input, Output } from '../../app/api/commands/contract.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { ConfirmDialog } from '../controls/ConfirmDialog.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { Problem } from '../controls/Notice.tsx';
import type { Contacts } from '../people/contacts-source.ts';
import { PeoplePicker } from '../people/PeoplePicker.tsx';
import { api } from '../state/api.ts';
import { useLive } from '../state/use-live.ts';
import type { Source } from '../state/use-live.ts';

type Members = Output<'groups.members'>;

export function membersSource(conversation: string, position?: number): Source<Members> {
  return {
    load: () => api.call('groups.members', { conversation, position }),
    isOutdatedBy: (event) =>
      (event.type === 'contact' && event.contact.identityUrl === conversation) ||
      event.type === 'states',
  };
}

interface Props {
  contact: Contact;
  people: Contacts['people'];
  ownUrl: string;
  onClose: () => void;
}

export function GroupDialog({ contact, people, ownUrl, onClose }: Props) {
  const { identityUrl: conversation, group } = contact;
  const [live] = useLive(useMemo(() => membersSource(conversation), [conversation]));
  const members = live.state === 'ready' ? live.value : [];
  const [name, setName] = useState(contact.name);
  const [step, setStep] = useState<'add' | 'leave' | 'delete' | Members[number]>();
  const [added, setAdded] = useState<string[]>([]);
  const change = (wish: Omit<Input<'groups.change'>, 'conversation'>) =>
    api.call('groups.change', { conversation, ...wish });
  const back = (): void => {
    setStep(undefined);
    setAdded([]);
  };

  if (step === 'add') {
    const present = new Set(members.map(({ identityUrl }) => identityUrl));
    return (
      <Dialog key="add" title="Add people" onClose={back}>
        <p>They see what is written from now on.</p>
        <Form submitLabel="Add" onSubmit={() => change({ add: added }).then(back)}>
          <PeoplePicker
            legend="Contacts"
            candidates={[...people.values()].filter(({ identityUrl }) => !present.has(identityUrl))}
            chosen={added}
            onChange={setAdded}
          />
        </Form>
      </Dialog>
    );
  }
  if (step === 'leave') {
    return (
      <ConfirmDialog
        title="Leave this group?"
        verb="Leave"
        onConfirm={() => change({ remove: [ownUrl] })}
        onClose={onClose}
      >
        You keep its history, and get nothing new until a member adds you again.
      </ConfirmDialog>
    );
  }
  if (step === 'delete') {
    return (
      <ConfirmDialog
        title="Delete this group?"
        verb="Delete"
        onConfirm={() => api.call('contacts.remove', { identityUrl: conversation })}
        onClose={onClose}
      >
        Its history is deleted from your devices. The others keep theirs.
      </ConfirmDialog>
    );
  }
  if (step) {
    return (
      <ConfirmDialog
        title="Remove this member?"
        verb="Remove"
        onConfirm={() => change({ remove: [step.identityUrl] })}
        onClose={back}
      >
        <bdi>{step.name}</bdi> keeps what they have, and can read nothing new.
      </ConfirmDialog>
    );
  }

  const isMember = group?.isMember ?? false;
  const otherActions = (
    <span className="actions apart">
      {isMember && (
        <button type="button" onClick={() => setStep('add')}>
          <UserPlus /> Add people…
        </button>
      )}
      <button type="button" onClick={() => setStep(isMember ? 'leave' : 'delete')}>
        {isMember ? 'Leave…' : 'Delete…'}
      </button>
    </span>
  );
  const save = async (): Promise<void> => {
    if (isMember) await change({ name });
    onClose();
  };
  return (
    <Dialog title="Group details" onClose={onClose}>
      <Form submitLabel={isMember ? 'Save' : 'Done'} otherActions={otherActions} onSubmit={save}>
        <Field
          label="Name"
          hint="All members see it."
          value={name}
          onChange={setName}
          disabled={!isMember}
          autoFocus
        />
        <div className="field">
          <strong>{isMember ? `You and ${members.length} more` : 'Members when you left'}</strong>
          <ul className="entries picker" tabIndex={0} aria-label="Members">
            {members.map((member) => (
              <li key={member.identityUrl} className="entry">
                <bdi>{member.name}</bdi>
                {!member.isContact && <small>Not a contact</small>}
                {isMember && (
                  <button
                    type="button"
                    className="quiet"
                    aria-label={`Remove ${member.name}`}
                    onClick={() => setStep(member)}
                  >
                    Remove
                  </button>
                )}
              </li>
            ))}
          </ul>
        </div>
        <Problem>{live.state === 'failed' ? live.problem : undefined}</Problem>
      </Form>
    </Dialog>
  );
}
