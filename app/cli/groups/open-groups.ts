/** `furrow groups browse` and `join` */

import type { Api, Output } from '../../api/commands/contract.ts';
import { inert, toJson } from '../../api/text/plain-text.ts';
import { print } from '../terminal/output.ts';
import type { GlobalOptions } from '../options/options.ts';
import { catchUp } from '../profile/find-conversation.ts';
import { until } from '../profile/wait.ts';
import { withProfile } from '../profile/with-profile.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { note } from '../terminal/output.ts';
import { asJson, oneOf } from './groups.ts';

async function openGroups(api: Api, options: GlobalOptions): Promise<Output<'groups.browse'>> {
  const problem = await catchUp(api, options, 'isCaughtUp');
  if (problem) throw new Error(problem);
  return api.call('groups.browse');
}

export function browse(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    const groups = await openGroups(api, options);
    if (options.json) await print(toJson(groups));
    else if (groups.length === 0)
      note('No group is open to the team. Open one with "furrow groups open NAME".');
    else
      await print(
        ...groups.map(({ state, size, name, topic }) =>
          inert(`${state.padEnd(6)}  ${String(size).padStart(3)}  ${name}${topic && `: ${topic}`}`),
        ),
      );
  });
}

export function join(options: GlobalOptions, typed: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { url, name } = oneOf(
      (await openGroups(api, options)).map((each) => ({ ...each, identityUrl: each.url })),
      typed,
      `No open group is named ${JSON.stringify(typed)}. List them with "furrow groups browse".`,
    );
    await api.call('groups.join', { conversation: url });
    const find = () => api.call('contacts.find', { name: url, prefer: [] });
    await until(options.timeout * 1000, async () => (await find())?.group?.isMember === true);
    const group = await find();
    if (!group?.group?.isMember)
      throw new Exit(
        EXIT.stillQueued,
        `You have asked to join ${name}, and are added once a member is online.`,
      );
    await print(options.json ? toJson(asJson(group)) : `Joined ${inert(group.name)}.`);
  });
}
