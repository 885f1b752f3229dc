import { useEffect, useState } from 'react';
import type { Profile } from '../app/api/model.ts';
import { Conversation } from './conversation/Conversation.tsx';
import { AddContactDialog } from './dialogs/AddContactDialog.tsx';
import { InviteDialog } from './dialogs/InviteDialog.tsx';
import { MyCardDialog } from './dialogs/MyCardDialog.tsx';
import { OutboxDialog } from './dialogs/OutboxDialog.tsx';
import type { DialogName } from './dialogs/Dialog.tsx';
import { useNetworkDialog } from './network/use-network-dialog.tsx';
import { CONTACTS } from './people/contacts-source.ts';
import { Sidebar } from './people/Sidebar.tsx';
import { STATUS, StatusLine } from './StatusLine.tsx';
import { useLive } from './use-live.ts';
import { Welcome } from './Welcome.tsx';

export function Messenger({ profile }: { profile: Profile }) {
  const [contacts] = useLive(CONTACTS);
  const [liveStatus] = useLive(STATUS);
  const [chosen, setChosen] = useState<string>();
  const [dialog, setDialog] = useState<DialogName>();
  const network = useNetworkDialog();
  const open = (name: DialogName) => (name === 'network' ? network.open() : setDialog(name));

  const status = liveStatus.state === 'ready' ? liveStatus.value : undefined;
  const people = contacts.state === 'ready' ? [...contacts.value.values()] : [];
  // A trial has only Echo, so there is nothing to choose.
  const current =
    profile.kind === 'trial' ? people[0] : people.find(({ identityUrl }) => identityUrl === chosen);
  const isOnline = status?.connection.state === 'online';
  const close = () => setDialog(undefined);

  const unread = people.reduce(
    (sum, each) => sum + (each.standing === 'blocked' ? 0 : each.unread),
    0,
  );
  useEffect(() => {
    document.title = unread > 0 ? `(${unread}) Furrow` : 'Furrow';
  }, [unread]);

  return (
    <div className="messenger">
      <Sidebar
        profile={profile}
        contacts={contacts}
        current={current?.identityUrl}
        isOnline={isOnline}
        onChoose={setChosen}
        onOpen={open}
      />
      <main className="pane">
        {current ? (
          <Conversation key={current.identityUrl} contact={current} isOnline={isOnline} />
        ) : (
          contacts.state === 'ready' && (
            <Welcome profile={profile} hasContacts={people.length > 0} onOpen={open} />
          )
        )}
      </main>
      <StatusLine profile={profile} status={status} onOpen={open} />
      {network.dialog}
      {dialog === 'add' && <AddContactDialog onAdded={setChosen} onClose={close} />}
      {dialog === 'card' && <MyCardDialog card={profile.card} onClose={close} />}
      {dialog === 'invite' && <InviteDialog onClose={close} />}
      {dialog === 'outbox' && <OutboxDialog people={people} isOnline={isOnline} onClose={close} />}
    </div>
  );
}
