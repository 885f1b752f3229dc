import { TriangleAlert } from 'lucide-react';
import { memo } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { splitAtQuery } from '../text/split-at-query.ts';
import { briefTime } from '../text/time.ts';
import { Avatar } from './Avatar.tsx';
import { presenceOf } from './presence.ts';

const EXCERPT_LEAD = 12;
const EXCERPT_LENGTH = 120;

/** A conversation to open, and perhaps a message in it to go to. */
export interface Choice {
  readonly conversation: string;
  readonly position?: number;
  readonly query?: string;
}

interface Props {
  contact: Contact;
  isCurrent: boolean;
  isOnline: boolean;
  onChoose: (choice: Choice) => void;
}

export const ContactRow = memo(function ContactRow({
  contact,
  isCurrent,
  isOnline,
  onChoose,
}: Props) {
  const { identityUrl, name, last, unread, note, trust } = contact;
  const { mark, words } = presenceOf(contact, isOnline);
  const draft = isCurrent ? '' : contact.draft.trim();
  return (
    <button
      className="contact"
      data-stop
      tabIndex={-1}
      aria-current={isCurrent}
      onClick={() => onChoose({ conversation: identityUrl })}
    >
      <Avatar person={contact} mark={mark} />
      <span className="name">
        <bdi>{name}</bdi>
        {trust === 'namesake' && (
          <TriangleAlert className="bad" role="img" aria-label="New key under a known name" />
        )}
      </span>
      <span className="unseen">, {words}, </span>
      {last && <span className="when">{briefTime(last.sentAt)}</span>}
      <span className="preview">
        {draft ? <em>Draft: </em> : last && <Speaker message={last} />}
        <bdi>{draft || last?.text || note || 'No messages yet'}</bdi>
      </span>
      {unread > 0 && (
        <span className="badge">
          {unread}
          <span className="unseen"> unread</span>
        </span>
      )}
    </button>
  );
});

function Speaker({
  message: { direction, author },
}: {
  message: Pick<Message, 'direction' | 'author'>;
}) {
  if (direction === 'out') return 'You: ';
  return (
    author && (
      <>
        <bdi>{author}</bdi>:{' '}
      </>
    )
  );
}

interface HitProps extends Pick<Props, 'contact' | 'onChoose'> {
  message: Message;
  query: string;
}

export function HitRow({ contact, message, query, onChoose }: HitProps) {
  const { conversation, position, sentAt, text } = message;
  const [before, word, after] = splitAtQuery(text, query);
  const lead = word ? Array.from(before) : [];
  return (
    <button
      className="contact hit"
      data-stop
      tabIndex={-1}
      onClick={() => onChoose({ conversation, position, query })}
    >
      <Avatar person={contact} />
      <span className="name">
        <bdi>{contact.name}</bdi>
      </span>
      <span className="when">{briefTime(sentAt)}</span>
      <span className="preview">
        <Speaker message={message} />
        <bdi>
          {lead.length > EXCERPT_LEAD && '…'}
          {lead.slice(-EXCERPT_LEAD).join('')}
          <mark>{word}</mark>
          {(word ? after : text).slice(0, EXCERPT_LENGTH)}
        </bdi>
      </span>
    </button>
  );
}
