/** `furrow backup` */
import { resolve } from 'node:path';
import type { Api } from '../../api/commands/contract.ts';
import { remarksOn } from '../../api/text/backup-words.ts';
import type { GlobalOptions } from '../options/options.ts';
import { withProfile } from '../profile/with-profile.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { withProgress } from '../terminal/progress.ts';
import { readPassphrase } from '../terminal/prompts.ts';
import { enrol } from './devices.ts';

export function backUp(options: GlobalOptions, file: string, hasFiles?: boolean): Promise<void> {
  return withProfile(options, async (api) => {
    const passphrase = await readPassphrase({ isNew: true });
    const { path } = await withProgress(
      'Backing up',
      api.call('backup.create', { passphrase, hasFiles, path: resolve(file) }),
      `${file}.part`,
    );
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
    const restored = await withProgress(
      'Restoring',
      api.call('backup.restore', { passphrase, source: { path: resolve(file) } }),
    );
    const { name, identityUrl, relayHost, damagedFile, team, endedInvitations } = restored;
    for (const remark of remarksOn(restored)) note(remark);
    await enrol(api, options);
    await print(
      options.json
        ? toJson({ name, identityUrl, relayHost, damagedFile, team, endedInvitations })
        : `Restored ${inert(name)}, as a new device.`,
    );
    note('If the old device is lost, remove it with "furrow devices revoke".');
  };
  await withProfile(options, work, { create: true });
}
