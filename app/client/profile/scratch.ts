/** The folder of a profile for uploads and for the plain side of backups. */
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';

export async function scratchOf(folder: string): Promise<string> {
  const scratch = join(folder, 'scratch');
  await mkdir(scratch, { recursive: true, mode: 0o700 });
  return scratch;
}

/** For a profile's new owner: nothing in there outlives the process that put it there. */
export const clearScratch = (folder: string): Promise<void> =>
  rm(join(folder, 'scratch'), { recursive: true, force: true });
