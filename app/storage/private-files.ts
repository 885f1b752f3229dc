import { lchown } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { expectWritable, isRoot, nearestTo } from './ownership.ts';
import { mkdir, open } from './user-files.ts';

export async function syncFile(path: string): Promise<void> {
  const handle = await open(path, 'r+');
  await handle.sync().finally(() => handle.close());
}

/**
 * Makes the file, and the folders above it, for this user alone. What root makes in another user's
 * folder is given to that user. One that exists is not even opened: closing any descriptor of a file
 * would drop the locks that SQLite holds on it in this process.
 */
export async function ensurePrivateFile(path: string): Promise<void> {
  expectWritable(path);
  const { path: existing, stats } = nearestTo(path);
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    await (await open(path, 'wx', 0o600)).close();
    if (!isRoot() || stats.uid === 0 || !stats.isDirectory()) return;
    for (let made = resolve(path); made !== existing; made = dirname(made))
      await lchown(made, stats.uid, stats.gid);
  } catch (cause) {
    const { code, syscall } = cause as NodeJS.ErrnoException;
    if (code === 'EEXIST' && syscall === 'open') return;
    throw new Error(
      `Cannot create ${path} (${code ?? 'unknown error'}). Choose a folder that you can write to.`,
      { cause },
    );
  }
}
