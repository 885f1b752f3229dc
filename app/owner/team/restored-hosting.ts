/** Decides whether a restored profile hosts its team again. A team must never have two relays. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Restoration } from '../../api/model/backups.ts';
import type { StagedBackup } from '../../client/backups/reading.ts';
import { Network } from '../../client/network/network.ts';
import type { ProfileOptions } from '../../client/profile.ts';
import { MEMBERSHIP } from '../../client/profile/self.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { withDeadline } from '../../runtime/deadline.ts';
import { isDamaged, setAside } from '../../storage/database-files.ts';
import { rename } from '../../storage/user-files.ts';
import { EmbeddedRelay } from '../hosting/embedded-relay.ts';

export const HOSTED_RELAY_FOLDER = 'hosted-relay';
const ANSWER_WITHIN_MS = 8000;

export interface HostingPlan extends Pick<Restoration, 'team' | 'endedInvitations'> {
  /** The profile's relay must be closed. */
  install?(): Promise<void>;
}

interface Surroundings {
  readonly folder: string;
  readonly options: ProfileOptions;
  /** Whether the relay that would answer is this profile's own. */
  readonly isHosting: boolean;
  readonly signal: AbortSignal;
}

/** Changes only the staged backup. */
export async function planHosting(
  staged: StagedBackup,
  surroundings: Surroundings,
): Promise<HostingPlan> {
  const { database, membership, relay: backup, isOld } = staged;
  const { options, isHosting, signal } = surroundings;
  const folder = join(surroundings.folder, HOSTED_RELAY_FOLDER);

  // A relay that has outlived its damaged profile is newer than the backup's.
  const found = backup !== undefined || isOld ? await soundRelayIn(folder, options) : undefined;
  const survivor = found?.endpoint.pin === membership.relay.pin ? found : undefined;
  const restored = survivor ? undefined : await unpackRelay(staged, options);
  const relay = survivor ?? restored;
  if (!relay) return {};

  if (!isHosting) {
    const network = await Network.open(database, {
      ...options.network,
      log: options.log,
      emit: () => undefined,
    });
    // The relay may have announced an address that its host has never used.
    const addresses = [membership.relay, relay.endpoint];
    const answers = await Promise.all(addresses.map((each) => isAnswering(network, each, signal)));
    signal.throwIfAborted();
    if (answers.includes(true)) return { team: 'elsewhere' };
  }
  const { localAddress } = relay;
  await database.transaction((sql) => MEMBERSHIP.write(sql, { ...membership, localAddress }));
  if (!restored) return { team: 'kept' };

  const install = async (): Promise<void> => {
    await setAside(folder, 'replaced');
    await rename(restored.folder, folder);
  };
  return { team: 'restored', endedInvitations: restored.endedInvitations, install };
}

async function unpackRelay({ relay: backup, scratch }: StagedBackup, options: ProfileOptions) {
  if (backup === undefined) return undefined;
  const { restore } = await import('../../relay/admin/backup.ts');
  const folder = join(scratch, HOSTED_RELAY_FOLDER);
  const endedInvitations = await restore(backup, folder, { scratch });
  return { folder, endedInvitations, ...(await describeRelayIn(folder, options)) };
}

/** Opening it also puts its keys under this computer's keyring. */
async function describeRelayIn(folder: string, options: ProfileOptions) {
  const relay = await EmbeddedRelay.open(folder, options);
  await relay.close();
  return { endpoint: relay.store.endpoint, localAddress: relay.localAddress };
}

async function soundRelayIn(folder: string, options: ProfileOptions) {
  const { databasePath } = await import('../../relay/admin/store-location.ts');
  if (!existsSync(databasePath(folder)) || (await isDamaged(databasePath(folder))))
    return undefined;
  return describeRelayIn(folder, options).catch((error: unknown) => {
    options.log.warn(error, 'cannot open the hosted relay');
    return undefined;
  });
}

/** Only a server that has the relay's private key gets through the pinned handshake. */
function isAnswering(
  network: Network,
  relay: RelayEndpoint,
  parent: AbortSignal,
): Promise<boolean> {
  return withDeadline(parent, ANSWER_WITHIN_MS, async (signal) => {
    const [dialed] = await Promise.allSettled([network.dial(relay, signal)]);
    if (dialed.status === 'fulfilled') dialed.value.stream.destroy();
    return dialed.status === 'fulfilled';
  });
}
