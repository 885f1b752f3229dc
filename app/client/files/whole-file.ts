/** Writes a file that is never seen half-written. */
import { pipeline } from 'node:stream/promises';
import { causeOf } from '../../runtime/causes.ts';
import { syncFile } from '../../storage/private-files.ts';
import { createWriteStream, rename, rm, stat } from '../../storage/user-files.ts';

export const draftOf = (path: string): string => `${path}.part`;

export async function writeWhole(
  pieces: AsyncIterable<Buffer | string>,
  target: string,
  signal?: AbortSignal,
): Promise<void> {
  const draft = draftOf(target);
  try {
    const found = await stat(target).catch(() => undefined);
    if (found && !found.isFile()) throw new Error('it is not an ordinary file');
    await pipeline(pieces, createWriteStream(draft, { mode: 0o600 }), { signal });
    await syncFile(draft);
    await rename(draft, target);
  } catch (cause) {
    await Promise.allSettled([rm(draft, { force: true })]);
    const why = signal?.aborted ? 'Furrow was closed' : causeOf(cause).replace(/\.$/, '');
    throw new Error(`Cannot write ${target}: ${why}.`, { cause });
  }
}
