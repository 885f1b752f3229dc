/** The faults that put a disk back in time, and what a user then does. */
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { profileAt, run, succeed } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

/** Other faults go on meanwhile, so any command may have to be given again. */
export const persistently = (work) => vi.waitFor(work, { timeout: 300_000, interval: 200 });

function replace(folder, source) {
  rmSync(folder, { recursive: true, force: true });
  cpSync(source, folder, { recursive: true, filter: (path) => !path.endsWith('.sock') });
}

const urlOf = async ({ profile }) =>
  (await profile.json(['devices'])).find(({ isThisOne }) => isThisOne)?.url;

/** `forget` is told of each device whose own messages since its snapshot are gone. */
export async function setbacksIn({ relay, devices }, { oneOf }, { remember, forget }) {
  const store = scratchFolder();
  const [, relayFolder] = relay.data;
  const [relayCopy, relayBackup] = [join(store, 'relay'), join(store, 'relay.backup')];

  async function snapshot(device) {
    await device.whileDown(() => replace(join(store, device.label), device.profile.folder));
    remember(device);
  }
  async function snapshotRelay() {
    await relay.whileDown(() => replace(relayCopy, relayFolder));
    await persistently(() => succeed(['relay', 'backup', relayBackup, ...relay.data]));
  }
  /** As Furrow tells the user to. */
  async function revoke(device, url) {
    await persistently(async () => {
      await device.profile.run(['devices', 'revoke', url, '--added', 'keep', '--timeout', '5']);
      expect((await device.profile.json(['devices'])).map((each) => each.url)).not.toContain(url);
    });
    await snapshot(device);
  }
  const settledUrlOf = (device, unlike = undefined) =>
    persistently(async () => {
      const { stdout, stderr } = await device.profile.run(['devices', '--json']);
      const url = JSON.parse(stdout).find(({ isThisOne }) => isThisOne).url;
      expect([stderr.includes('out of date'), url === unlike]).toEqual([false, false]);
      return url;
    });
  /** A relay that goes back at the same moment would forget what shows a profile to be old. */
  const withOne = (work) => {
    const device = oneOf(devices);
    return relay.inTurn(() => device.inTurn(() => work(device)));
  };
  const restoreRelay = (restore) =>
    relay.inTurn(async () => {
      await relay.whileDown(restore);
      for (const device of devices) await device.inTurn(() => settledUrlOf(device));
      await snapshotRelay();
    });

  await snapshotRelay();
  for (const device of devices) await snapshot(device);
  return {
    'relay restored from a backup': () =>
      restoreRelay(() => {
        rmSync(relayFolder, { recursive: true });
        return succeed(['relay', 'restore', relayBackup, ...relay.data]);
      }),
    'relay folder put back': () => restoreRelay(() => replace(relayFolder, relayCopy)),
    'queue purged': () => {
      const device = oneOf(devices);
      return relay.inTurn(() =>
        device.inTurn(() =>
          device.whileDown(() => run(['relay', 'users', 'purge', device.name, ...relay.data])),
        ),
      );
    },
    'profile put back': () =>
      withOne(async (device) => {
        const before = await settledUrlOf(device);
        await device.whileDown(() => replace(device.profile.folder, join(store, device.label)));
        forget(device);
        await settledUrlOf(device, before);
        await revoke(device, before);
      }),
    'profile copied': () =>
      withOne(async (device) => {
        const before = await settledUrlOf(device);
        const copy = { profile: profileAt(join(store, 'copy')) };
        await device.whileDown(() => replace(copy.profile.folder, device.profile.folder));
        const listener = copy.profile.start(['listen']);
        const url = await persistently(async () => {
          const urls = [await urlOf(copy), await urlOf(device)];
          expect(new Set([before, ...urls.filter(Boolean)]).size).toBeGreaterThan(1);
          expect(urls.every(Boolean) && urls[0] !== urls[1]).toBe(true);
          return urls[0];
        });
        await listener.stop();
        await revoke(device, url);
      }),
  };
}
