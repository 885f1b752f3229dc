import { ensurePrivateFile } from './private-files.ts';
import { Sql, StorageError } from './sql.ts';

export interface FileLock {
  release(): Promise<void>;
}

/**
 * Takes a lock between processes, or gives undefined if another holds it. It is SQLite's own file
 * lock, which the operating system releases however its holder dies, so it is never stale.
 */
export async function tryLock(path: string): Promise<FileLock | undefined> {
  await ensurePrivateFile(path);
  const sql = await Sql.open(path, 0);
  try {
    await sql.script('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return { release: () => sql.close() };
  } catch (error) {
    await sql.close();
    if (error instanceof StorageError && error.code === 'SQLITE_BUSY') return undefined;
    throw error;
  }
}
