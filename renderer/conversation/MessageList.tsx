import { ArrowDown, ArrowUp, LockKeyhole } from 'lucide-react';
import { useEffect, useMemo, useRef, useState } from 'react';
import type { Contact, ConversationNotice } from '../../app/api/model/model.ts';
import { NOTES_URL } from '../../app/api/model/rules.ts';
import { IconButton } from '../controls/IconButton.tsx';
import { Loading, Notice, Problem } from '../controls/Notice.tsx';
import { VirtualList } from '../controls/VirtualList.tsx';
import type { ListHandle, Start } from '../controls/VirtualList.tsx';
import { namesOfReaders } from '../groups/use-readers.ts';
import type { Reader } from '../groups/use-readers.ts';
import { Bubble } from '../messages/Bubble.tsx';
import type { MessageActions } from '../messages/MessageTools.tsx';
import { waitingEditsSource } from '../messages/amendments.ts';
import { attempt } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { useLive } from '../state/use-live.ts';
import { LOOKAHEAD_ROWS } from '../state/use-pages.ts';
import { nameOfDay } from '../text/time.ts';
import { noticeSource } from './notice-source.ts';
import { rowsOf } from './thread-rows.ts';
import { extend, threadSource } from './thread-source.ts';
import type { Thread } from './thread-source.ts';
import { useReadMarks } from './use-read-marks.ts';

const ROW_HEIGHT_PX = 56;
const NO_NOTICES: ConversationNotice[] = [];

/** Where the list opens: at a message that was asked for, at the first unread one, or at the end. */
export type Place =
  | { kind: 'message'; position: number; query: string }
  | { kind: 'unread'; position: number }
  | { kind: 'end' };

interface Props {
  contact: Contact;
  /** Holds for as long as the list does. */
  place: Place;
  /** The unread marker stands before the first incoming message after this position. */
  unreadAfter: number | undefined;
  readers: Reader[];
  actions: MessageActions;
  onGoToUnread: () => void;
}

export function MessageList(props: Props) {
  const { identityUrl, name, group } = props.contact;
  const around = props.place.kind === 'end' ? undefined : props.place.position;
  const [thread, update] = useLive(
    useMemo(() => threadSource(identityUrl, around), [identityUrl, around]),
  );
  const [live] = useLive(useMemo(() => noticeSource(identityUrl), [identityUrl]));
  if (thread.state === 'loading' || live.state === 'loading')
    return <Loading what="Loading messages" />;
  if (thread.state === 'failed') {
    return (
      <div className="notice">
        <Problem>{thread.problem}</Problem>
      </div>
    );
  }
  const notices = live.state === 'ready' ? live.value : NO_NOTICES;
  if (thread.value.messages.length + notices.length > 0)
    return <Messages {...props} thread={thread.value} notices={notices} update={update} />;
  return (
    <Notice icon={LockKeyhole} title="No messages yet" level={3}>
      <p>
        Only{' '}
        {identityUrl === NOTES_URL ? (
          'you'
        ) : (
          <>
            {group ? 'the members of' : 'you and'} <bdi>{name}</bdi>
          </>
        )}{' '}
        can read what you write here.
      </p>
    </Notice>
  );
}

interface MessagesProps extends Props {
  thread: Thread;
  notices: ConversationNotice[];
  update: (change: (thread: Thread) => Thread) => void;
}

function Messages({
  contact,
  place,
  unreadAfter,
  readers,
  actions,
  onGoToUnread,
  thread,
  notices,
  update,
}: MessagesProps) {
  const { identityUrl: conversation, name, unread, last: latest } = contact;
  const rows = useMemo(() => rowsOf(thread, notices, unreadAfter), [thread, notices, unreadAfter]);
  const list = useRef<ListHandle>(null);
  const [lastShown, setLastShown] = useState<number>();
  const paging = useAction();

  const [startAt] = useState((): Start => {
    const index =
      place.kind === 'end'
        ? -1
        : rows.findIndex(({ message }) => message && message.position >= place.position);
    return { index, align: index < 0 ? 'end' : place.kind === 'unread' ? 'start' : 'center' };
  });

  // What the user sends is always shown to them.
  const latestOwn = contact.last?.direction === 'out' ? contact.last.position : 0;
  const shownOwn = useRef(contact.last?.position ?? 0);
  useEffect(() => {
    if (latestOwn <= shownOwn.current) return;
    if (thread.hasLater) actions.goTo();
    else if ((thread.messages.at(-1)?.position ?? 0) < latestOwn) return;
    shownOwn.current = latestOwn;
    list.current?.scrollToEnd();
  }, [latestOwn, thread, actions]);

  const frame = useRef<HTMLDivElement>(null);
  const { look, onUserScroll, hasUnreadAbove } = useReadMarks(frame, contact, thread);
  function markAllRead(): void {
    if (latest && unread > 0)
      void attempt('messages.markRead', { conversation, upTo: latest.position });
  }

  const [waitingEdits] = useLive(useMemo(() => waitingEditsSource(conversation), [conversation]));
  const lastOwn = thread.messages.findLast(({ direction }) => direction === 'out');
  const readBy = lastOwn && namesOfReaders(readers, lastOwn);

  function onShown(first: number, last: number): void {
    setLastShown(rows.findLast(({ message }, index) => index <= last && message)?.position ?? 0);
    const isNearStart = thread.hasEarlier && first < LOOKAHEAD_ROWS;
    const isNearEnd = thread.hasLater && last + LOOKAHEAD_ROWS > rows.length;
    if (paging.isBusy || paging.problem || !(isNearStart || isNearEnd)) return;
    paging.run(async () =>
      update(await extend(conversation, thread, isNearEnd ? 'later' : 'earlier')),
    );
  }

  const isFarFromEnd =
    thread.hasLater ||
    (lastShown ?? Infinity) < (thread.messages.at(unread > 0 ? -1 : -2)?.position ?? 0);
  return (
    <div className="thread" ref={frame}>
      <Problem>{paging.problem}</Problem>
      <VirtualList
        ref={list}
        className="messages"
        role="log"
        aria-live="off"
        aria-label="Messages"
        rows={rows}
        usualHeight={ROW_HEIGHT_PX}
        anchor={thread.hasLater ? 'end' : 'follow'}
        startAt={startAt}
        onShown={onShown}
        onScroll={look}
        onWheel={onUserScroll}
        onTouchMove={onUserScroll}
        onKeyDownCapture={onUserScroll}
        onPointerDown={onUserScroll}
      >
        {({ message, notice, time, startsDay, startsUnread, startsTurn }) => (
          <>
            {startsDay && <p className="divider">{nameOfDay(time)}</p>}
            {startsUnread && <p className="divider unread">Unread messages</p>}
            {notice && (
              <p className="remark">
                <bdi>{notice.text}</bdi>
              </p>
            )}
            {message && (
              <Bubble
                message={message}
                name={name}
                startsTurn={startsTurn}
                soughtBy={
                  place.kind === 'message' && place.position === message.position
                    ? place.query
                    : undefined
                }
                isEditWaiting={
                  waitingEdits.state === 'ready' &&
                  message.direction === 'out' &&
                  waitingEdits.value.includes(message.id)
                }
                readBy={message === lastOwn ? readBy : undefined}
                actions={actions}
              />
            )}
          </>
        )}
      </VirtualList>
      {hasUnreadAbove && (
        <div className="unread-above">
          <button className="primary" onClick={onGoToUnread}>
            <ArrowUp /> {unread} unread
          </button>
          <button onClick={markAllRead}>Mark as read</button>
        </div>
      )}
      {isFarFromEnd && (
        <IconButton
          icon={ArrowDown}
          label="Go to the latest message"
          hint={unread > 0 ? `Go to the latest message, and mark ${unread} as read` : undefined}
          onClick={() => {
            markAllRead();
            actions.goTo();
          }}
        />
      )}
    </div>
  );
}
