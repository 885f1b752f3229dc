import { IdCard, MailPlus, UserPlus } from 'lucide-react';
import type { Contact, Profile, Standing } from '../../app/api/model.ts';
import { api } from '../api.ts';
import { Loading, Problem } from '../controls/Notice.tsx';
import type { DialogName } from '../dialogs/Dialog.tsx';
import { useAction } from '../use-action.ts';
import type { Live } from '../use-live.ts';
import { Avatar } from './Avatar.tsx';
import { ContactRow } from './ContactRow.tsx';
import type { Contacts } from './contacts-source.ts';

const SECTIONS: [Standing, string][] = [
  ['request', 'Requests'],
  ['contact', 'Contacts'],
  ['blocked', 'Blocked'],
];

const byRecency = (a: Contact, b: Contact): number =>
  (b.last?.position ?? 0) - (a.last?.position ?? 0) || a.name.localeCompare(b.name);

interface Props {
  profile: Profile;
  contacts: Live<Contacts>;
  current: string | undefined;
  isOnline: boolean;
  onChoose: (identityUrl: string) => void;
  onOpen: (dialog: DialogName) => void;
}

export function Sidebar({ profile, contacts, current, isOnline, onChoose, onOpen }: Props) {
  const people = contacts.state === 'ready' ? [...contacts.value.values()].sort(byRecency) : [];
  return (
    <nav className="sidebar" aria-label="People">
      <div className="bar">
        <Avatar person={profile} />
        <h1 dir="auto">{profile.name}</h1>
        {profile.kind !== 'trial' && (
          <>
            <button
              className="icon"
              title="My card"
              aria-label="My card"
              onClick={() => onOpen('card')}
            >
              <IdCard />
            </button>
            <button
              className="icon"
              title="Add contact"
              aria-label="Add contact"
              onClick={() => onOpen('add')}
            >
              <UserPlus />
            </button>
          </>
        )}
      </div>
      <div className="people">
        {contacts.state === 'loading' && <Loading what="Loading contacts" />}
        {contacts.state === 'failed' && <Problem>{contacts.problem}</Problem>}
        {contacts.state === 'ready' && people.length === 0 && (
          <p className="empty">No contacts yet.</p>
        )}
        {SECTIONS.map(([standing, title]) => {
          const members = people.filter((each) => each.standing === standing);
          if (members.length === 0) return null;
          return (
            <section key={standing} aria-label={title}>
              <h2>{title}</h2>
              {members.map((each) => (
                <ContactRow
                  key={each.identityUrl}
                  contact={each}
                  isCurrent={each.identityUrl === current}
                  isOnline={isOnline}
                  onChoose={onChoose}
                />
              ))}
            </section>
          );
        })}
      </div>
      {profile.kind === 'trial' && <TrialPanel />}
      {profile.kind === 'host' && (
        <div className="panel">
          <button onClick={() => onOpen('invite')}>
            <MailPlus /> Invite
          </button>
        </div>
      )}
    </nav>
  );
}

function TrialPanel() {
  const { problem, run } = useAction();
  return (
    <div className="panel">
      <p>This is a trial. Ending it deletes these messages, and lets you join or host a team.</p>
      <Problem>{problem}</Problem>
      <button onClick={() => run(() => api.call('trial.end'))}>End the trial</button>
    </div>
  );
}
