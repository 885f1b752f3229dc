import { Check, CheckCheck, CircleAlert, Clock, Eye } from 'lucide-react';
import type { LucideIcon } from 'lucide-react';
import { memo } from 'react';
import type { Message, MessageState } from '../../app/api/model.ts';
import { api } from '../api.ts';
import { exactTime } from '../time.ts';
import { useAction } from '../use-action.ts';

const STATES: Record<MessageState, { icon: LucideIcon; word: string; meaning: string }> = {
  queued: {
    icon: Clock,
    word: 'Waiting',
    meaning: 'Saved on this computer, and not at the relay yet',
  },
  failed: { icon: CircleAlert, word: 'Not sent', meaning: 'It was refused' },
  sent: { icon: Check, word: 'Sent', meaning: 'The relay keeps it until they come online' },
  delivered: { icon: CheckCheck, word: 'Delivered', meaning: 'It is on their computer' },
  read: { icon: Eye, word: 'Read', meaning: 'They have seen it' },
};

export const Bubble = memo(function Bubble({ message, name }: { message: Message; name: string }) {
  const { direction, text, state, reason, sentAt, conversation } = message;
  const { icon: Icon, word, meaning } = STATES[state];
  const retry = useAction();
  return (
    <article className="message" data-direction={direction}>
      <div className="bubble">
        <span className="unseen">{direction === 'in' ? name : 'You'}: </span>
        <p dir="auto">{text}</p>
        <small>
          <time dateTime={new Date(sentAt).toISOString()}>{exactTime(sentAt)}</time>
          {direction === 'out' && (
            <span title={meaning}>
              <Icon /> {word}
            </span>
          )}
        </small>
      </div>
      {reason && (
        <small className="reason">
          {retry.problem ?? reason}
          {state === 'failed' && (
            <button
              className="quiet"
              onClick={() => retry.run(() => api.call('messages.retry', { conversation }))}
            >
              Retry
            </button>
          )}
        </small>
      )}
    </article>
  );
});
