/** A conversation's notices, oldest first. */
import { allNotices } from '../../app/api/history/notices.ts';
import type { ConversationNotice } from '../../app/api/model/model.ts';
import { api } from '../state/api.ts';
import type { Source } from '../state/use-live.ts';

export function noticeSource(conversation: string): Source<ConversationNotice[]> {
  return {
    load: () => allNotices((input) => api.call('notices.page', input), conversation),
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
