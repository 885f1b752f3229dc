/** Writes a backup: the identity, the profile's database without this device's own keys and settings, and what lies beside it. */
import { createReadStream, existsSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { MIN_PASSPHRASE_LENGTH } from '../../api/model/rules.ts';
import { copyIfAny } from '../../storage/database-files.ts';
import { Database } from '../../storage/database.ts';
import { MAGIC, seal } from '../../storage/sealed-file.ts';
import type { Devices } from '../devices/devices.ts';
import { provisioningOf } from '../devices/provisioning.ts';
import { recoveryKeyFor } from '../devices/recovery.ts';
import { writeWhole } from '../files/whole-file.ts';
import { PROFILE_SCHEMA } from '../profile/schema.ts';
import { provisioning } from '../profile/self.ts';
import type { ClientContext } from '../store/context.ts';
import { recordsOfFiles } from './exchanged-files.ts';
import { inScratch, PARTS, recordsOf } from './parts.ts';

/** No transfer goes on from a backup, and what the restored device writes is numbered afresh. */
const LEAVE_THIS_DEVICE = `
  DELETE FROM settings WHERE name NOT IN ('preferences', 'inbox bookmark', 'relay credential', 'history progress')
    AND name NOT GLOB 'addresses of *' AND name NOT GLOB 'move of *';
  DELETE FROM resend_requests;
  DELETE FROM transfers;
  DELETE FROM peer_addresses;
  DELETE FROM outbox WHERE content ->> 'kind' NOT IN ('text', 'roster') OR content ->> 'file' IS NOT NULL;
  UPDATE messages SET state = 'failed', reason = 'It had not left when the backup was made. Send it again.'
    WHERE state = 'queued' AND file_id IS NOT NULL;
  DELETE FROM files WHERE state = 'deleted';
  UPDATE contacts SET send_sequence = 0;
`;

export interface BackupOptions {
  readonly passphrase: string;
  readonly hasFiles: boolean;
  /** The schedule stays behind, so whoever restores the backup is told that there was one. */
  readonly isScheduled: boolean;
  /** Saves the relay that this profile hosts as that file. */
  readonly saveRelay?: (path: string) => Promise<void>;
  readonly signal: AbortSignal;
}

export function checkPassphrase(passphrase: string): void {
  if (passphrase.length < MIN_PASSPHRASE_LENGTH)
    throw new Error(
      `A passphrase needs at least ${MIN_PASSPHRASE_LENGTH} characters. Whoever guesses it can be you, so choose a long one.`,
    );
}

async function expectReplaceable(target: string): Promise<void> {
  const head = await buffer(createReadStream(target, { end: MAGIC.length - 1 })).catch(() => MAGIC);
  if (head.length > 0 && !head.equals(MAGIC))
    throw new Error(`${target} exists, and is not a backup. Choose another name.`);
}

/** An earlier backup at `target` is replaced only by a whole one. */
export async function writeBackup(
  { context, devices }: { context: ClientContext; devices: Devices },
  target: string,
  { passphrase, hasFiles, isScheduled, saveRelay, signal }: BackupOptions,
): Promise<void> {
  const { database, folder } = context;
  await expectReplaceable(target);
  const recovery = await recoveryKeyFor(context, devices, passphrase);
  await inScratch(folder, async (scratch) => {
    // Before the profile, so that a message which arrives meanwhile is in both, and not in neither.
    await saveRelay?.(join(scratch, PARTS.relay));
    await copyIfAny(join(folder, PARTS.gateways), join(scratch, PARTS.gateways));
    const path = join(scratch, PARTS.profile);
    await database.copyTo(path);
    const copy = await Database.open(path, PROFILE_SCHEMA);
    await copy.erasing((sql) => sql.script(LEAVE_THIS_DEVICE)).finally(() => copy.close());

    async function* records(): AsyncGenerator<Buffer> {
      yield Buffer.from(
        JSON.stringify({
          ...provisioning.encode({ ...(await provisioningOf(context)), recovery }),
          isScheduled,
        }),
      );
      for (const name of Object.values(PARTS))
        if (existsSync(join(scratch, name)))
          yield* recordsOf(name, await open(join(scratch, name)));
      if (hasFiles) yield* recordsOfFiles(database.reader, folder);
    }
    await writeWhole(seal(passphrase, records()), target, signal);
  });
}
