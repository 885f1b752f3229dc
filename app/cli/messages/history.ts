/** `furrow history` and `search` */
import { allNotices } from '../../api/history/notices.ts';
import { messagePages, withNotices } from '../../api/history/timeline.ts';
import { additionsOf, lineOf } from '../../api/history/transcript.ts';
import type { Message } from '../../api/model/messages.ts';
import { NOTES_NAME, NOTES_URL } from '../../api/model/rules.ts';
import type { GlobalOptions } from '../options/options.ts';
import { findConversation, isSameName } from '../profile/find-conversation.ts';
import { withProfile } from '../profile/with-profile.ts';
import { formatTime, inert, note, print, toJson, write } from '../terminal/output.ts';

const PAGE_SIZE = 500;

export function history(options: GlobalOptions, typedName: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { identityUrl, name } = await findConversation(api, options, typedName);
    const pages = messagePages((input) => api.call('messages.page', input), identityUrl);
    if (options.json) {
      let separator = '';
      await write('[');
      for await (const page of pages) {
        await write(separator + page.map(asJson).join());
        separator = ',';
      }
      await print(']');
      return;
    }
    const notices = await allNotices((input) => api.call('notices.page', input), identityUrl);
    for await (const page of withNotices(pages, notices))
      await print(...page.map((entry) => lineOf(entry, name)));
  });
}

export function search(
  options: GlobalOptions,
  query: string,
  own: { in?: string; from?: string },
): Promise<void> {
  return withProfile(options, async (api) => {
    const me = await api.call('profile.get');
    const urlOf = async (name?: string) =>
      name === undefined ? undefined : (await findConversation(api, options, name)).identityUrl;
    const conversation = await urlOf(own.in);
    const from = me && isSameName(me.name, own.from ?? '') ? me.identityUrl : await urlOf(own.from);
    const names = new Map(
      [...(await api.call('contacts.list')), ...(await api.call('groups.list'))].map((each) => [
        each.identityUrl,
        each.name,
      ]),
    );
    const nameIn = ({ conversation }: Message): string =>
      names.get(conversation) ?? (conversation === NOTES_URL ? NOTES_NAME : conversation);
    if (options.json) await write('[');
    for (let before: number | undefined; ;) {
      const hits: Message[] = await api.call('messages.search', {
        query,
        conversation,
        from,
        before,
        limit: PAGE_SIZE,
      });
      if (hits.length === 0) {
        if (before === undefined && !options.json) note('No message has those words.');
        break;
      }
      if (options.json)
        await write(
          (before ? ',' : '') +
            hits
              .map((hit) =>
                toJson({ id: hit.id, with: nameIn(hit), direction: hit.direction, text: hit.text }),
              )
              .join(),
        );
      else
        await print(
          ...hits.map((hit) =>
            inert(
              `${formatTime(hit.sentAt)}  ${hit.direction === 'in' ? '<' : '>'} ${nameIn(hit)}: ${hit.text}`,
            ),
          ),
        );
      before = hits.at(-1)?.position;
    }
    if (options.json) await print(']');
  });
}

function asJson(message: Message): string {
  const { id, direction, text, state, reason, author, file } = message;
  return toJson({
    id,
    direction,
    text,
    state,
    reason: reason ?? undefined,
    from: author ?? undefined,
    file: file ?? undefined,
    ...additionsOf(message),
  });
}
