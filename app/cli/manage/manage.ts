/** `furrow manage` */
import { managedUsers, withAddress } from '../../manager/managed-users.ts';
import { createManagerStore, openManagerStore } from '../../manager/manager-store.ts';
import type { ManagerStore } from '../../manager/manager-store.ts';
import { connectTo, Manager } from '../../manager/manager.ts';
import { formatInvitations, parseUserList } from '../../manager/user-list.ts';
import { derOf, formatManagerId, managerNameOf } from '../../protocol/management/identities.ts';
import type { RelayDefaults } from '../../protocol/management/operations.ts';
import type { GlobalOptions } from '../options/options.ts';
import { linesOfStorage } from '../options/storage-options.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { inert, note, print, toJson, write } from '../terminal/output.ts';
import { withProgress } from '../terminal/progress.ts';
import { readText, withTextOf } from '../terminal/text-input.ts';

const DAY_MS = 24 * 60 * 60 * 1000;

const expiryIn = (days?: number): number | undefined =>
  days === undefined ? undefined : Date.now() + days * DAY_MS;

async function withStore(
  opening: Promise<ManagerStore>,
  work: (store: ManagerStore) => Promise<void>,
): Promise<void> {
  const store = await opening;
  await work(store).finally(() => store.database.close());
}

function withManager(
  options: GlobalOptions,
  data: string,
  work: (manager: Manager) => Promise<void>,
): Promise<void> {
  return withStore(openManagerStore(data), async (store) =>
    work(await Manager.of(store, options.timeout * 1000, note)),
  );
}

const show = (options: GlobalOptions, json: unknown, ...lines: string[]): Promise<void> =>
  print(...(options.json ? [toJson(json)] : lines.map(inert)));

export function init(options: GlobalOptions, data: string, host: string): Promise<void> {
  const name = managerNameOf(host);
  return withStore(createManagerStore(data, host), () =>
    show(
      options,
      { name },
      `Created ${name}. Give what "furrow manage identity" prints to the relay.`,
    ),
  );
}

export function identity(data: string): Promise<void> {
  return withStore(openManagerStore(data), ({ identity: { host, guid, certificatePem } }) =>
    write(`${formatManagerId(host, guid, derOf(certificatePem))}\r\n`),
  );
}

export function connect(options: GlobalOptions, data: string, file: string): Promise<void> {
  return withStore(openManagerStore(data), async (store) => {
    const { relayUrl, soapUrl } = await withTextOf(file, (text) => connectTo(store, text));
    await show(options, { relayUrl, soapUrl }, `Commands now go to ${relayUrl}, at ${soapUrl}.`);
  });
}

export function invite(
  options: GlobalOptions,
  data: string,
  name: string,
  days?: number,
): Promise<void> {
  return withManager(options, data, async (manager) => {
    for (const { invitation, token } of await manager.invite([{ name, email: '' }], expiryIn(days)))
      await show(options, { invitation, token }, invitation);
  });
}

export async function importUsers(
  options: GlobalOptions,
  data: string,
  file: string,
  own: { days?: number; encoding?: string },
): Promise<void> {
  const listed = parseUserList(await readText(file, own), note);
  await withManager(options, data, async (manager) => {
    const issued = await withProgress(
      `Inviting ${listed.length}`,
      manager.invite(listed, expiryIn(own.days)),
    );
    const rows = issued.map((each, index) => ({
      ...each,
      email: inert(listed[index]?.email ?? ''),
    }));
    await (options.json
      ? print(toJson(rows))
      : write(formatInvitations(rows, !process.stdout.isTTY)));
  });
}

export function users(options: GlobalOptions, data: string): Promise<void> {
  return withStore(openManagerStore(data), async ({ database }) => {
    const all = (await managedUsers(database.reader))
      .filter(({ name }) => name !== '')
      .map(({ name, email, isLocked }) => ({
        name,
        ...(email && { email }),
        isLocked: isLocked === 1,
      }));
    if (options.json) await print(toJson(all));
    else if (all.length === 0)
      note('There are no users. Invite one with "furrow manage invite NAME".');
    else
      await write(
        all
          .map((user) => `${user.isLocked ? 'locked ' : 'allowed'}  ${inert(withAddress(user))}\n`)
          .join(''),
      );
  });
}

export function change(
  options: GlobalOptions,
  data: string,
  verb: 'lock' | 'unlock' | 'purge' | 'remove',
  typed: string,
): Promise<void> {
  return withManager(options, data, async (manager) => {
    const { name } = await (verb === 'purge' || verb === 'remove'
      ? manager[verb](typed)
      : manager.lock(typed, verb === 'lock'));
    await show(
      options,
      { name },
      `${{ lock: 'Locked', unlock: 'Unlocked', purge: 'Deleted what waited for', remove: 'Removed' }[verb]} ${name}.`,
    );
    if (verb === 'remove')
      note(
        'To their colleagues this is a lock. To take them out of groups too, run "furrow relay users remove" on the relay.',
      );
  });
}

export function settings(
  options: GlobalOptions,
  data: string,
  wish: Partial<RelayDefaults>,
): Promise<void> {
  if (Object.keys(wish).length === 0)
    throw new Exit(
      EXIT.usage,
      "Give --quota or --lifetime. The protocol cannot read a relay's settings.",
    );
  return withManager(options, data, async (manager) => {
    const defaults = await manager.setDefaults(wish);
    await show(options, defaults, ...linesOfStorage(defaults));
  });
}

export function setActive(options: GlobalOptions, data: string, isActive: boolean): Promise<void> {
  return withManager(options, data, async (manager) => {
    await manager.setActive(isActive);
    await show(
      options,
      { isActive },
      isActive ? 'The relay is active.' : 'The relay is inactive, so no client can connect.',
    );
  });
}

export function rebuild(options: GlobalOptions, data: string): Promise<void> {
  return withManager(options, data, async (manager) => {
    await manager.rebuild();
    await show(options, { isActive: true }, 'The relay has all your users, and is active.');
  });
}
