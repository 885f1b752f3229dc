/** `furrow devices` and `direct` */
import type { Api } from '../../api/commands/contract.ts';
import type { Device } from '../../api/model/model.ts';
import {
  LINK_CODE_MINUTES,
  MAX_PASTED_LENGTH,
  OLD_DEVICE_WARNING,
  REVOKED,
} from '../../api/model/rules.ts';
import type { GlobalOptions } from '../options/options.ts';
import { catchUp, learn } from '../profile/find-conversation.ts';
import { stillQueued, until } from '../profile/wait.ts';
import { withProfile } from '../profile/with-profile.ts';
import { stopRequested } from '../terminal/exit.ts';
import { readPasted } from '../terminal/input.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { askYesOrNo } from '../terminal/prompts.ts';

export interface RevokeOptions {
  readonly erase?: boolean;
  readonly added?: 'revoke' | 'keep';
}

const HOW_TO_APPROVE =
  'Give this request to "furrow devices approve" on another device of yours, or to your team\'s administrator.';

const asJson = ({ name, url, isThisOne }: Device) => ({ name, url, isThisOne });

const untilSent = (api: Api, options: GlobalOptions): Promise<boolean> =>
  until(options.timeout * 1000, () => api.call('outbox.isEmpty', {}));

/** Puts a device that has just been linked or restored on its identity's card. */
export async function enrol(api: Api, options: GlobalOptions): Promise<void> {
  const isOnCard = async (): Promise<boolean> =>
    (await api.call('devices.list')).some(({ isThisOne }) => isThisOne);
  const problem = await catchUp(api, options, 'isCaughtUp');
  const { request: line } = await api.call('devices.request');
  if (line)
    note(
      `This device needs consent to come online, because of a revocation since its backup was made. ${HOW_TO_APPROVE} ${line}`,
    );
  else if (problem || !(await until(options.timeout * 1000, isOnCard)))
    note(`${problem ?? ''} This device gets messages from when it is next online.`);
}

const remarkOn = ({ isThisOne, isNew, kind }: Device): string =>
  `${isThisOne ? ' (this one)' : ''}${kind === 'old device' ? ' (Furrow 0.1)' : ''}${isNew ? ' (new)' : ''}`;

/** JSON has the backups only on request, since programs count its entries as devices. */
export function list(options: GlobalOptions, { all }: { all?: boolean }): Promise<void> {
  return withProfile(options, async (api) => {
    await learn(api, options, 'isCaughtUp');
    const devices = await api.call('devices.all');
    if (!options.json) {
      await print(...devices.map((each) => `${each.url}  ${inert(each.name)}${remarkOn(each)}`));
      await api.call('devices.seen');
    } else if (all)
      await print(
        toJson(devices.map((each) => ({ ...asJson(each), kind: each.kind, added: each.added }))),
      );
    else await print(toJson(devices.filter(({ kind }) => kind !== 'backup').map(asJson)));
  });
}

export function link(options: GlobalOptions): Promise<void> {
  const stop = { isAsked: false };
  void stopRequested().then(() => (stop.isAsked = true));
  return withProfile(options, async (api) => {
    const problem = await catchUp(api, options, 'isCaughtUp');
    if (problem) throw new Error(`Linking needs the relay. ${problem}`);
    const known = (await api.call('devices.list')).map(({ url }) => url);
    const newcomer = async (): Promise<Device | undefined> =>
      (await api.call('devices.list')).find(({ url }) => !known.includes(url));
    api.subscribe((event) => event.type === 'refused' && note(event.cause));
    const { code } = await api.call('devices.link');
    await print(options.json ? toJson({ code }) : code);
    note(
      `On the new device, run "furrow join" with this code within ${LINK_CODE_MINUTES} minutes. Whoever uses it becomes you. Waiting…`,
    );
    await until(
      LINK_CODE_MINUTES * 60_000,
      async () => stop.isAsked || (await newcomer()) !== undefined,
    );
    if (!(await newcomer())) throw new Error('No device was linked.');
    await untilSent(api, options);
    await api.call('devices.seen');
    note('The new device is linked. It fetches earlier messages while this one is online too.');
  });
}

export function revoke(
  options: GlobalOptions,
  typed: string,
  { erase, added }: RevokeOptions,
): Promise<void> {
  return withProfile(options, async (api) => {
    await catchUp(api, options, 'isCaughtUp');
    const all = await api.call('devices.all');
    const device = deviceNamed(all, typed);
    const theirs = all.filter(({ url }) => device.added.includes(url));
    const also = await chooseAdded(theirs, added);
    await api.call('devices.revoke', { url: device.url, also: also.map(({ url }) => url), erase });
    const isGone = async (): Promise<boolean> =>
      !(await api.call('devices.all')).some(({ url }) => url === device.url);
    if (!(await until(options.timeout * 1000, isGone))) throw stillQueued('The revocation');
    await untilSent(api, options);
    await print(options.json ? toJson(asJson(device)) : `Revoked ${inert(device.name)}.`);
    for (const each of theirs)
      note(
        !also.includes(each)
          ? `It had added ${each.name} (${each.url}), which stays. If that is not yours, revoke it too.`
          : each.kind === 'backup'
            ? `Restoring the backups that it made now needs consent. Make a new backup here.`
            : `Also revoked ${each.name} (${each.url}), which it had added.`,
      );
    if ((await api.call('devices.all')).some(({ kind }) => kind === 'old device'))
      note(OLD_DEVICE_WARNING);
  });
}

function deviceNamed(all: Device[], typed: string): Device {
  const [device, ...others] = all.filter(
    ({ url, name, isThisOne }) => url === typed || (name === typed && !isThisOne),
  );
  if (device && others.length === 0) return device;
  throw new Error(
    `${device ? 'More than one' : 'No'} other device goes by ${JSON.stringify(typed)}. Find its URL with "furrow devices".`,
  );
}

/** Its backups go unless the user says otherwise, because it has held their key. */
async function chooseAdded(theirs: Device[], choice: RevokeOptions['added']): Promise<Device[]> {
  if (choice) return choice === 'revoke' ? theirs : [];
  const chosen: Device[] = [];
  for (const each of theirs)
    if (
      each.kind === 'backup' ||
      (await askYesOrNo(`It has added ${each.name} (${each.url}). Revoke that too?`))
    )
      chosen.push(each);
  return chosen;
}

export function request(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    if ((await catchUp(api, options, 'isCaughtUp')) === REVOKED) throw new Error(REVOKED);
    const { request: line } = await api.call('devices.request');
    if (options.json) await print(toJson({ request: line }));
    else if (line) await print(line);
    note(line ? HOW_TO_APPROVE : 'This device needs no consent.');
  });
}

export async function approve(options: GlobalOptions, words: string[]): Promise<void> {
  const pasted = await readPasted(words, MAX_PASTED_LENGTH);
  await withProfile(options, async (api) => {
    const { url } = await api.call('devices.approve', { request: pasted });
    if (await catchUp(api, options, 'isCaughtUp')) throw stillQueued('The approval');
    await untilSent(api, options);
    await print(
      options.json ? toJson({ url }) : `Approved ${url}. It comes online at its next try.`,
    );
  });
}

export function direct(options: GlobalOptions, choice: 'on' | 'off' | undefined): Promise<void> {
  return withProfile(options, async (api) => {
    const { allowsDirectLinks } = await (choice
      ? api.call('preferences.set', { allowsDirectLinks: choice === 'on' })
      : api.call('preferences.get'));
    await print(
      options.json
        ? toJson({ allowsDirectLinks })
        : `Direct links are ${allowsDirectLinks ? 'on' : 'off, and your addresses are hidden from contacts'}.`,
    );
    if (allowsDirectLinks && (await api.call('network.get')).proxyOnly)
      note('"Proxy only" is set, so none is made.');
  });
}
