/** The file system, for files whose names or places others choose. */
import nodeFs from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';

/** Electron's own `fs` takes any path with ".asar" in it for an archive. */
const fs =
  'electron' in process.versions
    ? (createRequire(import.meta.url)('original-fs') as typeof nodeFs)
    : nodeFs;

export const { createReadStream, createWriteStream, existsSync } = fs;
export const { chmod, copyFile, mkdir, open, readFile, rm, stat, writeFile } = fs.promises;

const RETRY_DELAYS_MS = [20, 50, 100, 200, 400, 800, 1000, 1500, 2000, 4000];

/** On Windows, an antivirus or an indexer holds a new file for a moment, and nobody can rename it meanwhile. */
export async function rename(from: string, to: string): Promise<void> {
  for (const delayMs of process.platform === 'win32' ? RETRY_DELAYS_MS : []) {
    try {
      await fs.promises.rename(from, to);
      return;
    } catch (error) {
      if (!['EPERM', 'EACCES', 'EBUSY'].includes((error as NodeJS.ErrnoException).code ?? ''))
        throw error;
      await sleep(delayMs);
    }
  }
  await fs.promises.rename(from, to);
}
