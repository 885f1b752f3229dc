/** The folder of a profile for uploads and for the plain side of backups. */
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';

export async function scratchOf(directory: string): Promise<string> {
  const folder = join(directory, 'scratch');
  await mkdir(folder, { recursive: true, mode: 0o700 });
  return folder;
}

/** For a profile's new owner: nothing in there outlives the process that put it there. */
export const clearScratch = (directory: string): Promise<void> =>
  rm(join(directory, 'scratch'), { recursive: true, force: true });
