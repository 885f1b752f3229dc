/**
 * What a sealed backup holds. Its first record is the identity as JSON. In version 1 the rest is the
 * profile's database. Since version 2, each later record starts with a byte: 0 before the name of the
 * next part, and 1 before more of that part.
 */
import { mkdtemp, open, rm } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { GATEWAYS_FILE } from '../../storage/database-files.ts';
import { DAMAGED, MAX_RECORD_BYTES, unseal, versionOf } from '../../storage/sealed-file.ts';
import { scratchOf } from '../profile/scratch.ts';

const [NAME, DATA] = [0, 1];

export const PARTS = { profile: 'profile.sqlite', relay: 'relay.backup', gateways: GATEWAYS_FILE };

export const partOfFile = (id: string): string => `file-${id}`;

/** A name becomes a path, so no other is taken. */
export const isPartName = (name: string): boolean =>
  Object.values(PARTS).includes(name) || /^file-[\da-f]{32}$/.test(name);

/** The plain parts are only ever inside the profile. */
export async function inScratch<T>(
  folder: string,
  work: (scratch: string) => Promise<T>,
): Promise<T> {
  const scratch = await mkdtemp(join(await scratchOf(folder), 'backup-'));
  try {
    return await work(scratch);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

/** Closes the file. */
export async function* recordsOf(name: string, file: FileHandle): AsyncGenerator<Buffer> {
  try {
    yield Buffer.concat([Buffer.of(NAME), Buffer.from(name)]);
    const record = Buffer.allocUnsafe(MAX_RECORD_BYTES).fill(DATA, 0, 1);
    for (;;) {
      const { bytesRead } = await file.read(record, 1, record.length - 1, null);
      if (bytesRead === 0) return;
      // Each is sealed before the next is read.
      yield record.subarray(0, 1 + bytesRead);
    }
  } finally {
    await file.close();
  }
}

export interface Unpacked {
  readonly identity: string;
  /** Whether it is of version 1. */
  readonly isOld: boolean;
}

/** Writes each part into `scratch`, under its name. */
export async function unpack(
  source: string,
  passphrase: string,
  scratch: string,
): Promise<Unpacked> {
  const file = await open(source);
  try {
    const records = unseal(passphrase, file);
    const identity = String((await records.next()).value);
    const isOld = (await versionOf(file)) === 1;
    await writeParts(isOld ? asOnePart(records) : records, scratch);
    return { identity, isOld };
  } finally {
    await file.close();
  }
}

async function* asOnePart(database: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  yield Buffer.concat([Buffer.of(NAME), Buffer.from(PARTS.profile)]);
  for await (const record of database) yield Buffer.concat([Buffer.of(DATA), record]);
}

async function writeParts(records: AsyncIterable<Buffer>, scratch: string): Promise<void> {
  const names = new Set<string>();
  let part: FileHandle | undefined;
  try {
    for await (const record of records) {
      if (record[0] === DATA && part) {
        await part.writeFile(record.subarray(1));
        continue;
      }
      const name = record.toString('utf8', 1);
      if (record[0] !== NAME || !isPartName(name) || names.has(name)) throw new Error(DAMAGED);
      names.add(name);
      await part?.sync();
      await part?.close();
      part = await open(join(scratch, name), 'wx', 0o600);
    }
    await part?.sync();
  } finally {
    await part?.close();
  }
  if (!names.has(PARTS.profile)) throw new Error(DAMAGED);
}
