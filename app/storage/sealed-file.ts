/**
 * A file under a passphrase, written and read in flat memory.
 *
 * Its head is "Furrow backup", a NUL, a version (u8), scrypt's log2 N (u8) and a salt (16). Then come
 * records: a length (u32), and that much of AES-256-GCM with its tag. The nonce counts the records,
 * and the head is the associated data. An empty record is the last, so a cut is noticed.
 */
import { createCipheriv, createDecipheriv, randomBytes, scrypt } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';

export const MAGIC = Buffer.from('Furrow backup\0');
/** It tells what the records hold. Version 1 is read too. */
const VERSION = 2;
/** 128 MiB, and about half a second. */
const LOG_COST = 17;
const MAX_LOG_COST = 20;
const SALT_BYTES = 16;
const HEAD_BYTES = MAGIC.length + 2 + SALT_BYTES;
const LENGTH_BYTES = 4;
const TAG_BYTES = 16;
export const MAX_RECORD_BYTES = 1024 * 1024;

export const DAMAGED = 'The backup is damaged or cut short. Use another copy.';

/** However it was typed, a passphrase gives one key. */
export function keyFromPassphrase(
  passphrase: string,
  salt: Buffer,
  logCost = LOG_COST,
): Promise<Buffer> {
  const N = 2 ** logCost;
  return new Promise((resolve, reject) => {
    scrypt(
      passphrase.normalize('NFKC'),
      salt,
      32,
      { N, r: 8, p: 1, maxmem: 2048 * N },
      (error, key) => (error ? reject(error) : resolve(key)),
    );
  });
}

const keyOf = (passphrase: string, head: Buffer): Promise<Buffer> =>
  keyFromPassphrase(passphrase, head.subarray(-SALT_BYTES), head.readUInt8(MAGIC.length + 1));

function nonceOf(index: number): Buffer {
  const nonce = Buffer.alloc(12);
  nonce.writeUInt32LE(index);
  return nonce;
}

/** Records must not be empty, nor longer than MAX_RECORD_BYTES. */
export async function* seal(
  passphrase: string,
  records: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const head = Buffer.concat([MAGIC, Buffer.of(VERSION, LOG_COST), randomBytes(SALT_BYTES)]);
  const key = await keyOf(passphrase, head);
  let index = 0;
  const sealOne = (record: Buffer): Buffer => {
    const cipher = createCipheriv('aes-256-gcm', key, nonceOf(index++)).setAAD(head);
    const sealed = Buffer.concat([
      Buffer.alloc(LENGTH_BYTES),
      cipher.update(record),
      cipher.final(),
      cipher.getAuthTag(),
    ]);
    sealed.writeUInt32LE(sealed.length - LENGTH_BYTES);
    return sealed;
  };
  yield head;
  for await (const record of records) yield sealOne(record);
  yield sealOne(Buffer.alloc(0));
}

/** To be believed once a record has been read. */
export async function versionOf(file: FileHandle): Promise<number> {
  const { buffer } = await file.read(Buffer.alloc(1), 0, 1, MAGIC.length);
  return buffer.readUInt8();
}

export async function* unseal(passphrase: string, file: FileHandle): AsyncGenerator<Buffer> {
  const read = async (length: number): Promise<Buffer> => {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length));
    return buffer.subarray(0, bytesRead);
  };
  const head = await read(HEAD_BYTES);
  const [version = 0, logCost = 0] = head.subarray(MAGIC.length);
  if (!head.subarray(0, MAGIC.length).equals(MAGIC))
    throw new Error('This is not a Furrow backup. Choose another file.');
  if (version > VERSION)
    throw new Error('This backup was made by a newer Furrow. Update Furrow to restore it.');
  if (head.length < HEAD_BYTES || logCost < 1 || logCost > MAX_LOG_COST) throw new Error(DAMAGED);
  const key = await keyOf(passphrase, head);

  for (let index = 0; ; index++) {
    const prefix = await read(LENGTH_BYTES);
    const length = prefix.length === LENGTH_BYTES ? prefix.readUInt32LE() : 0;
    const sealed = await read(Math.min(length, MAX_RECORD_BYTES + TAG_BYTES));
    if (length < TAG_BYTES || sealed.length < length) throw new Error(DAMAGED);
    const decipher = createDecipheriv('aes-256-gcm', key, nonceOf(index))
      .setAAD(head)
      .setAuthTag(sealed.subarray(-TAG_BYTES));
    const record = decipher.update(sealed.subarray(0, -TAG_BYTES));
    try {
      decipher.final();
    } catch (cause) {
      throw new Error(
        index === 0 ? 'The passphrase is wrong. Try again; nothing was changed.' : DAMAGED,
        { cause },
      );
    }
    if (record.length === 0) return;
    yield record;
  }
}
