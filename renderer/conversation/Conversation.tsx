import { ArrowLeftRight, BadgeCheck, Download, Info, Server, TriangleAlert } from 'lucide-react';
import { useMemo, useState } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { ConfirmDialog } from '../controls/ConfirmDialog.tsx';
import { IconButton } from '../controls/IconButton.tsx';
import { GroupDialog } from '../groups/GroupDialog.tsx';
import { Avatar } from '../people/Avatar.tsx';
import { ContactDialog } from '../people/ContactDialog.tsx';
import type { Choice } from '../people/ContactRow.tsx';
import type { Contacts } from '../people/contacts-source.ts';
import { presenceOf } from '../people/presence.ts';
import { api } from '../state/api.ts';
import { useHasAttention } from '../state/use-attention.ts';
import type { MessageActions } from './Bubble.tsx';
import { Composer } from './Composer.tsx';
import { Decision } from './Decision.tsx';
import { DeliveryDialog } from './DeliveryDialog.tsx';
import { ExportDialog } from './ExportDialog.tsx';
import { MessageList } from './MessageList.tsx';
import type { Place } from './MessageList.tsx';
import { useActivity } from './use-activity.ts';

interface Props {
  contact: Contact;
  people: Contacts['people'];
  ownUrl: string;
  choice: Choice | undefined;
  isOnline: boolean;
}

function placeOf({ position, query = '' }: Partial<Choice> = {}, unreadAfter?: number): Place {
  if (position !== undefined) return { kind: 'message', position, query };
  return unreadAfter === undefined
    ? { kind: 'end' }
    : { kind: 'unread', position: unreadAfter + 1 };
}

export function Conversation({ contact, people, ownUrl, choice, isOnline }: Props) {
  const {
    identityUrl: conversation,
    name,
    standing,
    unread,
    readUpTo,
    note,
    trust,
    group,
    isDirect,
  } = contact;
  const isGroup = group !== null;
  const mayWrite = standing === 'contact' && !contact.hasLeft && (group?.isMember ?? true);
  const { mark, words } = presenceOf(contact, isOnline);
  const { isTyping, latest } = useActivity(conversation);
  const [replyTo, setReplyTo] = useState<Message>();
  const [doomed, setDoomed] = useState<Message>();
  const [tracked, setTracked] = useState<Message>();
  const [showsDetails, setShowsDetails] = useState(false);
  const [isExporting, setIsExporting] = useState(false);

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
      reply: mayWrite ? setReplyTo : undefined,
      showDelivery: isGroup ? setTracked : undefined,
      delete: setDoomed,
    }),
    [mayWrite, isGroup],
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
            {(mark ?? group) && note && ' · '}
            {(mark ?? group) && <bdi>{note}</bdi>}
          </small>
        </div>
        {mayWrite && (isDirect || isOnline) && (
          <small
            className="route"
            title={
              isDirect
                ? 'Messages go straight to their computer.'
                : 'Messages go through a relay, which cannot read them.'
            }
          >
            {isDirect ? <ArrowLeftRight /> : <Server />} {isDirect ? 'Direct' : 'Via relay'}
          </small>
        )}
        <IconButton
          icon={Download}
          label="Export conversation"
          onClick={() => setIsExporting(true)}
        />
        <IconButton
          icon={Info}
          label={group ? 'Group details' : 'Contact details'}
          onClick={() => setShowsDetails(true)}
        />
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
        {latest && `${latest.author ?? name}: ${latest.text}`}
      </p>
      {mayWrite ? (
        <Composer
          contact={contact}
          replyTo={replyTo}
          focusKey={`${view.jumps} ${doomed?.id ?? ''}`}
          onReply={setReplyTo}
          onSent={() => setUnreadAfter(undefined)}
        />
      ) : (
        <Decision contact={contact} />
      )}
      {tracked && <DeliveryDialog message={tracked} onClose={() => setTracked(undefined)} />}
      {isExporting && <ExportDialog contact={contact} onClose={() => setIsExporting(false)} />}
      {showsDetails && group && (
        <GroupDialog
          contact={contact}
          people={people}
          ownUrl={ownUrl}
          onClose={() => setShowsDetails(false)}
        />
      )}
      {showsDetails && !group && (
        <ContactDialog contact={contact} onClose={() => setShowsDetails(false)} />
      )}
      {doomed && (
        <ConfirmDialog
          title="Delete this message?"
          verb="Delete"
          onConfirm={() => api.call('messages.delete', { conversation, position: doomed.position })}
          onClose={() => setDoomed(undefined)}
        >
          It is deleted from this computer only{doomed.file && ', with its file'}. If it has not
          left yet, it is not sent.
        </ConfirmDialog>
      )}
    </>
  );
}
