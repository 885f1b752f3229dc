import {
  Compass,
  MailPlus,
  NotebookPen,
  Search,
  Settings,
  UserPlus,
  Users,
  UsersRound,
} from 'lucide-react';
import { useCallback, useContext, useEffect, useMemo, useRef, useState } from 'react';
import type { Ref } from 'react';
import type { Preferences, Profile } from '../../app/api/model/model.ts';
import { AVAILABILITY_WORDS, MAX_QUERY_LENGTH, NOTES_NAME } from '../../app/api/model/rules.ts';
import { IconButton } from '../controls/IconButton.tsx';
import { Menu } from '../controls/Menu.tsx';
import type { Point } from '../controls/Menu.tsx';
import { Loading, Problem } from '../controls/Notice.tsx';
import { Avatar } from '../people/Avatar.tsx';
import type { Contacts } from '../people/contacts-source.ts';
import { PeopleContext } from '../people/people-context.ts';
import { api } from '../state/api.ts';
import type { DialogName } from '../state/dialog-name.ts';
import { useAction } from '../state/use-action.ts';
import type { Live } from '../state/use-live.ts';
import { useShortcuts } from '../state/use-shortcuts.ts';
import { ChatList } from './ChatList.tsx';
import type { Choice } from './ContactRow.tsx';
import { goToFirstRow } from './HitRow.tsx';
import { ViewSwitch } from './ViewSwitch.tsx';
import { arrangingItems } from './arranging.ts';
import { chatSections, isChat, matchingSections, neighbourIn, peopleSections } from './sections.ts';
import type { View } from './sections.ts';

interface Props {
  profile: Profile;
  preferences: Preferences;
  contacts: Live<Contacts>;
  current: string | undefined;
  isOnline: boolean;
  searchBox: Ref<HTMLInputElement>;
  /** Nothing closes the conversation. */
  onChoose: (choice: Choice | undefined) => void;
  onOpen: (dialog: DialogName) => void;
}

export function Sidebar({
  profile,
  preferences,
  contacts,
  current,
  isOnline,
  searchBox,
  onChoose,
  onOpen,
}: Props) {
  const { people } = useContext(PeopleContext);
  const everyone = useMemo(() => [...people.values()], [people]);
  const [typed, setTyped] = useState('');
  const query = typed.trim();
  // Someone who has no chat yet starts among the people.
  const [view, setView] = useState<View>();
  if (!view && contacts.state === 'ready') setView(everyone.some(isChat) ? 'chats' : 'people');
  const sections = useMemo(() => {
    if (query) return matchingSections(everyone, query);
    return view === 'people'
      ? peopleSections(everyone, isOnline)
      : chatSections(everyone, view ?? 'chats', current);
  }, [everyone, query, view, isOnline, current]);

  // A search for a name has done its work. One for a word stays, for its other hits.
  const choose = useCallback(
    (choice: Choice): void => {
      if (choice.position === undefined) setTyped('');
      onChoose(choice);
    },
    [onChoose],
  );
  function move(step: 1 | -1): void {
    const next = neighbourIn(sections, current, step);
    if (next) onChoose({ conversation: next.identityUrl });
  }
  useShortcuts({ previousChat: () => move(-1), nextChat: () => move(1) });

  // The conversation that is closed has had the focus.
  const frame = useRef<HTMLElement>(null);
  const hadChat = useRef(false);
  useEffect(() => {
    if (hadChat.current && current === undefined)
      setTimeout(() => {
        if (document.activeElement === document.body)
          frame.current?.querySelector<HTMLElement>('.people')?.focus();
      });
    hadChat.current = current !== undefined;
  }, [current]);

  const [menu, setMenu] = useState<{ conversation: string; at: Point }>();
  const openMenu = useCallback(
    (conversation: string, at: Point) => setMenu({ conversation, at }),
    [],
  );
  const subject = menu && people.get(menu.conversation);
  const notes = useAction();
  const openNotes = async () =>
    choose({ conversation: (await api.call('notes.open')).identityUrl });

  const { availability, note } = preferences;
  return (
    <nav ref={frame} className="sidebar" aria-label="Chats and people">
      <div className="bar">
        <h1>
          <button className="person" title="Set your status" onClick={() => onOpen('status')}>
            <Avatar
              person={profile}
              mark={availability === 'invisible' || !isOnline ? 'offline' : availability}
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
          value={typed}
          onChange={({ target }) => setTyped(target.value)}
          onKeyDown={goToFirstRow}
        />
      </div>
      {view && (
        <ViewSwitch
          everyone={everyone}
          view={view}
          onChange={(next) => {
            setView(next);
            setTyped('');
          }}
        />
      )}
      {contacts.state === 'loading' && <Loading what="Loading contacts" />}
      {contacts.state === 'failed' && <Problem>{contacts.problem}</Problem>}
      {view && (
        <ChatList
          sections={sections}
          view={view}
          query={query}
          current={current}
          isOnline={isOnline}
          onChoose={choose}
          onMenu={openMenu}
        />
      )}
      {subject && (
        <Menu
          label={subject.name}
          at={menu.at}
          items={arrangingItems(
            subject,
            () => subject.identityUrl === current && onChoose(undefined),
          )}
          onClose={() => setMenu(undefined)}
        />
      )}
      <Problem>{notes.problem}</Problem>
      {profile.kind === 'trial' ? (
        <TrialPanel />
      ) : (
        <div className="panel places">
          <button className="quiet" onClick={() => notes.run(openNotes)}>
            <NotebookPen /> {NOTES_NAME}
          </button>
          <button className="quiet" onClick={() => onOpen('openGroups')}>
            <Compass /> Open groups
          </button>
          {profile.kind === 'host' && (
            <>
              <button className="quiet" onClick={() => onOpen('team')}>
                <Users /> Team
              </button>
              <button className="quiet" onClick={() => onOpen('invite')}>
                <MailPlus /> Invite
              </button>
            </>
          )}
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
