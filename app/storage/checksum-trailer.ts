/** The end of a file that shows any change to it: "Furrow checksum", a NUL, and the SHA-256 of all before that text. */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { appendFile, stat, truncate } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';

const MAGIC = Buffer.from('Furrow checksum\0');
const TRAILER_BYTES = MAGIC.length + 32;

async function trailerFor(path: string, bytes: number): Promise<Buffer> {
  const hash = createHash('sha256');
  for await (const piece of createReadStream(path, { end: bytes - 1 }))
    hash.update(piece as Buffer);
  return Buffer.concat([MAGIC, hash.digest()]);
}

export async function appendTrailer(path: string): Promise<void> {
  await appendFile(path, await trailerFor(path, (await stat(path)).size));
}

/** Cuts off a trailer that is right, and leaves any other file as it is. */
export async function takeTrailer(path: string): Promise<'right' | 'wrong' | 'none'> {
  const start = (await stat(path)).size - TRAILER_BYTES;
  if (start <= 0) return 'none';
  const found = await buffer(createReadStream(path, { start }));
  if (!found.subarray(0, MAGIC.length).equals(MAGIC)) return 'none';
  if (!found.equals(await trailerFor(path, start))) return 'wrong';
  await truncate(path, start);
  return 'right';
}
