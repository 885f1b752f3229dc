import { BadgeCheck, Info, TriangleAlert } from 'lucide-react';
import { useMemo, useState } from 'react';
import type { Contact, Message } from '../../app/api/model.ts';
import { api } from '../api.ts';
import { IconButton } from '../controls/IconButton.tsx';
import { ConfirmDialog } from '../dialogs/ConfirmDialog.tsx';
import { ContactDialog } from '../dialogs/ContactDialog.tsx';
import { Avatar } from '../people/Avatar.tsx';
import type { Choice } from '../people/ContactRow.tsx';
import { presenceOf } from '../people/presence.ts';
import { useHasAttention } from '../use-attention.ts';
import type { MessageActions } from './Bubble.tsx';
import { Composer } from './Composer.tsx';
import { Decision } from './Decision.tsx';
import { MessageList } from './MessageList.tsx';
import type { Place } from './MessageList.tsx';
import { useActivity } from './use-activity.ts';

interface Props {
  contact: Contact;
  choice: Choice | undefined;
  isOnline: boolean;
}

function placeOf({ position, query = '' }: Partial<Choice> = {}, unreadAfter?: number): Place {
  if (position !== undefined) return { kind: 'message', position, query };
  return unreadAfter === undefined
    ? { kind: 'end' }
    : { kind: 'unread', position: unreadAfter + 1 };
}

export function Conversation({ contact, choice, isOnline }: Props) {
  const { identityUrl: conversation, name, standing, unread, readUpTo, note, trust } = contact;
  const { mark, words } = presenceOf(contact, isOnline);
  const { isTyping, latest } = useActivity(conversation);
  const [replyTo, setReplyTo] = useState<Message>();
  const [doomed, setDoomed] = useState<Message>();
  const [showsDetails, setShowsDetails] = useState(false);

  // The marker stays where it was while the user reads, and moves to what comes while they look away.
  const [unreadAfter, setUnreadAfter] = useState(unread > 0 ? readUpTo : undefined);
  if (!useHasAttention() && unread > 0 && unreadAfter !== readUpTo) setUnreadAfter(readUpTo);

  // Each jump starts the list afresh.
  const [view, setView] = useState({
    choice,
    jumps: 0,
    place: placeOf(choice, unreadAfter),
  });
  if (view.choice !== choice) setView({ choice, jumps: view.jumps + 1, place: placeOf(choice) });
  const actions = useMemo(
    (): MessageActions => ({
      goTo: (position) =>
        setView((old) => ({ ...old, jumps: old.jumps + 1, place: placeOf({ position }) })),
      reply: standing === 'contact' ? setReplyTo : undefined,
      delete: setDoomed,
    }),
    [standing],
  );

  return (
    <>
      <div className="bar">
        <Avatar person={contact} mark={mark} />
        <div className="title">
          <h2>
            <bdi>{name}</bdi>
            {trust === 'verified' && (
              <BadgeCheck className="good" role="img" aria-label="Verified" />
            )}
          </h2>
          <small>
            <span>{isTyping ? 'Typing…' : words}</span>
            {mark && note && ' · '}
            {mark && <bdi>{note}</bdi>}
          </small>
        </div>
        <IconButton icon={Info} label="Contact details" onClick={() => setShowsDetails(true)} />
      </div>
      {trust === 'namesake' && standing !== 'blocked' && (
        <div className="warning">
          <TriangleAlert />
          <p>
            <strong>A new key under a name that you know.</strong> They may have a new computer, or
            be someone else.
          </p>
          <button onClick={() => setShowsDetails(true)}>Verify</button>
        </div>
      )}
      <MessageList
        key={view.jumps}
        contact={contact}
        place={view.place}
        unreadAfter={unreadAfter}
        actions={actions}
      />
      <p className="unseen" aria-live="polite">
        {latest && `${name}: ${latest}`}
      </p>
      {standing === 'contact' ? (
        <Composer
          contact={contact}
          replyTo={replyTo}
          focusKey={`${view.jumps} ${doomed?.id ?? ''}`}
          onEndReply={() => setReplyTo(undefined)}
          onSent={() => setUnreadAfter(undefined)}
        />
      ) : (
        <Decision contact={contact} />
      )}
      {showsDetails && <ContactDialog contact={contact} onClose={() => setShowsDetails(false)} />}
      {doomed && (
        <ConfirmDialog
          title="Delete this message?"
          verb="Delete"
          onConfirm={() => api.call('messages.delete', { conversation, position: doomed.position })}
          onClose={() => setDoomed(undefined)}
        >
          It is deleted from this computer only. If it has not left yet, it is not sent.
        </ConfirmDialog>
      )}
    </>
  );
}
