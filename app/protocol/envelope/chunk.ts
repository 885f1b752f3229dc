/**
 * A piece of a file: its file's id (16 bytes), its offset (u64), whether it is encrypted (u8), and
 * the data. Through a relay the data is a nonce (12), AES-256-GCM under the file's key, and the tag
 * (16), with the head as associated data. A direct link's TLS is already end to end.
 */
import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import { encode, fixed, struct, u64, u8 } from '../wire/layout.ts';
import { ByteReader, MalformedError } from '../wire/reader.ts';
import { TAG_BYTES } from './header.ts';

export const CHUNK_BYTES = 256 * 1024;
const ID_BYTES = 16;
const NONCE_BYTES = 12;
const HEAD_BYTES = ID_BYTES + 8 + 1;

const head = struct({ id: fixed(ID_BYTES), offset: u64, isEncrypted: u8 });

export interface ChunkHead {
  readonly fileId: string;
  readonly offset: number;
  readonly isEncrypted: boolean;
}

export const fileIdOf = (key: string): string =>
  createHash('sha256').update(`furrow file 1 ${key}`).digest().toString('hex', 0, ID_BYTES);

/** A plain chunk whose data is still to be filled in, so that it needn't be copied. */
export function blankChunk(
  { fileId, offset, isEncrypted }: ChunkHead,
  length: number,
): { chunk: Buffer; data: Buffer } {
  const chunk = Buffer.allocUnsafe(HEAD_BYTES + length);
  encode(head, {
    id: Buffer.from(fileId, 'hex'),
    offset: BigInt(offset),
    isEncrypted: Number(isEncrypted),
  }).copy(chunk);
  return { chunk, data: dataOf(chunk) };
}

export function headOf(chunk: Buffer): ChunkHead {
  const { id, offset, isEncrypted } = head.read(new ByteReader(chunk));
  return { fileId: id.toString('hex'), offset: Number(offset), isEncrypted: isEncrypted !== 0 };
}

export const dataOf = (chunk: Buffer): Buffer => chunk.subarray(HEAD_BYTES);

/** The nonce is random, because a file that changes on disk would repeat a counted one. */
export function encryptChunk(chunk: Buffer, key: string): Buffer {
  const [start, nonce] = [chunk.subarray(0, HEAD_BYTES), randomBytes(NONCE_BYTES)];
  const cipher = createCipheriv('aes-256-gcm', Buffer.from(key, 'hex'), nonce).setAAD(start);
  return Buffer.concat([
    start,
    nonce,
    cipher.update(dataOf(chunk)),
    cipher.final(),
    cipher.getAuthTag(),
  ]);
}

export function decryptChunk(chunk: Buffer, key: string): Buffer {
  const sealed = dataOf(chunk);
  if (sealed.length < NONCE_BYTES + TAG_BYTES) throw new MalformedError('it is cut short');
  const decipher = createDecipheriv(
    'aes-256-gcm',
    Buffer.from(key, 'hex'),
    sealed.subarray(0, NONCE_BYTES),
  );
  decipher.setAAD(chunk.subarray(0, HEAD_BYTES)).setAuthTag(sealed.subarray(-TAG_BYTES));
  const data = decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES));
  try {
    decipher.final();
  } catch (cause) {
    throw new MalformedError('it was changed on its way', { cause });
  }
  return data;
}
