import { useMemo } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import { isAcknowledged } from '../../app/api/model/rules.ts';
import { Dialog } from '../controls/Dialog.tsx';
import { Loading, Problem } from '../controls/Notice.tsx';
import { membersSource } from '../groups/GroupDialog.tsx';
import { isReadBy } from '../groups/use-readers.ts';
import type { Reader } from '../groups/use-readers.ts';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { useLive } from '../state/use-live.ts';
import { STATES } from './Bubble.tsx';

interface Props {
  message: Message;
  readers: Reader[];
  onClose: () => void;
}

/** How far a message to a group has come for each member. */
export function DeliveryDialog({ message, readers, onClose }: Props) {
  const { conversation, position, state } = message;
  const [live] = useLive(
    useMemo(() => membersSource(conversation, position), [conversation, position]),
  );
  const { problem, run } = useAction();
  // Once every member has a message, its states for each are no longer kept.
  const recipients = readers
    .filter(({ after }) => after < position && isAcknowledged(state))
    .map((each) => ({ ...each, state: 'delivered' as const, reason: null }));
  const members =
    live.state === 'ready' ? (live.value.length > 0 ? live.value : recipients) : undefined;
  const hasRead = (url: string): boolean =>
    readers.some((each) => each.identityUrl === url && isReadBy(each, position));
  return (
    <Dialog title="Who has it" onClose={onClose}>
      {live.state === 'loading' && <Loading what="Loading" />}
      {members?.length === 0 && (
        <p>
          {state === 'queued' || state === 'failed'
            ? 'It has not left this computer.'
            : 'Every member has it.'}
        </p>
      )}
      {Boolean(members?.length) && (
        <ul className="entries" tabIndex={0} aria-label="Members">
          {members?.map((member) => {
            const { icon: Icon, word } =
              STATES[hasRead(member.identityUrl) ? 'read' : (member.state ?? 'queued')];
            return (
              <li key={member.identityUrl} className="entry">
                <div>
                  <bdi>{member.name}</bdi> <small>{member.reason}</small>
                </div>
                <Icon /> {word}
              </li>
            );
          })}
        </ul>
      )}
      <Problem>{live.state === 'failed' ? live.problem : problem}</Problem>
      {members?.some(({ reason }) => reason) && (
        <div className="actions">
          <button onClick={() => run(() => api.call('messages.retry', { conversation }))}>
            Retry now
          </button>
        </div>
      )}
    </Dialog>
  );
}
