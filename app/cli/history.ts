/** `furrow history` */
import type { Message } from '../api/model.ts';
import type { GlobalOptions } from './options.ts';
import { formatTime, inert, print, toJson, write } from './output.ts';
import { withProfile } from './with-profile.ts';

const PAGE_SIZE = 500;

export function history(options: GlobalOptions, typedName: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { identityUrl, name } = await api.call('contacts.find', {
      name: typedName,
      prefer: ['contact'],
    });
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
      else await print(...page.map((message) => asLine(message, name)));
      after = last.position;
    }
    if (options.json) await print(']');
  });
}

function asJson({ id, direction, text, state }: Message): string {
  return toJson({ id, direction, text, state });
}

function asLine({ direction, text, state, reason, sentAt }: Message, name: string): string {
  const who = direction === 'in' ? name : `you (${reason ? `${state}: ${reason}` : state})`;
  return inert(`${formatTime(sentAt)}  ${direction === 'in' ? '<' : '>'} ${who}: ${text}`);
}
