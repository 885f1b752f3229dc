/** `furrow groups` */
import { randomUUID } from 'node:crypto';
import type { Api, Input } from '../../api/commands/contract.ts';
import type { Contact } from '../../api/model/model.ts';
import type { GlobalOptions } from '../options/options.ts';
import { catchUp, findConversation, isSameName, learn } from '../profile/find-conversation.ts';
import { expectSent } from '../profile/wait.ts';
import { withProfile } from '../profile/with-profile.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';

type Wish = Omit<Input<'groups.change'>, 'conversation'>;

export const asJson = ({ name, identityUrl: url, standing, group }: Contact) => ({
  name,
  url,
  standing,
  size: group?.size,
  isMember: group?.isMember,
});

export function oneOf<Each extends { name: string; identityUrl: string }>(
  all: Each[],
  typed: string,
  missing: string,
): Each {
  const named = all.filter(
    ({ name, identityUrl }) => identityUrl === typed || isSameName(name, typed),
  );
  if (named.length > 1)
    throw new Error(
      `The name ${JSON.stringify(typed)} is ambiguous. Use ${named.map(({ identityUrl }) => identityUrl).join(' or ')} instead.`,
    );
  if (!named[0]) throw new Error(missing);
  return named[0];
}

/** Other members may have changed it, so the relay is asked first. */
export async function findGroup(api: Api, options: GlobalOptions, typed: string): Promise<Contact> {
  await catchUp(api, options, 'isCaughtUp');
  const all = await api.call('groups.list');
  const present = all.filter(({ name, group }) => group?.isMember && isSameName(name, typed));
  return oneOf(
    present.length > 0 ? present : all,
    typed,
    `No group is named ${JSON.stringify(typed)}. List them with "furrow groups".`,
  );
}

async function urlsOf(api: Api, options: GlobalOptions, names: string[]): Promise<string[]> {
  const urls: string[] = [];
  for (const name of names) urls.push((await findConversation(api, options, name)).identityUrl);
  return urls;
}

async function report(
  api: Api,
  options: GlobalOptions,
  group: Contact,
  words: string,
): Promise<void> {
  await print(options.json ? toJson(asJson(group)) : inert(words));
  await expectSent(api, options, group.identityUrl);
}

export function list(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    await learn(api, options, 'isCaughtUp');
    const groups = await api.call('groups.list');
    const stateOf = ({ standing, group }: Contact): string =>
      !group?.isMember ? 'left' : standing === 'contact' ? 'member' : standing;
    const lineOf = (each: Contact): string => {
      const size = `${String(each.group?.size).padStart(3)} ${each.group?.size === 1 ? 'person' : 'people'}`;
      const hasNamesake = groups.some(
        (other) => other !== each && isSameName(other.name, each.name),
      );
      return `${stateOf(each).padEnd(7)}  ${size}  ${inert(each.name)}${hasNamesake ? `  ${each.identityUrl}` : ''}`;
    };
    if (options.json) await print(toJson(groups.map(asJson)));
    else if (groups.length === 0)
      note('You are in no group. Start one with "furrow groups create NAME MEMBER...".');
    else await print(...groups.map(lineOf));
  });
}

async function expectFree(api: Api, name: string, ownUrl?: string): Promise<void> {
  const namesake = await api.call('contacts.find', { name, prefer: ['contact'] });
  if (namesake && namesake.identityUrl !== ownUrl && namesake.group?.isMember !== false)
    throw new Error(
      `You already have a ${namesake.group ? 'group' : 'contact'} named ${namesake.name}. Choose another name.`,
    );
}

export function create(options: GlobalOptions, name: string, names: string[]): Promise<void> {
  return withProfile(options, async (api) => {
    await catchUp(api, options, 'isCaughtUp');
    await expectFree(api, name);
    const group = await api.call('groups.create', {
      id: randomUUID(),
      name,
      members: await urlsOf(api, options, names),
    });
    await report(api, options, group, `Created ${group.name}.`);
  });
}

export function members(options: GlobalOptions, typed: string): Promise<void> {
  return withProfile(options, async (api) => {
    const others = await api.call('groups.members', {
      conversation: (await findGroup(api, options, typed)).identityUrl,
    });
    if (options.json)
      await print(
        toJson(
          others.map(({ name, identityUrl, isContact }) => ({ name, identityUrl, isContact })),
        ),
      );
    else await print(...others.map(({ name, identityUrl }) => `${identityUrl}  ${inert(name)}`));
  });
}

export function change(
  options: GlobalOptions,
  typed: string,
  wishOf: (api: Api, conversation: string) => Wish | Promise<Wish>,
  words: string,
): Promise<void> {
  return withProfile(options, async (api) => {
    const { identityUrl: conversation } = await findGroup(api, options, typed);
    const group = await api.call('groups.change', {
      conversation,
      ...(await wishOf(api, conversation)),
    });
    await report(api, options, group, `${words} ${group.name}.`);
  });
}

export const rename = (options: GlobalOptions, typed: string, name: string): Promise<void> =>
  change(
    options,
    typed,
    (api, url) => expectFree(api, name, url).then(() => ({ name })),
    'Renamed to',
  );

export const add = (options: GlobalOptions, typed: string, names: string[]): Promise<void> =>
  change(options, typed, async (api) => ({ add: await urlsOf(api, options, names) }), 'Added to');

/** Members need not be contacts. */
export async function memberUrlsOf(
  api: Api,
  conversation: string,
  names: string[],
): Promise<string[]> {
  const all = await api.call('groups.members', { conversation });
  return names.map(
    (name) =>
      oneOf(
        all,
        name,
        `No other member is named ${JSON.stringify(name)}. List them with "furrow groups members".`,
      ).identityUrl,
  );
}

export const ownUrlOf = async (api: Api): Promise<string> =>
  (await api.call('profile.get'))?.identityUrl ?? '';

export const remove = (options: GlobalOptions, typed: string, names: string[]): Promise<void> =>
  change(
    options,
    typed,
    async (api, url) => ({ remove: await memberUrlsOf(api, url, names) }),
    'Removed from',
  );

export const leave = (options: GlobalOptions, typed: string): Promise<void> =>
  change(options, typed, async (api) => ({ remove: [await ownUrlOf(api)] }), 'Left');

export function accept(options: GlobalOptions, typed: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { identityUrl } = await findGroup(api, options, typed);
    const group = await api.call('contacts.decide', { identityUrl, standing: 'contact' });
    await print(options.json ? toJson(asJson(group)) : `Joined ${inert(group.name)}.`);
  });
}
