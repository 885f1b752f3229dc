import { Check, CheckCheck, CircleAlert, Clock, Eye, Forward } from 'lucide-react';
import type { LucideIcon } from 'lucide-react';
import { memo } from 'react';
import type { Message, MessageState } from '../../app/api/model/messages.ts';
import { NOTES_URL } from '../../app/api/model/rules.ts';
import { FileCard } from '../files/FileCard.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { exactTime, timeOfDay } from '../text/time.ts';
import { FormattedText } from './FormattedText.tsx';
import { MessageTools } from './MessageTools.tsx';
import type { MessageActions } from './MessageTools.tsx';
import { Quote } from './Quote.tsx';
import { Reactions } from './Reactions.tsx';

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

interface Props {
  message: Message;
  name: string;
  startsTurn: boolean;
  /** Set for the message that was jumped to: the search that found it, if one did. */
  soughtBy: string | undefined;
  /** In a group, for the user's latest message. */
  readBy: string | undefined;
  isEditWaiting: boolean;
  actions: MessageActions;
}

export const Bubble = memo(function Bubble({
  message,
  name,
  startsTurn,
  soughtBy,
  readBy,
  isEditWaiting,
  actions,
}: Props) {
  const { direction, text, state, reason, sentAt, conversation, quote, author, file } = message;
  const {
    icon: Icon,
    word,
    meaning,
  } = STATES[isEditWaiting && state !== 'failed' ? 'queued' : state];
  const { problem, run } = useAction();
  const { mentions, reactions, editedAt, isForwarded, passedOnBy } = message;
  const { writing } = actions;
  return (
    <article
      className="message"
      data-direction={direction}
      data-starts-turn={startsTurn}
      aria-current={soughtBy !== undefined}
      data-position={message.position}
      data-stop
      tabIndex={-1}
    >
      <div className="line">
        <div className="bubble">
          <strong className={author && startsTurn ? 'author' : 'unseen'}>
            <bdi>{direction === 'in' ? (author ?? name) : 'You'}</bdi>
            <span className="unseen">: </span>
          </strong>
          {isForwarded && (
            <em className="origin">
              <Forward /> Forwarded
            </em>
          )}
          {quote && (
            <button
              className="quote"
              disabled={!quote.position}
              onClick={() => actions.goTo(quote.position)}
            >
              <Quote quote={quote} name={name} />
            </button>
          )}
          {file ? (
            <FileCard file={file} onView={() => actions.view(message)} />
          ) : (
            <FormattedText text={text} mentions={mentions} query={soughtBy} />
          )}
          <small>
            {passedOnBy && (
              <span title="It is from before you joined, so you have only their word for it.">
                via <bdi>{passedOnBy}</bdi>
              </span>
            )}
            {editedAt !== undefined && <span title={`Edited ${exactTime(editedAt)}`}>edited</span>}
            <time dateTime={new Date(sentAt).toISOString()} title={exactTime(sentAt)}>
              {timeOfDay(sentAt)}
            </time>
            {direction === 'out' && conversation !== NOTES_URL && (
              <span title={meaning}>
                <Icon /> {word}
              </span>
            )}
          </small>
        </div>
        <MessageTools message={message} actions={actions} run={run} />
      </div>
      {reactions && (
        <Reactions
          reactions={reactions}
          onToggle={writing && ((emoji) => writing.react(message, emoji))}
        />
      )}
      {readBy && (
        <small className="read-by">
          Read by <bdi>{readBy}</bdi>
        </small>
      )}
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
