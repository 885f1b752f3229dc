import { MailPlus, Search, Settings, UserPlus, Users, UsersRound } from 'lucide-react';
import { useState } from 'react';
import type { KeyboardEvent, Ref } from 'react';
import type { Preferences, Profile } from '../../app/api/model/model.ts';
import { AVAILABILITY_WORDS, MAX_QUERY_LENGTH } from '../../app/api/model/rules.ts';
import { isComposing } from '../controls/Form.tsx';
import { IconButton } from '../controls/IconButton.tsx';
import { Loading, Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import type { DialogName } from '../state/dialog-name.ts';
import { useAction } from '../state/use-action.ts';
import type { Live } from '../state/use-live.ts';
import { Avatar } from './Avatar.tsx';
import type { Choice } from './ContactRow.tsx';
import type { Contacts } from './contacts-source.ts';
import { PeopleList } from './PeopleList.tsx';

interface Props {
  profile: Profile;
  preferences: Preferences;
  contacts: Live<Contacts>;
  current: string | undefined;
  isOnline: boolean;
  searchBox: Ref<HTMLInputElement>;
  onChoose: (choice: Choice) => void;
  onOpen: (dialog: DialogName) => void;
}

export function Sidebar({ profile, preferences, contacts, searchBox, onOpen, ...list }: Props) {
  const [query, setQuery] = useState('');
  const { availability, note } = preferences;
  return (
    <nav className="sidebar" aria-label="People">
      <div className="bar">
        <h1>
          <button className="person" title="Set your status" onClick={() => onOpen('status')}>
            <Avatar
              person={profile}
              mark={availability === 'invisible' || !list.isOnline ? 'offline' : availability}
            />
            <span className="title">
              <bdi>{profile.name}</bdi>{' '}
              <small>
                {AVAILABILITY_WORDS[availability]}
                {note && ' · '}
                <bdi>{note}</bdi>
              </small>
            </span>
          </button>
        </h1>
        {profile.kind !== 'trial' && (
          <>
            <IconButton icon={UserPlus} label="Add contact" onClick={() => onOpen('add')} />
            <IconButton icon={UsersRound} label="New group" onClick={() => onOpen('group')} />
          </>
        )}
        <IconButton icon={Settings} label="Settings" onClick={() => onOpen('settings')} />
      </div>
      <div className="search" role="search">
        <Search />
        <input
          ref={searchBox}
          type="search"
          dir="auto"
          placeholder="Search"
          aria-label="Search people and messages"
          aria-keyshortcuts="Control+K Meta+K"
          maxLength={MAX_QUERY_LENGTH}
          value={query}
          onChange={({ target }) => setQuery(target.value)}
          onKeyDown={goToFirstRow}
        />
      </div>
      {contacts.state === 'loading' && <Loading what="Loading contacts" />}
      {contacts.state === 'failed' && <Problem>{contacts.problem}</Problem>}
      {contacts.state === 'ready' && (
        <PeopleList people={contacts.value.people} query={query.trim()} {...list} />
      )}
      {profile.kind === 'trial' && <TrialPanel />}
      {profile.kind === 'host' && (
        <div className="panel columns">
          <button onClick={() => onOpen('team')}>
            <Users /> Team
          </button>
          <button onClick={() => onOpen('invite')}>
            <MailPlus /> Invite
          </button>
        </div>
      )}
    </nav>
  );
}

/** Down moves to the first result, and Enter opens it. */
function goToFirstRow(event: KeyboardEvent<HTMLInputElement>): void {
  if (isComposing(event) || (event.key !== 'ArrowDown' && event.key !== 'Enter')) return;
  event.preventDefault();
  const first = event.currentTarget.closest('nav')?.querySelector<HTMLElement>('[data-stop]');
  first?.focus();
  if (event.key === 'Enter') first?.click();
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
