import { useContext } from 'react';
import type { Connection, Preferences, Profile } from '../app/api/model/model.ts';
import { OutboxDialog } from './conversation/OutboxDialog.tsx';
import { NewGroupDialog } from './groups/NewGroupDialog.tsx';
import { OpenGroupsDialog } from './groups/OpenGroupsDialog.tsx';
import { AddContactDialog } from './people/AddContactDialog.tsx';
import { MyCardDialog } from './people/MyCardDialog.tsx';
import { PeopleContext } from './people/people-context.ts';
import { BackupDialog } from './settings/BackupDialog.tsx';
import { DevicesDialog } from './settings/DevicesDialog.tsx';
import { ProfileDialog } from './settings/ProfileDialog.tsx';
import { RejoinDialog } from './settings/RejoinDialog.tsx';
import { SettingsDialog } from './settings/SettingsDialog.tsx';
import { ShortcutsDialog } from './settings/ShortcutsDialog.tsx';
import { StatusDialog } from './settings/StatusDialog.tsx';
import type { DialogName } from './state/dialog-name.ts';
import { AddressDialog } from './team/AddressDialog.tsx';
import { HandOverDialog } from './team/HandOverDialog.tsx';
import { InviteDialog } from './team/InviteDialog.tsx';
import { TeamDialog } from './team/TeamDialog.tsx';

interface Props {
  dialog: DialogName;
  profile: Profile;
  preferences: Preferences;
  connection: Connection | undefined;
  onShow: (conversation: string) => void;
  onOpen: (dialog: DialogName) => void;
  onClose: () => void;
}

/** The one that is open, of the dialogs that belong to no conversation. */
export function Dialogs({
  dialog,
  profile,
  preferences,
  connection,
  onShow,
  onOpen,
  onClose,
}: Props) {
  const { people } = useContext(PeopleContext);
  return (
    <>
      {dialog === 'add' && <AddContactDialog onAdded={onShow} onOpen={onOpen} onClose={onClose} />}
      {dialog === 'group' && (
        <NewGroupDialog people={people} onCreated={onShow} onClose={onClose} />
      )}
      {dialog === 'devices' && <DevicesDialog onClose={onClose} />}
      {dialog === 'backup' && <BackupDialog isHost={profile.kind === 'host'} onClose={onClose} />}
      {dialog === 'card' && <MyCardDialog card={profile.card} onClose={onClose} />}
      {dialog === 'status' && (
        <StatusDialog onOpen={onOpen} preferences={preferences} onClose={onClose} />
      )}
      {dialog === 'settings' && (
        <SettingsDialog
          isTrial={profile.kind === 'trial'}
          preferences={preferences}
          onOpen={onOpen}
          onClose={onClose}
        />
      )}
      {dialog === 'team' && <TeamDialog onOpen={onOpen} onClose={onClose} />}
      {dialog === 'address' && <AddressDialog onDone={() => onOpen('team')} onClose={onClose} />}
      {dialog === 'handOver' && <HandOverDialog onClose={onClose} />}
      {dialog === 'rejoin' && (
        <RejoinDialog
          isHost={profile.kind === 'host'}
          onHandOver={() => onOpen('handOver')}
          onClose={onClose}
        />
      )}
      {dialog === 'invite' && <InviteDialog onClose={onClose} />}
      {dialog === 'outbox' && (
        <OutboxDialog people={people} connection={connection} onClose={onClose} />
      )}
      {dialog === 'openGroups' && (
        <OpenGroupsDialog
          people={people}
          isOnline={connection?.state === 'online'}
          onOpen={onShow}
          onClose={onClose}
        />
      )}
      {dialog === 'profile' && <ProfileDialog profile={profile} onClose={onClose} />}
      {dialog === 'shortcuts' && <ShortcutsDialog onClose={onClose} />}
    </>
  );
}
