/** `furrow devices`, `backup` and `direct` */
import { resolve } from 'node:path';
import type { Api } from '../../api/commands/contract.ts';
import type { Device } from '../../api/model/model.ts';
import { LINK_CODE_MINUTES } from '../../api/model/rules.ts';
import type { GlobalOptions } from '../options/options.ts';
import { catchUp, learn } from '../profile/find-conversation.ts';
import { stillQueued, until } from '../profile/wait.ts';
import { withProfile } from '../profile/with-profile.ts';
import { stopRequested } from '../terminal/exit.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { readPassphrase } from '../terminal/prompts.ts';

const asJson = ({ name, url, isThisOne }: Device) => ({ name, url, isThisOne });

const untilSent = (api: Api, options: GlobalOptions): Promise<boolean> =>
  until(options.timeout * 1000, () => api.call('outbox.isEmpty', {}));

/** Puts a device that has just been linked or restored on its identity's card. */
export async function enrol(api: Api, options: GlobalOptions): Promise<void> {
  const isOnCard = async (): Promise<boolean> =>
    (await api.call('devices.list')).some(({ isThisOne }) => isThisOne);
  const problem = await catchUp(api, options, 'isCaughtUp');
  if (problem || !(await until(options.timeout * 1000, isOnCard)))
    note(`${problem ?? ''} This device gets messages from when it is next online.`);
}

export function list(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    await learn(api, options, 'isCaughtUp');
    const devices = await api.call('devices.list');
    if (options.json) await print(toJson(devices.map(asJson)));
    else
      await print(
        ...devices.map(
          ({ name, url, isThisOne }) => `${url}  ${inert(name)}${isThisOne ? ' (this one)' : ''}`,
        ),
      );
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
    note('The new device is linked. It gets new messages, and none from before.');
  });
}

export function revoke(options: GlobalOptions, typed: string): Promise<void> {
  return withProfile(options, async (api) => {
    await catchUp(api, options, 'isCaughtUp');
    const named = (await api.call('devices.list')).filter(
      ({ url, name, isThisOne }) => url === typed || (name === typed && !isThisOne),
    );
    const [device] = named;
    if (!device || named.length > 1)
      throw new Error(
        `${device ? 'More than one' : 'No'} other device goes by ${JSON.stringify(typed)}. Find its URL with "furrow devices".`,
      );
    await api.call('devices.revoke', { url: device.url });
    const isGone = async (): Promise<boolean> =>
      !(await api.call('devices.list')).some(({ url }) => url === device.url);
    if (!(await until(options.timeout * 1000, isGone))) throw stillQueued('The revocation');
    await print(options.json ? toJson(asJson(device)) : `Revoked ${inert(device.name)}.`);
  });
}

export function backUp(options: GlobalOptions, file: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { path } = await api.call('backup.create', {
      passphrase: await readPassphrase({ isNew: true }),
      path: resolve(file),
    });
    await print(
      options.json
        ? toJson({ path })
        : `Saved ${inert(path)}. Without its passphrase nobody can open it, not even you.`,
    );
  });
}

export async function restore(options: GlobalOptions, file: string): Promise<void> {
  const passphrase = await readPassphrase({ isNew: false });
  const work = async (api: Api): Promise<void> => {
    const { name, identityUrl, relayHost } = await api.call('backup.restore', {
      passphrase,
      source: { path: resolve(file) },
    });
    await enrol(api, options);
    await print(
      options.json
        ? toJson({ name, identityUrl, relayHost })
        : `Restored ${inert(name)}, as a new device.`,
    );
    note('If the old device is lost, remove it with "furrow devices revoke".');
  };
  await withProfile(options, work, { create: true });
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
