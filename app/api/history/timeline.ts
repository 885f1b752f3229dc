/** A whole conversation, oldest first and a page at a time, with its notices in their places. */
import type { Input } from '../commands/contract.ts';
import type { Message } from '../model/messages.ts';
import type { ConversationNotice } from '../model/model.ts';

const PAGE_SIZE = 500;

export type Entry = Message | ConversationNotice;
export type MessagePager = (input: Input<'messages.page'>) => Promise<Message[]>;

export const isNotice = (entry: Entry): entry is ConversationNotice => 'notedAt' in entry;

/** No page is empty. */
export async function* messagePages(
  pageOf: MessagePager,
  conversation: string,
): AsyncGenerator<Message[]> {
  for (let after = 0; ;) {
    const page = await pageOf({ conversation, after, limit: PAGE_SIZE });
    const last = page.at(-1);
    if (!last) return;
    yield page;
    after = last.position;
  }
}

export async function* withNotices(
  pages: AsyncIterable<Message[]>,
  notices: ConversationNotice[],
): AsyncGenerator<Entry[]> {
  const waiting = [...notices];
  const before = (position: number): ConversationNotice[] => {
    const later = waiting.findIndex(({ afterPosition }) => afterPosition >= position);
    return waiting.splice(0, later < 0 ? waiting.length : later);
  };
  for await (const page of pages) yield page.flatMap((each) => [...before(each.position), each]);
  if (waiting.length > 0) yield waiting;
}
