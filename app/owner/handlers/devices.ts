import type { DEVICE_COMMANDS } from '../../api/commands/devices.ts';
import type { HandlersOf } from '../../api/commands/dispatch.ts';
import { checkPassphrase, writeBackup } from '../../client/devices/backup.ts';
import { listDevices } from '../../client/devices/device-list.ts';
import { claimName } from '../../client/files/safe-name.ts';
import type { Team } from '../team/team.ts';
import { downloadsFolder } from '../team/uploads.ts';

export const deviceHandlers = (team: Team): HandlersOf<typeof DEVICE_COMMANDS> => ({
  'devices.list': () => listDevices(team.client.self).filter(({ kind }) => kind !== 'backup'),
  'devices.all': () => listDevices(team.client.self),
  'devices.seen': () => team.client.devices.markSeen(),
  'devices.link': () => ({ code: team.client.linker.newCode() }),
  'devices.revoke': (input) => team.client.devices.revoke(input),
  'devices.request': () => ({ request: team.client.self.request ?? null }),
  'devices.approve': async ({ request }) => ({ url: await team.client.devices.approve(request) }),

  'backup.create': async ({ passphrase, path: chosen }) => {
    checkPassphrase(passphrase);
    const { context, devices } = team.client;
    const path =
      chosen ??
      (await claimName(
        downloadsFolder(),
        `Furrow ${new Date().toISOString().slice(0, 10)}.backup`,
      ));
    await writeBackup(context, devices, passphrase, path);
    return { path };
  },
  'backup.restore': (input) => team.restore(input),
});
