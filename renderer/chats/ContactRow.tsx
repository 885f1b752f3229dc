import { AtSign, BellOff, TriangleAlert } from 'lucide-react';
import { memo } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { isMuted } from '../../app/api/model/rules.ts';
import type { Point } from '../controls/Menu.tsx';
import { Avatar } from '../people/Avatar.tsx';
import { presenceOf } from '../people/presence.ts';
import { previewOf } from '../text/inline-formatting.ts';
import { briefTime } from '../text/time.ts';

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
  /** Whether their status stands in place of the last message. */
  showsStatus: boolean;
  onChoose: (choice: Choice) => void;
  onMenu: (conversation: string, at: Point) => void;
}

export const ContactRow = memo(function ContactRow({
  contact,
  isCurrent,
  isOnline,
  showsStatus,
  onChoose,
  onMenu,
}: Props) {
  const { identityUrl, name, last, unread, note, trust, claimedName, isMentioned, isMarkedUnread } =
    contact;
  const { mark, words } = presenceOf(contact, isOnline);
  const status = contact.group?.topic ?? note;
  const draft = isCurrent ? '' : contact.draft.trim();
  return (
    <button
      className="contact"
      data-stop
      tabIndex={-1}
      aria-current={isCurrent}
      onClick={() => onChoose({ conversation: identityUrl })}
      onContextMenu={(event) => {
        event.preventDefault();
        onMenu(identityUrl, { x: event.clientX, y: event.clientY });
      }}
    >
      <Avatar person={contact} mark={mark} />
      <span className="name">
        <bdi>{name}</bdi>
        {trust === 'namesake' && (
          <TriangleAlert className="bad" role="img" aria-label="New key under a known name" />
        )}
        {claimedName && (
          <TriangleAlert className="bad" role="img" aria-label="Has taken someone else’s name" />
        )}
        {isMuted(contact) && <BellOff role="img" aria-label="Muted" />}
      </span>
      <span className="unseen">, {words}, </span>
      {last && !showsStatus && <span className="when">{briefTime(last.sentAt)}</span>}
      <span className="preview">
        {showsStatus ? (
          <bdi aria-hidden={!status}>{status || words}</bdi>
        ) : (
          <>
            {draft ? <em>Draft: </em> : last && <Speaker message={last} />}
            <bdi>{previewOf(draft || (last?.text ?? '')) || note || 'No messages yet'}</bdi>
          </>
        )}
      </span>
      {(unread > 0 || isMarkedUnread) && (
        <span className="badge" data-muted={isMuted(contact) && !isMentioned}>
          {isMentioned && <AtSign role="img" aria-label="Mentions you," />}
          {unread || ''}
          <span className="unseen"> {unread === 0 && 'Marked as '}unread</span>
        </span>
      )}
    </button>
  );
});

export function Speaker({
  message: { direction, author },
}: {
  message: Pick<Message, 'direction' | 'author'>;
}) {
  if (direction === 'out') return <span>You: </span>;
  return (
    author && (
      <span>
        <bdi>{author}</bdi>:{' '}
      </span>
    )
  );
}
