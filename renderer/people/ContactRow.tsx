import { TriangleAlert } from 'lucide-react';
import { memo } from 'react';
import type { Contact, Message } from '../../app/api/model.ts';
import { briefTime } from '../time.ts';
import { Avatar } from './Avatar.tsx';
import { presenceOf } from './presence.ts';

const EXCERPT_LEAD = 12;
const EXCERPT_LENGTH = 120;

/** A conversation to open, and perhaps a message in it to go to. */
export interface Choice {
  readonly conversation: string;
  readonly position?: number;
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
        {draft ? <em>Draft: </em> : last?.direction === 'out' && 'You: '}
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

interface HitProps extends Pick<Props, 'contact' | 'onChoose'> {
  message: Message;
  query: string;
}

export function HitRow({ contact, message, query, onChoose }: HitProps) {
  const { conversation, position, direction, sentAt, text } = message;
  const [word = ''] = query.split(/\s+/);
  const found = new RegExp(word.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&'), 'iu').exec(text);
  const [start, end] = found ? [found.index, found.index + found[0].length] : [0, 0];
  const lead = Array.from(text.slice(0, start));
  return (
    <button
      className="contact hit"
      data-stop
      tabIndex={-1}
      onClick={() => onChoose({ conversation, position })}
    >
      <Avatar person={contact} />
      <span className="name">
        <bdi>{contact.name}</bdi>
      </span>
      <span className="when">{briefTime(sentAt)}</span>
      <span className="preview">
        {direction === 'out' && 'You: '}
        <bdi>
          {lead.length > EXCERPT_LEAD && '…'}
          {lead.slice(-EXCERPT_LEAD).join('')}
          <mark>{text.slice(start, end)}</mark>
          {text.slice(end, end + EXCERPT_LENGTH)}
        </bdi>
      </span>
    </button>
  );
}
