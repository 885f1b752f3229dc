/** A file that is arriving. It grows only at its end, so its length says where to resume. */
import { createHash } from 'node:crypto';
import type { Hash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { CHUNK_BYTES } from '../../protocol/envelope/chunk.ts';
import { createReadStream, mkdir, open } from '../../storage/user-files.ts';

/** Unsynced data would hold up the database's own syncs, and with them the chat. */
const SYNC_EVERY_BYTES = 16 * 1024 * 1024;

export async function hashOfFile(path: string): Promise<{ hash: Hash; size: number }> {
  const hash = createHash('sha256');
  let size = 0;
  for await (const bytes of createReadStream(path, {
    highWaterMark: CHUNK_BYTES,
  }) as AsyncIterable<Buffer>) {
    hash.update(bytes);
    size += bytes.length;
  }
  return { hash, size };
}

export class PartialFile {
  readonly #handle: FileHandle;
  readonly #hash: Hash;
  #length: number;
  #syncedLength: number;
  #syncing: Promise<PromiseSettledResult<void>[]> = Promise.resolve([]);

  private constructor(handle: FileHandle, hash: Hash, length: number) {
    this.#handle = handle;
    this.#hash = hash;
    this.#length = this.#syncedLength = length;
  }

  /** A chunk that a crash has cut short is dropped. */
  static async open(path: string, wholeSize: number): Promise<PartialFile> {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    await (await open(path, 'a', 0o600)).close();
    const handle = await open(path, 'r+');
    try {
      const { size } = await handle.stat();
      await handle.truncate(size >= wholeSize ? wholeSize : size - (size % CHUNK_BYTES));
      const kept = await hashOfFile(path);
      return new PartialFile(handle, kept.hash, kept.size);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  get length(): number {
    return this.#length;
  }

  async append(pieces: Buffer[]): Promise<void> {
    const bytes = pieces.reduce((sum, { length }) => sum + length, 0);
    if (bytes === 0) return;
    const writing = this.#handle.writev(pieces, this.#length);
    for (const piece of pieces) this.#hash.update(piece);
    if ((await writing).bytesWritten < bytes) throw new Error('the disk is full');
    this.#length += bytes;
    if (this.#length - this.#syncedLength < SYNC_EVERY_BYTES) return;
    await this.#lastSync();
    this.#syncedLength = this.#length;
    this.#syncing = Promise.allSettled([this.#handle.datasync()]);
  }

  async sync(): Promise<void> {
    await this.#lastSync();
    await this.#handle.datasync();
  }

  digest(): string {
    return this.#hash.copy().digest('hex');
  }

  close(): Promise<void> {
    return this.#handle.close();
  }

  async #lastSync(): Promise<void> {
    const [last] = await this.#syncing;
    if (last?.status === 'rejected') throw last.reason;
  }
}
