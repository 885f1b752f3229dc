import { MessagesSquare, Users } from 'lucide-react';
import type { Profile } from '../../app/api/model/model.ts';
import { Notice } from '../controls/Notice.tsx';
import type { DialogName } from '../state/dialog-name.ts';

interface Props {
  profile: Profile;
  hasContacts: boolean;
  onOpen: (dialog: DialogName) => void;
}

/** What the right pane shows while no conversation is open. */
export function Welcome({ profile, hasContacts, onOpen }: Props) {
  if (hasContacts) {
    return (
      <Notice icon={MessagesSquare} title="Choose a conversation">
        <p>Pick someone on the left to read and write.</p>
      </Notice>
    );
  }
  const isHost = profile.kind === 'host';
  return (
    <Notice icon={Users} title={isHost ? 'Your team is ready' : 'You have joined the team'}>
      <p>
        {isHost
          ? 'Invite your colleagues. They appear on the left as they join. The team is offline whenever this computer is.'
          : 'Colleagues appear on the left as they join. To reach someone who is not listed, exchange cards.'}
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
