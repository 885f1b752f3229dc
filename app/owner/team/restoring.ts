/** Puts a backup in the place of a profile that has not joined a team, or is damaged. */
import type { Restoration } from '../../api/model/backups.ts';
import { withBackup } from '../../client/backups/reading.ts';
import type { Network } from '../../client/network/network.ts';
import type { ProfileOptions } from '../../client/profile.ts';
import { planHosting } from './restored-hosting.ts';

export interface Replaced {
  readonly folder: string;
  readonly options: ProfileOptions;
  readonly isDamaged: boolean;
  readonly isHosting: boolean;
  /** Its proxy settings are kept, if they could be read. */
  readonly network?: Network;
  readonly signal: AbortSignal;
  /** Called once the backup has been found whole. */
  whileClosed<T>(install: () => Promise<T>): Promise<T>;
}

export function restoreOver(
  replaced: Replaced,
  source: string,
  passphrase: string,
): Promise<Restoration> {
  const { folder, options, isDamaged, network } = replaced;
  return withBackup(source, passphrase, { folder, keyring: options.keyring }, async (staged) => {
    await network?.copyTo(staged.database);
    const hosting = await planHosting(staged, replaced);
    const damagedFile = await replaced.whileClosed(async () => {
      await hosting.install?.();
      return staged.install(isDamaged);
    });
    const { team, endedInvitations } = hosting;
    return { damagedFile, team, endedInvitations, wasScheduled: staged.wasScheduled };
  });
}
