import { UserPlus } from 'lucide-react';
import { useMemo, useState } from 'react';
import type { Input, Output } from '../../app/api/commands/contract.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { weaknessOf } from '../../app/api/text/group-words.ts';
import { Toggle } from '../controls/Choices.tsx';
import { ConfirmDialog } from '../controls/ConfirmDialog.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { Problem } from '../controls/Notice.tsx';
import { PeoplePicker } from '../people/PeoplePicker.tsx';
import type { Contacts } from '../people/contacts-source.ts';
import { api } from '../state/api.ts';
import { useLive } from '../state/use-live.ts';
import type { Source } from '../state/use-live.ts';
import { GroupSettings } from './GroupSettings.tsx';
import type { SettingsOfGroup } from './GroupSettings.tsx';
import { MemberList } from './MemberList.tsx';
import type { Member } from './MemberList.tsx';

type Members = Output<'groups.members'>;

export function membersSource(conversation: string, position?: number): Source<Members> {
  return {
    load: () => api.call('groups.members', { conversation, position }),
    isOutdatedBy: (event) =>
      (event.type === 'contact' && event.contact.identityUrl === conversation) ||
      event.type === 'states' ||
      event.type === 'readers',
  };
}

type Step =
  | 'add'
  | 'leave'
  | 'resign'
  | 'delete'
  | { verb: 'remove' | 'promote' | 'dismiss'; member: Member };

const QUESTIONS = {
  remove: {
    title: 'Remove this member?',
    verb: 'Remove',
    outcome: 'keeps what they have, and can read nothing new.',
  },
  promote: {
    title: 'Name an administrator?',
    verb: 'Promote',
    outcome: 'can then name administrators, and choose who may change the group.',
  },
  dismiss: { title: 'Dismiss this administrator?', verb: 'Dismiss', outcome: 'stays a member.' },
};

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
  // Only what was edited is saved, since another member may change the rest meanwhile.
  const [edits, setEdits] = useState<
    Partial<SettingsOfGroup & { name: string; isRestricted: boolean }>
  >({});
  const edit = (more: typeof edits): void => setEdits({ ...edits, ...more });
  const [step, setStep] = useState<Step>();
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
        <p>
          They see {group?.sharesHistory && 'recent messages, and '}what is written from now on.
        </p>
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
  if (step === 'resign') {
    return (
      <ConfirmDialog
        title="Step down?"
        verb="Step down"
        onConfirm={() => change({ dismiss: [ownUrl] })}
        onClose={back}
      >
        You stay a member. If no administrator is left, every member has an administrator’s rights.
      </ConfirmDialog>
    );
  }
  if (step) {
    const { title, verb, outcome } = QUESTIONS[step.verb];
    return (
      <ConfirmDialog
        title={title}
        verb={verb}
        onConfirm={() => change({ [step.verb]: [step.member.identityUrl] })}
        onClose={back}
      >
        <bdi>{step.member.name}</bdi> {outcome}
      </ConfirmDialog>
    );
  }

  if (!group) return null;
  const { isMember, isRestricted, isAdministrator } = group;
  const mayAdminister =
    isMember && group.log === 'checked' && (isAdministrator || !group.hasAdministrator);
  const mayChange = isMember && (mayAdminister || !isRestricted);
  const weakness = isMember && weaknessOf(group, members);
  const otherActions = (
    <span className="actions apart">
      {mayChange && (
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
    if (mayChange && Object.keys(edits).length > 0) await change(edits);
    onClose();
  };
  return (
    <Dialog title="Group details" onClose={onClose}>
      <Form submitLabel={mayChange ? 'Save' : 'Done'} otherActions={otherActions} onSubmit={save}>
        <div className="form scrolling">
          <Field
            label="Name"
            hint={
              isMember && !mayChange
                ? 'Only administrators can change this group.'
                : 'All members see it.'
            }
            value={edits.name ?? contact.name}
            onChange={(name) => edit({ name })}
            disabled={!mayChange}
            autoFocus
          />
          <div className="field">
            <strong>{isMember ? `You and ${members.length} more` : 'Members when you left'}</strong>
            <MemberList
              members={members}
              onRemove={mayChange ? (member) => setStep({ verb: 'remove', member }) : undefined}
              onToggleAdministrator={
                mayAdminister
                  ? (member) =>
                      setStep({ verb: member.isAdministrator ? 'dismiss' : 'promote', member })
                  : undefined
              }
            />
          </div>
          {isAdministrator && (
            <div className="entry">
              <span>You are an administrator.</span>
              <button type="button" className="quiet" onClick={() => setStep('resign')}>
                Step down…
              </button>
            </div>
          )}
          {mayChange && group.log === 'checked' ? (
            <GroupSettings
              mayAdminister={mayAdminister}
              settings={{ ...group, ...edits }}
              onChange={edit}
            />
          ) : (
            group.topic && <p dir="auto">{group.topic}</p>
          )}
          {mayAdminister && (
            <Toggle
              label="Only administrators can make changes"
              hint={
                isAdministrator
                  ? 'Any member can still leave.'
                  : 'This group has no administrator, so every member has those rights.'
              }
              isOn={edits.isRestricted ?? isRestricted}
              onChange={(isOn) => edit({ isRestricted: isOn })}
            />
          )}
          {weakness && <small>{weakness}</small>}
        </div>
        <Problem>{live.state === 'failed' ? live.problem : undefined}</Problem>
      </Form>
    </Dialog>
  );
}
