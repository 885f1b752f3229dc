/** A conversation's notices, oldest first. They are few, so all are loaded. */
import type { Input } from '../commands/contract.ts';
import type { ConversationNotice } from '../model/model.ts';
import { MAX_BATCH } from '../model/rules.ts';

export type NoticePager = (input: Input<'notices.page'>) => Promise<ConversationNotice[]>;

export async function allNotices(
  pageOf: NoticePager,
  conversation: string,
): Promise<ConversationNotice[]> {
  const notices: ConversationNotice[] = [];
  for (;;) {
    const page = await pageOf({ conversation, after: notices.at(-1)?.id, limit: MAX_BATCH });
    notices.push(...page);
    if (page.length < MAX_BATCH) return notices;
  }
}
