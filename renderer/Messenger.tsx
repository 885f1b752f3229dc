import { useEffect, useEffectEvent, useMemo, useRef, useState } from 'react';
import { flushSync } from 'react-dom';
import type { ApiEvent } from '../app/api/model/events.ts';
import type { Contact, Preferences, Profile } from '../app/api/model/model.ts';
import { DEFAULT_PREFERENCES } from '../app/api/model/rules.ts';
import { Dialogs } from './Dialogs.tsx';
import type { Choice } from './chats/ContactRow.tsx';
import { Sidebar } from './chats/Sidebar.tsx';
import { Conversation } from './conversation/Conversation.tsx';
import { STATUS, StatusLine } from './network/StatusLine.tsx';
import { useNetworkDialog } from './network/use-network-dialog.tsx';
import type { Contacts } from './people/contacts-source.ts';
import { PeopleContext } from './people/people-context.ts';
import { DeviceWarning } from './settings/DeviceWarning.tsx';
import { applyTheme } from './settings/theme.ts';
import { api } from './state/api.ts';
import { useBrowserAlerts, useUnreadMark } from './state/browser-alerts.ts';
import type { DialogName } from './state/dialog-name.ts';
import { recall, remember } from './state/remembered.ts';
import { useIdleWatch } from './state/use-attention.ts';
import { useLive } from './state/use-live.ts';
import type { Live, Source } from './state/use-live.ts';
import { useShortcuts } from './state/use-shortcuts.ts';
import { Welcome } from './team/Welcome.tsx';

const NOBODY: ReadonlyMap<string, Contact> = new Map();

const PREFERENCES: Source<Preferences> = {
  load: () => api.call('preferences.get'),
  apply: (known, events) =>
    events.findLast((event) => event.type === 'preferences')?.preferences ?? known,
};

export function Messenger({ profile, contacts }: { profile: Profile; contacts: Live<Contacts> }) {
  const [liveStatus] = useLive(STATUS);
  const [livePreferences] = useLive(PREFERENCES);
  const chatKey = `chat of ${profile.identityUrl}` as const;
  const [choice, setChoice] = useState<Choice | undefined>(() => {
    const conversation = recall(chatKey);
    return conversation ? { conversation } : undefined;
  });
  const [dialog, setDialog] = useState<DialogName>();
  const searchBox = useRef<HTMLInputElement>(null);
  const network = useNetworkDialog();
  const open = (name: DialogName) => (name === 'network' ? network.open() : setDialog(name));

  const status = liveStatus.state === 'ready' ? liveStatus.value : undefined;
  const preferences =
    livePreferences.state === 'ready' ? livePreferences.value : DEFAULT_PREFERENCES;
  const people = contacts.state === 'ready' ? contacts.value.people : NOBODY;
  // A trial has only Echo, so that is where it starts.
  const [hasStarted, setHasStarted] = useState(profile.kind !== 'trial');
  const [echo] = people.keys();
  if (!hasStarted && echo) {
    setHasStarted(true);
    setChoice({ conversation: echo });
  }
  const current = choice && people.get(choice.conversation);
  const isOnline = status?.connection.state === 'online';

  const everyone = useMemo(() => ({ people, profile }), [people, profile]);
  const show = (conversation: string) => setChoice({ conversation });

  useIdleWatch();
  useUnreadMark(status?.unread ?? 0);
  useBrowserAlerts(show);
  useEffect(() => remember(chatKey, choice?.conversation ?? ''), [chatKey, choice]);
  const theme = livePreferences.state === 'ready' ? preferences.theme : undefined;
  useEffect(() => applyTheme(theme), [theme]);

  function search(): void {
    // In a narrow window, the list is behind the conversation.
    if (searchBox.current?.offsetParent === null) flushSync(() => setChoice(undefined));
    searchBox.current?.select();
  }
  useShortcuts({ search, list: () => open('shortcuts') });
  // From the desktop's menus and notifications.
  const onRequest = useEffectEvent(
    ({ screen, conversation }: Extract<ApiEvent, { type: 'show' }>) => {
      if (screen === 'search') search();
      else if (screen !== 'conversation') open(screen);
      else if (conversation) show(conversation);
    },
  );
  useEffect(() => api.subscribe((event) => event.type === 'show' && onRequest(event)), []);

  return (
    <PeopleContext value={everyone}>
      <div className="messenger" data-pane={current ? 'conversation' : 'list'}>
        <Sidebar
          profile={profile}
          preferences={preferences}
          contacts={contacts}
          current={current?.identityUrl}
          isOnline={isOnline}
          searchBox={searchBox}
          onChoose={setChoice}
          onOpen={open}
        />
        <main className="pane">
          {current && <h1 className="unseen narrow">Furrow</h1>}
          <DeviceWarning onOpen={() => open('devices')} />
          {current ? (
            <Conversation
              key={current.identityUrl}
              contact={current}
              choice={choice}
              isOnline={isOnline}
              onChoose={setChoice}
            />
          ) : (
            contacts.state === 'ready' && (
              <Welcome profile={profile} hasContacts={people.size > 0} onOpen={open} />
            )
          )}
        </main>
        <StatusLine profile={profile} status={status} onOpen={open} />
        {network.dialog}
        {dialog && (
          <Dialogs
            dialog={dialog}
            profile={profile}
            preferences={preferences}
            connection={status?.connection}
            onShow={show}
            onOpen={open}
            onClose={() => setDialog(undefined)}
          />
        )}
      </div>
    </PeopleContext>
  );
}
