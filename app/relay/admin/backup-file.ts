/**
 * What makes a relay's SQLite file a backup: a table that carries other files, and a checksum after
 * its last page. The table shows that there must be a checksum, since Furrow 0.1 wrote neither.
 */
import { createReadStream, createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { takeTrailer } from '../../storage/checksum-trailer.ts';
import { isDamaged } from '../../storage/database-files.ts';
import { syncFile } from '../../storage/private-files.ts';
import { Sql } from '../../storage/sql.ts';
import type { Queries } from '../../storage/store.ts';

const PIECE_BYTES = 1024 * 1024;

const hasAttachments = async (sql: Queries): Promise<boolean> =>
  (await sql.get("SELECT 1 FROM sqlite_schema WHERE name = 'attachments'")) !== undefined;

export const createAttachments = (sql: Queries): Promise<void> =>
  sql.run(
    'CREATE TABLE attachments (position INTEGER PRIMARY KEY, name TEXT NOT NULL, piece BLOB NOT NULL) STRICT',
  );

export async function attach(sql: Queries, name: string, path: string): Promise<void> {
  for await (const piece of createReadStream(path, { highWaterMark: PIECE_BYTES }))
    await sql.run('INSERT INTO attachments (name, piece) VALUES (?, ?)', name, piece as Buffer);
}

export async function hasAttached(sql: Queries, name: string): Promise<boolean> {
  return (
    (await hasAttachments(sql)) &&
    (await sql.get('SELECT 1 FROM attachments WHERE name = ? LIMIT 1', name)) !== undefined
  );
}

export async function detach(sql: Queries, name: string, path: string): Promise<void> {
  async function* pieces(): AsyncGenerator<Buffer> {
    for (let after = 0; ;) {
      const row = await sql.get<{ position: number; piece: Buffer }>(
        'SELECT position, piece FROM attachments WHERE name = ? AND position > ? ORDER BY position LIMIT 1',
        name,
        after,
      );
      if (!row) return;
      yield row.piece;
      after = row.position;
    }
  }
  await pipeline(pieces, createWriteStream(path, { mode: 0o600 }));
  await syncFile(path);
}

/** Checks a copy of a backup, and leaves it a plain SQLite file. */
export async function isWhole(copy: string): Promise<boolean> {
  const trailer = await takeTrailer(copy);
  if (trailer !== 'none') return trailer === 'right';
  const { size } = await stat(copy);
  if (await isDamaged(copy)) return false;
  const sql = await Sql.open(copy, 0);
  try {
    const pages = await sql.get<{ bytes: number }>(
      'SELECT page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size',
    );
    return pages?.bytes === size && !(await hasAttachments(sql));
  } finally {
    await sql.close();
  }
}
