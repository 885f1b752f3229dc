/** The rows of a conversation: its messages, with its notices between them. */
import type { Message } from '../../app/api/model/messages.ts';
import type { ConversationNotice } from '../../app/api/model/model.ts';
import { isSameDay } from '../text/time.ts';
import type { Thread } from './thread-source.ts';

type Item =
  { message: Message; notice?: undefined } | { notice: ConversationNotice; message?: undefined };

export type Row = Item & {
  readonly key: string | number;
  /** A message's own, or the one that a notice follows. */
  readonly position: number;
  readonly time: number;
  readonly startsDay: boolean;
  readonly startsUnread: boolean;
  readonly startsTurn: boolean;
};

/** Notices beyond the messages that are loaded are left out. */
export function rowsOf(
  { messages, hasEarlier, hasLater }: Thread,
  notices: ConversationNotice[],
  unreadAfter: number | undefined,
): Row[] {
  const from = hasEarlier ? (messages[0]?.position ?? 0) : 0;
  const until = hasLater ? (messages.at(-1)?.position ?? 0) : Infinity;
  const firstUnread = messages.find(
    ({ direction, position }) => direction === 'in' && position > (unreadAfter ?? Infinity),
  );
  // The sort is stable, so a notice stays behind the message whose position it has.
  const items = [
    ...messages.map((message) => ({
      message,
      key: message.position,
      position: message.position,
      time: message.sentAt,
    })),
    ...notices
      .filter(({ afterPosition }) => afterPosition >= from && afterPosition < until)
      .map((notice) => ({
        notice,
        message: undefined,
        key: `notice ${notice.id}`,
        position: notice.afterPosition,
        time: notice.notedAt,
      })),
  ].sort((a, b) => a.position - b.position);
  return items.map((item, index) => {
    const before = items[index - 1];
    return {
      ...item,
      startsDay: before ? !isSameDay(before.time, item.time) : !hasEarlier,
      startsUnread: firstUnread !== undefined && item.message === firstUnread,
      startsTurn:
        before?.message?.direction !== item.message?.direction ||
        before?.message?.author !== item.message?.author,
    };
  });
}
