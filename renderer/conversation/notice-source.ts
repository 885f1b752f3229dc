/** A conversation's notices, oldest first. They are few, so all are loaded. */
import type { ConversationNotice } from '../../app/api/model/model.ts';
import { MAX_BATCH } from '../../app/api/model/rules.ts';
import { api } from '../state/api.ts';
import type { Source } from '../state/use-live.ts';

export function noticeSource(conversation: string): Source<ConversationNotice[]> {
  return {
    async load() {
      const notices: ConversationNotice[] = [];
      for (;;) {
        const page = await api.call('notices.page', {
          conversation,
          after: notices.at(-1)?.id,
          limit: MAX_BATCH,
        });
        notices.push(...page);
        if (page.length < MAX_BATCH) return notices;
      }
    },
    apply(notices, events) {
      const added = events
        .flatMap((event) => (event.type === 'notice' ? event.notice : []))
        .filter(
          (each) => each.conversation === conversation && each.id > (notices.at(-1)?.id ?? 0),
        );
      return added.length > 0 ? [...notices, ...added] : notices;
    },
  };
}
