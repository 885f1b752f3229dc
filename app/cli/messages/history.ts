/** `furrow history` and `search` */
import type { Api } from '../../api/commands/contract.ts';
import type { ConversationNotice, Message } from '../../api/model/model.ts';
import type { GlobalOptions } from '../options/options.ts';
import { findConversation } from '../profile/find-conversation.ts';
import { withProfile } from '../profile/with-profile.ts';
import { formatTime, inert, note, print, toJson, write } from '../terminal/output.ts';

const PAGE_SIZE = 500;

export function history(options: GlobalOptions, typedName: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { identityUrl, name } = await findConversation(api, options, typedName);
    const notices = options.json ? [] : await noticesOf(api, identityUrl);
    const linesBefore = (position: number): string[] => {
      const later = notices.findIndex(({ afterPosition }) => afterPosition >= position);
      return notices
        .splice(0, later < 0 ? notices.length : later)
        .map(({ notedAt, text }) => inert(`${formatTime(notedAt)}  * ${text}`));
    };
    if (options.json) await write('[');
    for (let after = 0; ;) {
      const page = await api.call('messages.page', {
        conversation: identityUrl,
        after,
        limit: PAGE_SIZE,
      });
      const last = page.at(-1);
      if (!last) break;
      if (options.json) await write((after > 0 ? ',' : '') + page.map(asJson).join());
      else
        await print(...page.flatMap((each) => [...linesBefore(each.position), asLine(each, name)]));
      after = last.position;
    }
    await print(...(options.json ? [']'] : linesBefore(Infinity)));
  });
}

async function noticesOf(api: Api, conversation: string): Promise<ConversationNotice[]> {
  const notices: ConversationNotice[] = [];
  for (;;) {
    const page = await api.call('notices.page', {
      conversation,
      after: notices.at(-1)?.id,
      limit: PAGE_SIZE,
    });
    notices.push(...page);
    if (page.length < PAGE_SIZE) return notices;
  }
}

export function search(options: GlobalOptions, query: string): Promise<void> {
  return withProfile(options, async (api) => {
    const names = new Map(
      [...(await api.call('contacts.list')), ...(await api.call('groups.list'))].map((each) => [
        each.identityUrl,
        each.name,
      ]),
    );
    const nameIn = ({ conversation }: Message): string => names.get(conversation) ?? conversation;
    if (options.json) await write('[');
    for (let before: number | undefined; ;) {
      const hits: Message[] = await api.call('messages.search', {
        query,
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

function asJson({ id, direction, text, state, reason, author, file }: Message): string {
  return toJson({
    id,
    direction,
    text,
    state,
    reason: reason ?? undefined,
    from: author ?? undefined,
    file: file ?? undefined,
  });
}

function asLine(
  { direction, text, state, reason, sentAt, author, file }: Message,
  name: string,
): string {
  const who =
    direction === 'in' ? (author ?? name) : `you (${reason ? `${state}: ${reason}` : state})`;
  return inert(
    `${formatTime(sentAt)}  ${direction === 'in' ? '<' : '>'} ${who}: ${file ? `[file, ${file.state}] ${direction === 'in' ? (file.path ?? text) : text}` : text}`,
  );
}
