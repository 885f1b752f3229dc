import { mkdir, open } from 'node:fs/promises';
import { dirname } from 'node:path';

export async function syncFile(path: string): Promise<void> {
  const handle = await open(path, 'r+');
  await handle.sync().finally(() => handle.close());
}

/**
 * Makes the file, and the folders above it, for this user alone. One that exists is not even opened:
 * closing any descriptor of a file would drop the locks that SQLite holds on it in this process.
 */
export async function ensurePrivateFile(path: string): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    await (await open(path, 'wx', 0o600)).close();
  } catch (cause) {
    const { code, syscall } = cause as NodeJS.ErrnoException;
    if (code === 'EEXIST' && syscall === 'open') return;
    throw new Error(
      `Cannot create ${path} (${code ?? 'unknown error'}). Choose a folder that you can write to.`,
      { cause },
    );
  }
}
