import { useContext, useEffect, useEffectEvent, useMemo, useState } from 'react';
import { messageOf } from '../../app/api/carriers/carrier.ts';
import type { Message } from '../../app/api/model/messages.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { claimWords, NOTES_URL } from '../../app/api/model/rules.ts';
import type { Choice } from '../chats/ContactRow.tsx';
import { SearchDialog } from '../chats/SearchDialog.tsx';
import { Composer } from '../composer/Composer.tsx';
import { startEditing, startReply } from '../composer/drafts.ts';
import { EmojiDialog } from '../controls/EmojiDialog.tsx';
import { Warning } from '../controls/Warning.tsx';
import { ViewerDialog } from '../files/ViewerDialog.tsx';
import { GroupDialog } from '../groups/GroupDialog.tsx';
import { useReaders } from '../groups/use-readers.ts';
import { DeleteDialog } from '../messages/DeleteDialog.tsx';
import { DeliveryDialog } from '../messages/DeliveryDialog.tsx';
import { ForwardDialog } from '../messages/ForwardDialog.tsx';
import type { MessageActions } from '../messages/MessageTools.tsx';
import { toggleReaction } from '../messages/amendments.ts';
import { ContactDialog } from '../people/ContactDialog.tsx';
import { PeopleContext } from '../people/people-context.ts';
import { attempt } from '../state/api.ts';
import { useHasAttention } from '../state/use-attention.ts';
import { useShortcuts } from '../state/use-shortcuts.ts';
import { ConversationBar } from './ConversationBar.tsx';
import type { Panel } from './ConversationBar.tsx';
import { Decision } from './Decision.tsx';
import { ExportDialog } from './ExportDialog.tsx';
import { MessageList } from './MessageList.tsx';
import type { Place } from './MessageList.tsx';
import { useActivity } from './use-activity.ts';

interface Props {
  contact: Contact;
  choice: Choice | undefined;
  isOnline: boolean;
  /** Nothing closes the conversation. */
  onChoose: (choice: Choice | undefined) => void;
}

type Opened =
  | { kind: Panel }
  | { kind: 'react' | 'delivery' | 'view' | 'forward' | 'delete'; message: Message };

function placeOf({ position, query = '' }: Partial<Choice> = {}, contact?: Contact): Place {
  if (position !== undefined) return { kind: 'message', position, query };
  return contact?.unread ? { kind: 'unread', position: contact.readUpTo + 1 } : { kind: 'end' };
}

export function Conversation({ contact, choice, isOnline, onChoose }: Props) {
  const { people, profile } = useContext(PeopleContext);
  const {
    identityUrl: conversation,
    name,
    standing,
    unread,
    readUpTo,
    trust,
    group,
    claimedName,
  } = contact;
  const isGroup = group !== null && conversation !== NOTES_URL;
  const mayWrite = standing === 'contact' && !contact.hasLeft && (group?.isMember ?? true);
  const { typing, latest } = useActivity(conversation);
  const readers = useReaders(contact);
  const [opened, setOpened] = useState<Opened>();
  const [warning, setWarning] = useState<string>();
  const close = () => setOpened(undefined);
  useShortcuts({ searchChat: () => setOpened({ kind: 'search' }) });

  const unmark = useEffectEvent(() => {
    if (contact.isMarkedUnread)
      void attempt('contacts.arrange', { conversation, isMarkedUnread: false });
  });
  useEffect(() => unmark(), [choice]);

  // The marker stays where it was while the user reads, and moves to what comes while they look away.
  const [unreadAfter, setUnreadAfter] = useState(unread > 0 ? readUpTo : undefined);
  if (!useHasAttention() && unread > 0 && unreadAfter !== readUpTo) setUnreadAfter(readUpTo);

  // Each jump starts the list afresh.
  const [view, setView] = useState({ choice, jumps: 0, place: placeOf(choice, contact) });
  if (view.choice !== choice)
    setView({ choice, jumps: view.jumps + 1, place: placeOf(choice, contact) });
  function goToUnread(): void {
    setUnreadAfter(readUpTo);
    setView({ choice, jumps: view.jumps + 1, place: placeOf({}, contact) });
  }

  const actions = useMemo((): MessageActions => {
    const opens = (kind: Exclude<Opened['kind'], Panel>) => (message: Message) =>
      setOpened({ kind, message });
    const react = (message: Message, emoji: string): void =>
      void toggleReaction(message, emoji).then(
        (outcome) => setWarning(outcome.warning),
        (error: unknown) => setWarning(messageOf(error)),
      );
    return {
      goTo: (position) =>
        setView((old) => ({ ...old, jumps: old.jumps + 1, place: placeOf({ position }) })),
      writing: mayWrite
        ? { reply: startReply, edit: startEditing, chooseReaction: opens('react'), react }
        : undefined,
      showDelivery: isGroup ? opens('delivery') : undefined,
      view: opens('view'),
      forward: opens('forward'),
      delete: opens('delete'),
    };
  }, [mayWrite, isGroup]);

  const showDetails = () => setOpened({ kind: 'details' });
  return (
    <>
      <ConversationBar
        contact={contact}
        isOnline={isOnline}
        showsRoute={mayWrite}
        typing={typing}
        onOpen={(kind) => setOpened({ kind })}
        onLeave={() => onChoose(undefined)}
      />
      {trust === 'namesake' && standing !== 'blocked' && (
        <Warning verb="Verify" onAct={showDetails}>
          <strong>A new key under a name that you know.</strong> They may have a new computer, or be
          someone else.
        </Warning>
      )}
      {claimedName && standing !== 'blocked' && (
        <Warning verb="Name them" onAct={showDetails}>
          {claimWords(name, claimedName)}.
        </Warning>
      )}
      {warning && (
        <Warning verb="Dismiss" onAct={() => setWarning(undefined)}>
          {warning.replace(/\.?$/, '.')}
        </Warning>
      )}
      <MessageList
        key={view.jumps}
        contact={contact}
        place={view.place}
        unreadAfter={unreadAfter}
        readers={readers}
        actions={actions}
        onGoToUnread={goToUnread}
      />
      <p className="unseen" aria-live="polite">
        {latest && `${latest.author ?? name}: ${latest.text}`}
      </p>
      {mayWrite ? (
        <Composer
          contact={contact}
          members={readers}
          focusKey={`${view.jumps} ${opened && 'message' in opened && opened.kind !== 'view' ? opened.message.id : ''}`}
          onSent={() => setUnreadAfter(undefined)}
          onWarning={setWarning}
        />
      ) : (
        <Decision contact={contact} />
      )}
      {opened?.kind === 'details' &&
        (group ? (
          <GroupDialog
            contact={contact}
            people={people}
            ownUrl={profile.identityUrl}
            onClose={close}
          />
        ) : (
          <ContactDialog contact={contact} onClose={close} />
        ))}
      {(opened?.kind === 'search' || opened?.kind === 'files') && (
        <SearchDialog
          contact={contact}
          senders={group ? readers : [contact]}
          startsWithFiles={opened.kind === 'files'}
          onChoose={onChoose}
          onClose={close}
        />
      )}
      {opened?.kind === 'export' && <ExportDialog contact={contact} onClose={close} />}
      {opened?.kind === 'react' && (
        <EmojiDialog
          title="React"
          onPick={(emoji) => actions.writing?.react(opened.message, emoji)}
          onClose={close}
        />
      )}
      {opened?.kind === 'delivery' && (
        <DeliveryDialog message={opened.message} readers={readers} onClose={close} />
      )}
      {opened?.kind === 'view' && opened.message.file && (
        <ViewerDialog conversation={conversation} first={opened.message.file} onClose={close} />
      )}
      {opened?.kind === 'forward' && <ForwardDialog message={opened.message} onClose={close} />}
      {opened?.kind === 'delete' && (
        <DeleteDialog
          message={opened.message}
          mayWrite={mayWrite}
          onWarning={setWarning}
          onClose={close}
        />
      )}
    </>
  );
}
