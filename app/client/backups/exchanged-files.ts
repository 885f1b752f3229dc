/** The files of conversations, on their way into a backup and out of one. */
import { dirname, isAbsolute, join, relative } from 'node:path';
import { causeOf, codeOf } from '../../runtime/causes.ts';
import type { Database } from '../../storage/database.ts';
import type { Sql } from '../../storage/sql.ts';
import { existsSync, open, rename } from '../../storage/user-files.ts';
import { hashOfFile } from '../files/partial-file.ts';
import { claimName, safeName } from '../files/safe-name.ts';
import { FOLDERS } from '../store/file-rows.ts';
import { isPartName, partOfFile, recordsOf } from './parts.ts';

const ROWS_PER_PAGE = 500;
const LEFT_OUT = 'This file was not part of the backup.';

interface WholeFile {
  readonly id: string;
  readonly path: string;
  readonly sha256: string;
  readonly isSource: 0 | 1;
}

async function* wholeFiles(sql: Sql): AsyncGenerator<WholeFile> {
  for (let after: string | undefined = ''; after !== undefined;) {
    const page: WholeFile[] = await sql.all(
      'SELECT id, path, sha256, is_source AS isSource FROM files WHERE path IS NOT NULL AND id > ? ORDER BY id LIMIT ?',
      after,
      ROWS_PER_PAGE,
    );
    yield* page;
    after = page.at(-1)?.id;
  }
}

/** Leaves out a file that was sent from where it lay, which is the user's own, and one that is gone. */
export async function* recordsOfFiles(sql: Sql, folder: string): AsyncGenerator<Buffer> {
  for await (const { id, path } of wholeFiles(sql)) {
    if (isAbsolute(path)) continue;
    const file = await open(join(folder, path)).catch((cause: unknown) => {
      if (codeOf(cause) === 'ENOENT') return undefined;
      throw new Error(`${join(folder, path)} cannot be read, because ${causeOf(cause)}`, { cause });
    });
    if (file) yield* recordsOf(partOfFile(id), file);
  }
}

/**
 * Moves the unpacked files into the profile. One that is there already, as in a damaged profile, is
 * used as it is. Any other can be asked of its sender again.
 */
export function restoreFiles(database: Database, scratch: string, folder: string): Promise<void> {
  return database.transaction(async (sql) => {
    for await (const file of wholeFiles(sql))
      await sql.run(
        'UPDATE files SET path = ? WHERE id = ?',
        await place(file, scratch, folder),
        file.id,
      );
    await sql.run(
      `UPDATE files SET state = iif(is_source, 'cancelled', 'offered'), problem = ?, is_source = 0, bytes = 0
       WHERE path IS NULL`,
      LEFT_OUT,
    );
    await sql.run("UPDATE files SET state = 'cancelled' WHERE is_source AND state <> 'done'");
  });
}

/** Only the last name of the backup's path is believed. */
async function place(file: WholeFile, scratch: string, folder: string): Promise<string | null> {
  const name = safeName(file.path);
  const usual = join(folder, file.isSource ? FOLDERS.sent : FOLDERS.received, name);
  const [found] = await Promise.allSettled([hashOfFile(usual)]);
  if (found.status === 'fulfilled' && found.value.hash.digest('hex') === file.sha256)
    return relative(folder, usual);
  const part = partOfFile(file.id);
  if (!isPartName(part) || !existsSync(join(scratch, part))) return null;
  const path = await claimName(dirname(usual), name);
  await rename(join(scratch, part), path);
  return relative(folder, path);
}
