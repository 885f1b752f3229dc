import { useEffect, useEffectEvent, useRef, useState } from 'react';
import type { ApiEvent } from '../app/api/model/events.ts';
import type { Contact, Preferences, Profile } from '../app/api/model/model.ts';
import { DEFAULT_PREFERENCES } from '../app/api/model/rules.ts';
import { Conversation } from './conversation/Conversation.tsx';
import { OutboxDialog } from './conversation/OutboxDialog.tsx';
import { NewGroupDialog } from './groups/NewGroupDialog.tsx';
import { STATUS, StatusLine } from './network/StatusLine.tsx';
import { useNetworkDialog } from './network/use-network-dialog.tsx';
import { AddContactDialog } from './people/AddContactDialog.tsx';
import type { Choice } from './people/ContactRow.tsx';
import { MyCardDialog } from './people/MyCardDialog.tsx';
import { Sidebar } from './people/Sidebar.tsx';
import type { Contacts } from './people/contacts-source.ts';
import { BackupDialog } from './settings/BackupDialog.tsx';
import { DeviceWarning } from './settings/DeviceWarning.tsx';
import { DevicesDialog } from './settings/DevicesDialog.tsx';
import { RejoinDialog } from './settings/RejoinDialog.tsx';
import { SettingsDialog } from './settings/SettingsDialog.tsx';
import { StatusDialog } from './settings/StatusDialog.tsx';
import { api } from './state/api.ts';
import type { DialogName } from './state/dialog-name.ts';
import { useIdleWatch } from './state/use-attention.ts';
import { useLive } from './state/use-live.ts';
import type { Live, Source } from './state/use-live.ts';
import { AddressDialog } from './team/AddressDialog.tsx';
import { HandOverDialog } from './team/HandOverDialog.tsx';
import { InviteDialog } from './team/InviteDialog.tsx';
import { TeamDialog } from './team/TeamDialog.tsx';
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
  const [choice, setChoice] = useState<Choice>();
  const [dialog, setDialog] = useState<DialogName>();
  const searchBox = useRef<HTMLInputElement>(null);
  const network = useNetworkDialog();
  const open = (name: DialogName) => (name === 'network' ? network.open() : setDialog(name));
  const close = () => setDialog(undefined);

  const status = liveStatus.state === 'ready' ? liveStatus.value : undefined;
  const preferences =
    livePreferences.state === 'ready' ? livePreferences.value : DEFAULT_PREFERENCES;
  const people = contacts.state === 'ready' ? contacts.value.people : NOBODY;
  // A trial has only Echo, so there is nothing to choose.
  const current =
    profile.kind === 'trial' ? [...people.values()][0] : choice && people.get(choice.conversation);
  const isOnline = status?.connection.state === 'online';

  useIdleWatch();
  const unread = status?.unread ?? 0;
  useEffect(() => {
    document.title = unread > 0 ? `(${unread}) Furrow` : 'Furrow';
  }, [unread]);
  useShortcuts(({ screen, conversation }) => {
    if (screen === 'search') searchBox.current?.select();
    else if (screen !== 'conversation') open(screen);
    else if (conversation) setChoice({ conversation });
  });

  return (
    <div className="messenger">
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
        <DeviceWarning onOpen={() => open('devices')} />
        {current ? (
          <Conversation
            key={current.identityUrl}
            contact={current}
            people={people}
            ownUrl={profile.identityUrl}
            choice={choice}
            isOnline={isOnline}
          />
        ) : (
          contacts.state === 'ready' && (
            <Welcome profile={profile} hasContacts={people.size > 0} onOpen={open} />
          )
        )}
      </main>
      <StatusLine profile={profile} status={status} onOpen={open} />
      {network.dialog}
      {dialog === 'add' && (
        <AddContactDialog
          onAdded={(conversation) => setChoice({ conversation })}
          onOpen={open}
          onClose={close}
        />
      )}
      {dialog === 'group' && (
        <NewGroupDialog
          people={people}
          onCreated={(conversation) => setChoice({ conversation })}
          onClose={close}
        />
      )}
      {dialog === 'devices' && <DevicesDialog onClose={close} />}
      {dialog === 'backup' && <BackupDialog isHost={profile.kind === 'host'} onClose={close} />}
      {dialog === 'card' && <MyCardDialog card={profile.card} onClose={close} />}
      {dialog === 'status' && <StatusDialog preferences={preferences} onClose={close} />}
      {dialog === 'settings' && (
        <SettingsDialog
          isTrial={profile.kind === 'trial'}
          preferences={preferences}
          onOpen={open}
          onClose={close}
        />
      )}
      {dialog === 'team' && <TeamDialog onOpen={open} onClose={close} />}
      {dialog === 'address' && <AddressDialog onDone={() => open('team')} onClose={close} />}
      {dialog === 'handOver' && <HandOverDialog onClose={close} />}
      {dialog === 'rejoin' && (
        <RejoinDialog
          isHost={profile.kind === 'host'}
          onHandOver={() => open('handOver')}
          onClose={close}
        />
      )}
      {dialog === 'invite' && <InviteDialog onClose={close} />}
      {dialog === 'outbox' && (
        <OutboxDialog people={people} connection={status?.connection} onClose={close} />
      )}
    </div>
  );
}

/** Requests for a screen, from the desktop's menus and notifications or from the keyboard. */
function useShortcuts(show: (request: Extract<ApiEvent, { type: 'show' }>) => void): void {
  const onShow = useEffectEvent(show);
  useEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      if (event.key !== 'k' || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      onShow({ type: 'show', screen: 'search' });
    };
    window.addEventListener('keydown', onKey);
    const unsubscribe = api.subscribe((event) => event.type === 'show' && onShow(event));
    return () => {
      window.removeEventListener('keydown', onKey);
      unsubscribe();
    };
  }, []);
}
