import { Inbox } from 'lucide-react';
import type { Contact, Message } from '../../app/api/model.ts';
import { api } from '../api.ts';
import { Loading, Notice, Problem } from '../controls/Notice.tsx';
import { exactTime } from '../time.ts';
import { useLive } from '../use-live.ts';
import type { Source } from '../use-live.ts';
import { Dialog } from './Dialog.tsx';

const LIMIT = 200;

const WAITING: Source<Message[]> = {
  load: () => api.call('outbox.list', { limit: LIMIT }),
  isOutdatedBy: ({ type }) => type === 'messages' || type === 'states',
};

interface Props {
  people: Contact[];
  isOnline: boolean;
  onClose: () => void;
}

export function OutboxDialog({ people, isOnline, onClose }: Props) {
  const [waiting] = useLive(WAITING);
  const messages = waiting.state === 'ready' ? waiting.value : [];
  const names = new Map(people.map(({ identityUrl, name }) => [identityUrl, name]));
  return (
    <Dialog title="Outbox" onClose={onClose}>
      {waiting.state === 'loading' && <Loading what="Loading" />}
      {waiting.state === 'failed' && <Problem>{waiting.problem}</Problem>}
      {waiting.state === 'ready' && messages.length === 0 && (
        <Notice icon={Inbox} title="Nothing is waiting" level={3}>
          <p>What you write while offline waits here, and goes out by itself.</p>
        </Notice>
      )}
      {messages.length > 0 && (
        <ul className="outbox" tabIndex={0} aria-label="Waiting messages">
          {messages.map(({ position, conversation, text, reason, sentAt }) => (
            <li key={position}>
              <strong>
                To <bdi>{names.get(conversation)}</bdi>
              </strong>
              <p dir="auto">{text}</p>
              <small>
                {exactTime(sentAt)} ·{' '}
                {reason ?? (isOnline ? 'Being sent.' : 'Goes out when you are connected again.')}
              </small>
            </li>
          ))}
        </ul>
      )}
      {messages.length === LIMIT && <small>These are the oldest {LIMIT}.</small>}
    </Dialog>
  );
}
