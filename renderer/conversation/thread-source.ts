import type { ApiEvent } from '../../app/api/contract.ts';
import { mayBecome } from '../../app/api/model.ts';
import type { Message } from '../../app/api/model.ts';
import { api } from '../api.ts';
import type { Source } from '../use-live.ts';

const PAGE_SIZE = 100;
/** A flood of new messages pushes the oldest out of the page, from where they can be loaded again. */
const MAX_GROWTH = 1000;

export interface Thread {
  readonly messages: Message[];
  readonly hasEarlier: boolean;
}

export async function loadPage(conversation: string, before?: number): Promise<Thread> {
  const page = await api.call('messages.page', { conversation, before, limit: PAGE_SIZE + 1 });
  return { messages: page.slice(-PAGE_SIZE), hasEarlier: page.length > PAGE_SIZE };
}

export function threadSource(conversation: string): Source<Thread> {
  return {
    load: () => loadPage(conversation),
    apply: (thread, events) =>
      events.reduce((each, event) => applyEvent(each, event, conversation), thread),
  };
}

function applyEvent(thread: Thread, event: ApiEvent, conversation: string): Thread {
  if (event.type === 'messages') {
    const end = thread.messages.at(-1)?.position ?? 0;
    const added = event.messages.filter(
      (each) => each.conversation === conversation && each.position > end,
    );
    if (added.length === 0) return thread;
    const all = [...thread.messages, ...added];
    const messages = all.slice(-Math.max(MAX_GROWTH, thread.messages.length));
    return { messages, hasEarlier: thread.hasEarlier || messages.length < all.length };
  }
  if (event.type !== 'states' || event.conversation !== conversation) return thread;
  const { state, reason } = event;
  const ids = new Set(event.ids);
  // An event can be older than the page that it is applied to.
  const isMeant = (message: Message): boolean =>
    message.direction === 'out' && ids.has(message.id) && mayBecome(message.state, state);
  return {
    ...thread,
    messages: thread.messages.map((each) => (isMeant(each) ? { ...each, state, reason } : each)),
  };
}
