/** Checks, copies and sets aside SQLite files, whatever their schema. */
import { existsSync } from 'node:fs';
import { ensurePrivateFile } from './private-files.ts';
import { Sql, StorageError } from './sql.ts';
import { rename } from './user-files.ts';

const BUSY_TIMEOUT_MS = 10_000;
/** SQLite would apply a log that was left behind to the next file of that name. */
const COMPANIONS = ['-wal', '-shm'];

/** What the gateways keep beside a profile or a relay. */
export const GATEWAYS_FILE = 'gateways.sqlite';

export const isDamage = (error: unknown): error is StorageError =>
  error instanceof StorageError && ['SQLITE_CORRUPT', 'SQLITE_NOTADB'].includes(error.code);

async function withFile<T>(path: string, work: (sql: Sql) => Promise<T>): Promise<T> {
  const sql = await Sql.open(path, BUSY_TIMEOUT_MS);
  return work(sql).finally(() => sql.close());
}

/** Reads all of it. A file that cannot be opened for another reason is an error, and not damaged. */
export async function isDamaged(path: string): Promise<boolean> {
  try {
    const verdict = await withFile(path, (sql) =>
      sql.get<{ integrity_check: string }>('PRAGMA integrity_check(1)'),
    );
    return verdict?.integrity_check !== 'ok';
  } catch (error) {
    if (isDamage(error)) return true;
    throw error;
  }
}

/** A consistent copy in a new private file, also while another process writes. False if there is no `source`. */
export async function copyIfAny(source: string, target: string): Promise<boolean> {
  if (!existsSync(source)) return false;
  await ensurePrivateFile(target);
  await withFile(source, (sql) => sql.run('VACUUM INTO ?', target));
  return true;
}

/** Renames a file with its log, or a folder, to "NAME.WHY-DAY". Gives that path, if there was anything. */
export async function setAside(path: string, why: string): Promise<string | undefined> {
  const suffixes = [...COMPANIONS, ''].filter((suffix) => existsSync(path + suffix));
  const stem = `${path}.${why}-${new Date().toISOString().slice(0, 10)}`;
  let kept = stem;
  for (let number = 2; existsSync(kept); number++) kept = `${stem}-${number}`;
  for (const suffix of suffixes) await rename(path + suffix, kept + suffix);
  return suffixes.includes('') ? kept : undefined;
}
