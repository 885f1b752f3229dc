import { MessagesSquare, TriangleAlert, Users } from 'lucide-react';
import type { Profile } from '../../app/api/model/model.ts';
import { Notice } from '../controls/Notice.tsx';
import { NotificationOffer } from '../controls/NotificationOffer.tsx';
import type { DialogName } from '../state/dialog-name.ts';
import { useLive } from '../state/use-live.ts';
import { ADDRESS_CHECK, NOT_REACHED } from './AddressWarning.tsx';

interface Props {
  profile: Profile;
  hasContacts: boolean;
  onOpen: (dialog: DialogName) => void;
}

/** What the right pane shows while no conversation is open. */
export function Welcome({ profile, hasContacts, onOpen }: Props) {
  if (hasContacts) {
    return (
      <div className="idle">
        <Notice icon={MessagesSquare} title="Choose a conversation">
          <p>Pick someone on the left to read and write.</p>
          <NotificationOffer />
        </Notice>
      </div>
    );
  }
  return profile.kind === 'host' ? (
    <HostWelcome onOpen={onOpen} />
  ) : (
    <FirstSteps isHost={false} onOpen={onOpen} />
  );
}

function HostWelcome({ onOpen }: Pick<Props, 'onOpen'>) {
  const [check] = useLive(ADDRESS_CHECK);
  if (check.state === 'loading') return null;
  if (check.state === 'failed' || check.value.isThisComputer)
    return <FirstSteps isHost onOpen={onOpen} />;
  return (
    <Notice icon={TriangleAlert} title="Check your team’s address">
      <p>
        <strong>{check.value.address} is not an address of this computer.</strong> {NOT_REACHED}
      </p>
      <div className="actions">
        <button className="primary" onClick={() => onOpen('address')}>
          Change the address
        </button>
        <button onClick={() => onOpen('invite')}>Invite a colleague</button>
      </div>
    </Notice>
  );
}

function FirstSteps({ isHost, onOpen }: Pick<Props, 'onOpen'> & { isHost: boolean }) {
  return (
    <Notice icon={Users} title={isHost ? 'Your team is ready' : 'You have joined the team'}>
      <p>
        {isHost
          ? 'Invite your colleagues. They appear under People as they join. The team is offline whenever this computer is.'
          : 'Colleagues appear under People as they join. To reach someone who is not listed, exchange cards.'}
      </p>
      <div className="actions">
        <button className="primary" onClick={() => onOpen(isHost ? 'invite' : 'add')}>
          {isHost ? 'Invite a colleague' : 'Paste a card'}
        </button>
        <button onClick={() => onOpen('card')}>Share your card</button>
      </div>
    </Notice>
  );
}
