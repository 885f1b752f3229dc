/** Makes a new device's profile from a backup. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { causeOf, codeOf } from '../../runtime/causes.ts';
import { setAside } from '../../storage/database-files.ts';
import { Database } from '../../storage/database.ts';
import type { Keyring } from '../../storage/keyring.ts';
import { rename } from '../../storage/user-files.ts';
import { provision } from '../devices/provisioning.ts';
import { PROFILE_SCHEMA } from '../profile/schema.ts';
import { generateKeys, OWN_DEVICES, provisioning } from '../profile/self.ts';
import type { Membership } from '../profile/self.ts';
import { isFetchingHistory } from '../store/history-progress.ts';
import { restoreFiles } from './exchanged-files.ts';
import { inScratch, PARTS, unpack } from './parts.ts';

const SCHEDULED = z.object({ isScheduled: z.literal(true) });

/** A backup that has been found whole. The profile has not been changed yet. */
export interface StagedBackup {
  readonly database: Database;
  readonly membership: Membership;
  /** A folder that goes when the restore ends. */
  readonly scratch: string;
  /** The path of the hosted relay's backup. */
  readonly relay: string | undefined;
  /** An old backup does not tell whether its profile hosted a team. */
  readonly isOld: boolean;
  readonly wasScheduled: boolean;
  /** The profile must be closed. A database that `isDamaged` is kept, and this gives its path. */
  install(isDamaged: boolean): Promise<string | undefined>;
}

export function withBackup<T>(
  source: string,
  passphrase: string,
  { folder, keyring }: { folder: string; keyring?: Keyring },
  work: (staged: StagedBackup) => Promise<T>,
): Promise<T> {
  return inScratch(folder, async (scratch) => {
    const { identity, isOld } = await unpack(source, passphrase, scratch).catch(
      (cause: unknown) => {
        throw codeOf(cause)
          ? new Error(`Cannot read ${source}: ${causeOf(cause)}.`, { cause })
          : cause;
      },
    );
    const database = await Database.open(join(scratch, PARTS.profile), PROFILE_SCHEMA, keyring);
    let closing: Promise<void> | undefined;
    const close = (): Promise<void> => (closing ??= database.close());
    async function install(isDamaged: boolean): Promise<string | undefined> {
      if (!isOld) await restoreFiles(database, scratch, folder);
      await close();
      return moveIn(scratch, folder, isDamaged);
    }
    try {
      const head: unknown = JSON.parse(identity);
      const membership = await becomeNewDevice(database, head, isOld);
      const wasScheduled = SCHEDULED.safeParse(head).success;
      const relay = [join(scratch, PARTS.relay)].find(existsSync);
      return await work({ database, membership, scratch, relay, isOld, wasScheduled, install });
    } finally {
      await close();
    }
  });
}

async function becomeNewDevice(
  database: Database,
  head: unknown,
  isOld: boolean,
): Promise<Membership> {
  const self = await provision(database, await generateKeys(), provisioning.parse(head));
  await database.transaction(async (sql) => {
    // Only now, since two profiles that are restored from one backup must not share a numbering.
    await sql.run('UPDATE contacts SET send_stream = lower(hex(randomblob(12)))');
    // An old backup lacks how far each sender's numbering had come.
    const isLate = isOld || (await isFetchingHistory(sql));
    await OWN_DEVICES.write(sql, { ...self.devices, isLate });
  });
  return self.membership;
}

/** The profile's database goes last, so that a restore that is interrupted can be repeated. */
async function moveIn(
  scratch: string,
  folder: string,
  isDamaged: boolean,
): Promise<string | undefined> {
  if (existsSync(join(scratch, PARTS.gateways))) {
    await setAside(join(folder, PARTS.gateways), 'replaced');
    await rename(join(scratch, PARTS.gateways), join(folder, PARTS.gateways));
  }
  const kept = isDamaged ? await setAside(join(folder, PARTS.profile), 'damaged') : undefined;
  await rename(join(scratch, PARTS.profile), join(folder, PARTS.profile));
  return kept;
}
