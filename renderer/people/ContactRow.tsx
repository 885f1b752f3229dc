import type { Contact } from '../../app/api/model.ts';
import { briefTime } from '../time.ts';
import { Avatar } from './Avatar.tsx';

/** Presence is known only of contacts, and only while we are online ourselves. */
export function presenceOf(
  { standing, online }: Contact,
  isOnline: boolean,
): { online?: boolean; words: string } {
  if (standing !== 'contact')
    return { words: standing === 'request' ? 'Not a contact yet' : 'Blocked' };
  return isOnline
    ? { online, words: online ? 'Online' : 'Offline' }
    : { words: 'Unknown while you are offline' };
}

interface Props {
  contact: Contact;
  isCurrent: boolean;
  isOnline: boolean;
  onChoose: (identityUrl: string) => void;
}

export function ContactRow({ contact, isCurrent, isOnline, onChoose }: Props) {
  const { name, last, unread } = contact;
  const { online, words } = presenceOf(contact, isOnline);
  return (
    <button
      className="contact"
      aria-current={isCurrent}
      onClick={() => onChoose(contact.identityUrl)}
    >
      <Avatar person={contact} online={online} />
      <bdi className="name">{name}</bdi>
      <span className="unseen">, {words}, </span>
      {last && <span className="when">{briefTime(last.sentAt)}</span>}
      <span className="preview">
        {last?.direction === 'out' && 'You: '}
        <bdi>{last?.text ?? 'No messages yet'}</bdi>
      </span>
      {unread > 0 && (
        <span className="badge">
          {unread}
          <span className="unseen"> unread</span>
        </span>
      )}
    </button>
  );
}
