/**
 * Marks as read only what was seen.
 *
 * The mark is one position, which covers all before it. So it moves only while the first unread
 * message is in view, or once the user has scrolled on from there. What is pushed out of view by
 * later messages stays unread.
 */
import { useCallback, useEffect, useEffectEvent, useRef, useState } from 'react';
import type { RefObject } from 'react';
import type { Contact } from '../../app/api/model/model.ts';
import { attempt } from '../state/api.ts';
import { useHasAttention } from '../state/use-attention.ts';
import type { Thread } from './thread-source.ts';

/** A row is drawn where it is guessed to be, and then moved. Looking waits for that. */
const SETTLE_MS = 120;
const SLACK_PX = 8;

interface ReadMarks {
  /** For when other rows have come into view. */
  readonly look: () => void;
  readonly onUserScroll: () => void;
  readonly hasUnreadAbove: boolean;
}

/** The positions of the first message that shows at all, and of the last whose end shows. */
function shownIn(list: Element): { first: number; last: number } {
  const view = list.getBoundingClientRect();
  let [first, last] = [Infinity, 0];
  for (const message of list.querySelectorAll<HTMLElement>('[data-position]')) {
    const { top, bottom } = message.getBoundingClientRect();
    if (bottom <= view.top + SLACK_PX || top >= view.bottom) continue;
    first = Math.min(first, Number(message.dataset.position));
    if (bottom <= view.bottom + SLACK_PX) last = Number(message.dataset.position);
  }
  return { first, last };
}

/** It is 0 if that message is before those that are loaded. */
function firstUnreadIn(
  { messages, hasEarlier }: Thread,
  readUpTo: number,
  unread: number,
): number | undefined {
  const loaded = messages.filter(
    ({ direction, position }) => direction === 'in' && position > readUpTo,
  );
  const mayBeEarlier = hasEarlier && (messages[0]?.position ?? 0) > readUpTo;
  return mayBeEarlier && loaded.length < unread ? 0 : loaded[0]?.position;
}

export function useReadMarks(
  frame: RefObject<HTMLElement | null>,
  contact: Contact,
  thread: Thread,
): ReadMarks {
  const { identityUrl: conversation, readUpTo, unread } = contact;
  const isAttentive = useHasAttention();
  const [hasUnreadAbove, setHasUnreadAbove] = useState(false);
  const [looks, setLooks] = useState(0);
  const timer = useRef<number>(undefined);
  const marked = useRef(0);
  const isScrolledByUser = useRef(false);

  const look = useCallback(() => {
    timer.current ??= window.setTimeout(() => {
      timer.current = undefined;
      setLooks((count) => count + 1);
    }, SETTLE_MS);
  }, []);
  useEffect(look, [look, thread, isAttentive, unread]);

  // A dialog that closes gives the focus back.
  useEffect(() => {
    window.addEventListener('focusin', look);
    return () => window.removeEventListener('focusin', look);
  }, [look]);

  const lastPosition = contact.last?.position;
  useEffect(() => {
    isScrolledByUser.current = false;
  }, [lastPosition]);

  const mark = useEffectEvent(() => {
    const list = frame.current?.querySelector('[role=log]');
    if (!list) return;
    const { first, last } = shownIn(list);
    const firstUnread =
      unread > 0 ? firstUnreadIn(thread, Math.max(readUpTo, marked.current), unread) : undefined;
    const isAbove =
      firstUnread !== undefined &&
      firstUnread < first &&
      first < Infinity &&
      !isScrolledByUser.current;
    setHasUnreadAbove(isAbove);
    const isCovered = document.querySelector('dialog[open]') !== null;
    if (isAbove || isCovered || !isAttentive || last < (firstUnread ?? Infinity)) return;
    marked.current = last;
    void attempt('messages.markRead', { conversation, upTo: last });
  });
  useEffect(() => {
    if (looks > 0) mark();
  }, [looks]);

  return {
    look,
    onUserScroll() {
      if (!hasUnreadAbove) isScrolledByUser.current = true;
    },
    hasUnreadAbove: hasUnreadAbove && unread > 0,
  };
}
