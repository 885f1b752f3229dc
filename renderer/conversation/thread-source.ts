import type { ApiEvent } from '../../app/api/model/events.ts';
import type { Message } from '../../app/api/model/messages.ts';
import { mayBecome } from '../../app/api/model/rules.ts';
import { api } from '../state/api.ts';
import type { Source } from '../state/use-live.ts';

const PAGE_SIZE = 60;
/** A flood of new messages stops being added here, and is loaded as the user scrolls to it. */
const MAX_MESSAGES = 5000;

/** A stretch of a conversation. */
export interface Thread {
  readonly messages: Message[];
  readonly hasEarlier: boolean;
  readonly hasLater: boolean;
  /** The position of the last message that was announced and left to be loaded. */
  readonly passedOver?: number;
}

/** The latest messages, or those on both sides of a position. */
export function threadSource(conversation: string, around: number | undefined): Source<Thread> {
  return {
    async load() {
      const [earlier, later] = await Promise.all([
        api.call('messages.page', { conversation, before: around, limit: PAGE_SIZE }),
        around === undefined
          ? []
          : api.call('messages.page', { conversation, after: around - 1, limit: PAGE_SIZE }),
      ]);
      return {
        messages: [...earlier, ...later],
        hasEarlier: earlier.length === PAGE_SIZE,
        hasLater: later.length === PAGE_SIZE,
      };
    },
    apply: (thread, events) =>
      events.reduce((each, event) => applyEvent(each, event, conversation), thread),
  };
}

/** Loads the page beyond one end, and gives the change that adds it. */
export async function extend(
  conversation: string,
  thread: Thread,
  end: 'earlier' | 'later',
): Promise<(now: Thread) => Thread> {
  const edgeOf = ({ messages }: Thread) => messages.at(end === 'earlier' ? 0 : -1)?.position;
  const edge = edgeOf(thread);
  const page = await api.call('messages.page', {
    conversation,
    limit: PAGE_SIZE,
    [end === 'earlier' ? 'before' : 'after']: edge,
  });
  const hasMore = page.length === PAGE_SIZE;
  return (now) => {
    if (edgeOf(now) !== edge) return now;
    return end === 'earlier'
      ? { ...now, messages: [...page, ...now.messages], hasEarlier: hasMore }
      : {
          ...now,
          messages: [...now.messages, ...page],
          hasLater: hasMore || now.passedOver !== thread.passedOver,
        };
  };
}

function applyEvent(thread: Thread, event: ApiEvent, conversation: string): Thread {
  if (event.type === 'messages')
    return append(
      thread,
      event.messages.filter((each) => each.conversation === conversation),
    );
  if (event.type === 'file') {
    const { file } = event;
    return {
      ...thread,
      messages: thread.messages.map((each) =>
        each.file?.id === file.id ? { ...each, file } : each,
      ),
    };
  }
  if (event.type === 'changed') return event.messages.reduce(replace, thread);
  if (event.type === 'deleted') return remove(thread, event.position);
  if (event.type !== 'states' || event.conversation !== conversation) return thread;
  const { state, reason } = event;
  const ids = new Set(event.ids);
  // An event can be older than the page that it is applied to.
  const isMeant = (message: Message): boolean =>
    message.direction === 'out' &&
    ids.has(message.id) &&
    (message.state === state || mayBecome(message.state, state));
  return {
    ...thread,
    messages: thread.messages.map((each) => (isMeant(each) ? { ...each, state, reason } : each)),
  };
}

function append(thread: Thread, arrived: Message[]): Thread {
  const end = thread.messages.at(-1)?.position ?? 0;
  const added = arrived.filter(({ position }) => position > end);
  if (added.length === 0) return thread;
  if (thread.hasLater || thread.messages.length >= MAX_MESSAGES)
    return { ...thread, hasLater: true, passedOver: added.at(-1)?.position };
  return { ...thread, messages: [...thread.messages, ...added] };
}

function replace(thread: Thread, changed: Message): Thread {
  const { position, text } = changed;
  const messages = thread.messages.map((each) => {
    if (each.position === position) return changed;
    return each.quote?.position === position ? { ...each, quote: { ...each.quote, text } } : each;
  });
  return { ...thread, messages };
}

function remove(thread: Thread, position: number): Thread {
  const messages = thread.messages
    .filter((each) => each.position !== position)
    .map((each) =>
      each.quote?.position === position
        ? { ...each, quote: { direction: each.quote.direction } }
        : each,
    );
  return { ...thread, messages };
}
