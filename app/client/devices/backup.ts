/** A backup is the identity as JSON, and then a copy of the profile's database without this device's own keys and settings. */
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, open, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { MIN_PASSPHRASE_LENGTH } from '../../api/model/rules.ts';
import { causeOf, codeOf } from '../../runtime/causes.ts';
import { Database } from '../../storage/database.ts';
import type { Keyring } from '../../storage/keyring.ts';
import { syncFile } from '../../storage/private-files.ts';
import { MAGIC, MAX_RECORD_BYTES, seal, unseal } from '../../storage/sealed-file.ts';
import { PROFILE_SCHEMA } from '../profile/schema.ts';
import { scratchOf } from '../profile/scratch.ts';
import { generateKeys, provisioning } from '../profile/self.ts';
import type { ClientContext } from '../store/context.ts';
import type { Devices } from './devices.ts';
import { provision, provisioningOf } from './provisioning.ts';
import { recoveryKeyFor } from './recovery.ts';

/** Files are left out, and can be asked of their senders again. Everything is numbered afresh, in both directions. */
const LEAVE_THIS_DEVICE = `
  DELETE FROM settings WHERE name NOT IN ('preferences', 'inbox bookmark', 'relay credential');
  DELETE FROM transfers;
  DELETE FROM peer_addresses;
  DELETE FROM streams;
  DELETE FROM outbox WHERE content ->> 'kind' NOT IN ('text', 'roster') OR content ->> 'file' IS NOT NULL;
  UPDATE messages SET state = 'failed', reason = 'Files are not part of a backup. Send it again.'
    WHERE state = 'queued' AND file_id IS NOT NULL;
  UPDATE files SET state = iif(is_source, 'cancelled', 'offered'), problem = 'Files are not part of a backup.',
    is_source = 0, bytes = 0, path = NULL WHERE state <> 'deleted';
  DELETE FROM files WHERE state = 'deleted';
  UPDATE contacts SET send_sequence = 0;
  UPDATE messages SET sequence = NULL WHERE sequence IS NOT NULL AND state IN ('queued', 'failed', 'sent');
`;

/** A plain copy is made only inside the profile. */
async function inScratch<T>(folder: string, work: (path: string) => Promise<T>): Promise<T> {
  const scratch = await mkdtemp(join(await scratchOf(folder), 'backup-'));
  try {
    return await work(join(scratch, 'profile.sqlite'));
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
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
  context: ClientContext,
  devices: Devices,
  passphrase: string,
  target: string,
): Promise<void> {
  await expectReplaceable(target);
  const recovery = await recoveryKeyFor(context, devices, passphrase);
  await inScratch(context.folder, async (path) => {
    await context.database.copyTo(path);
    const copy = await Database.open(path, PROFILE_SCHEMA);
    await copy.erasing((sql) => sql.script(LEAVE_THIS_DEVICE)).finally(() => copy.close());
    async function* records(): AsyncGenerator<Buffer> {
      yield Buffer.from(
        JSON.stringify(provisioning.encode({ ...(await provisioningOf(context)), recovery })),
      );
      yield* createReadStream(path, { highWaterMark: MAX_RECORD_BYTES }) as AsyncIterable<Buffer>;
    }
    const draft = `${target}.part`;
    try {
      await pipeline(seal(passphrase, records()), createWriteStream(draft, { mode: 0o600 }));
      await syncFile(draft);
      await rename(draft, target);
    } catch (cause) {
      await Promise.allSettled([rm(draft, { force: true })]);
      throw new Error(`Cannot write ${target}: ${causeOf(cause)}.`, { cause });
    }
  });
}

/** Builds a whole profile's database beside the present one, and then lets `install` put it in place. */
export function readBackup(
  source: string,
  passphrase: string,
  { folder, keyring }: { folder: string; keyring?: Keyring },
  adapt: (database: Database) => Promise<void>,
  install: (path: string) => Promise<void>,
): Promise<void> {
  return inScratch(folder, async (path) => {
    const identity = await unpack(source, passphrase, path).catch((cause: unknown) => {
      throw codeOf(cause)
        ? new Error(`Cannot read ${source}: ${causeOf(cause)}.`, { cause })
        : cause;
    });
    const database = await Database.open(path, PROFILE_SCHEMA, keyring);
    try {
      // Only now, since two profiles that are restored from one backup must not share a numbering.
      await database.transaction((sql) =>
        sql.run('UPDATE contacts SET send_stream = lower(hex(randomblob(12)))'),
      );
      await provision(database, await generateKeys(), provisioning.parse(JSON.parse(identity)));
      await adapt(database);
    } finally {
      await database.close();
    }
    await install(path);
  });
}

/** Writes the database to `path`, and gives the identity's JSON. */
async function unpack(source: string, passphrase: string, path: string): Promise<string> {
  const file = await open(source);
  try {
    const records = unseal(passphrase, file);
    const first = await records.next();
    await pipeline(records, createWriteStream(path, { mode: 0o600 }));
    await syncFile(path);
    return String(first.value);
  } finally {
    await file.close();
  }
}
