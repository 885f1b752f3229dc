import type { DEVICE_COMMANDS } from '../../api/commands/devices.ts';
import type { HandlersOf } from '../../api/commands/dispatch.ts';
import { checkPassphrase, writeBackup } from '../../client/devices/backup.ts';
import { claimName } from '../../client/files/safe-name.ts';
import type { Team } from '../team/team.ts';
import { downloadsFolder } from '../team/uploads.ts';

export const deviceHandlers = (team: Team): HandlersOf<typeof DEVICE_COMMANDS> => ({
  'devices.list': () => team.client.devices.list(),
  'devices.link': () => ({ code: team.client.linker.newCode() }),
  'devices.revoke': ({ url }) => team.client.devices.revoke(url),

  'backup.create': async ({ passphrase, path: chosen }) => {
    checkPassphrase(passphrase);
    const { context } = team.client;
    const path =
      chosen ??
      (await claimName(
        downloadsFolder(),
        `Furrow ${new Date().toISOString().slice(0, 10)}.backup`,
      ));
    await writeBackup(context, passphrase, path);
    return { path };
  },
  'backup.restore': (input) => team.restore(input),
});
