/** Files that a page hands over in pieces. */
import { open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Input } from '../../api/commands/contract.ts';
import type { Source } from '../../client/files/files.ts';
import { scratchOf } from '../../client/profile/scratch.ts';
import { causeOf } from '../../runtime/causes.ts';

export class Uploads {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async write({ upload, offset, base64 }: Input<'uploads.write'>): Promise<void> {
    const bytes = Buffer.from(base64, 'base64');
    try {
      // An upload whose start is gone, as after a restart, must not go on with a hole in it.
      const handle = await open(await this.#pathOf(upload), offset === 0 ? 'w' : 'r+', 0o600);
      const { bytesWritten } = await handle
        .write(bytes, 0, bytes.length, offset)
        .finally(() => handle.close());
      if (bytesWritten < bytes.length) throw new Error('the disk is full');
    } catch (cause) {
      throw new Error(`Cannot copy the file into your profile: ${causeOf(cause)}.`, { cause });
    }
  }

  async discard(upload: string): Promise<void> {
    await rm(await this.#pathOf(upload), { force: true });
  }

  async sourceOf(source: Input<'files.send'>['source']): Promise<Source> {
    return 'path' in source
      ? { path: source.path, isUpload: false }
      : { path: await this.#pathOf(source.upload), isUpload: true };
  }

  async #pathOf(upload: string): Promise<string> {
    return join(await scratchOf(this.#folder), `upload-${upload}`);
  }
}
