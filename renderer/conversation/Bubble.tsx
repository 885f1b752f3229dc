import {
  Check,
  CheckCheck,
  CircleAlert,
  Clock,
  Copy,
  Eye,
  Reply,
  Trash2,
  Users,
} from 'lucide-react';
import type { LucideIcon } from 'lucide-react';
import { memo, useState } from 'react';
import type { Message, MessageState } from '../../app/api/model/messages.ts';
import { IconButton } from '../controls/IconButton.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { exactTime, timeOfDay } from '../text/time.ts';
import { FileCard } from './FileCard.tsx';
import { LinkedText } from './LinkedText.tsx';
import { Quote } from './Quote.tsx';

export const STATES: Record<MessageState, { icon: LucideIcon; word: string; meaning: string }> = {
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

export interface MessageActions {
  /** To a message, or to the end. */
  readonly goTo: (position?: number) => void;
  readonly reply: ((message: Message) => void) | undefined;
  /** In a group. */
  readonly showDelivery: ((message: Message) => void) | undefined;
  readonly delete: (message: Message) => void;
}

interface Props {
  message: Message;
  name: string;
  startsTurn: boolean;
  /** Set for the message that was jumped to: the search that found it, if one did. */
  soughtBy: string | undefined;
  actions: MessageActions;
}

export const Bubble = memo(function Bubble({
  message,
  name,
  startsTurn,
  soughtBy,
  actions,
}: Props) {
  const { direction, text, state, reason, sentAt, conversation, quote, author, file } = message;
  const { icon: Icon, word, meaning } = STATES[state];
  const { problem, run } = useAction();
  const [isCopied, setIsCopied] = useState(false);
  const copy = () => navigator.clipboard.writeText(text).then(() => setIsCopied(true));
  const { reply, showDelivery } = actions;
  return (
    <article
      className="message"
      data-direction={direction}
      data-starts-turn={startsTurn}
      aria-current={soughtBy !== undefined}
      data-stop
      tabIndex={-1}
      onBlur={() => setIsCopied(false)}
    >
      <div className="line">
        <div className="bubble">
          <strong className={author && startsTurn ? 'author' : 'unseen'}>
            <bdi>{direction === 'in' ? (author ?? name) : 'You'}</bdi>
            <span className="unseen">: </span>
          </strong>
          {quote && (
            <button
              className="quote"
              disabled={!quote.position}
              onClick={() => actions.goTo(quote.position)}
            >
              <Quote quote={quote} name={name} />
            </button>
          )}
          {file ? <FileCard file={file} /> : <LinkedText text={text} query={soughtBy} />}
          <small>
            <time dateTime={new Date(sentAt).toISOString()} title={exactTime(sentAt)}>
              {timeOfDay(sentAt)}
            </time>
            {direction === 'out' && (
              <span title={meaning}>
                <Icon /> {word}
              </span>
            )}
          </small>
        </div>
        <div className="tools">
          {reply && <IconButton icon={Reply} label="Reply" onClick={() => reply(message)} />}
          <IconButton
            icon={isCopied ? Check : Copy}
            label={isCopied ? 'Copied' : 'Copy'}
            onClick={() => run(copy)}
          />
          {showDelivery && direction === 'out' && (
            <IconButton icon={Users} label="Who has it" onClick={() => showDelivery(message)} />
          )}
          <IconButton icon={Trash2} label="Delete" onClick={() => actions.delete(message)} />
        </div>
      </div>
      {(problem ?? reason) && (
        <small className="reason">
          {problem ?? reason}
          {state === 'failed' && (
            <button
              className="quiet"
              onClick={() => run(() => api.call('messages.retry', { conversation }))}
            >
              Retry
            </button>
          )}
        </small>
      )}
    </article>
  );
});
