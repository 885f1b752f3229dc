/** The files table. */
import { join } from 'node:path';
import type { FileStatus } from '../../api/model/messages.ts';
import type { FileOffer } from '../../protocol/envelope/content.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Change } from './commits.ts';

export const FOLDERS = {
  sent: join('files', 'sent'),
  partial: join('files', 'partial'),
  received: join('files', 'received'),
};

export interface FileRow extends FileOffer, Omit<FileStatus, 'isSource' | 'state'> {
  readonly contactId: number;
  readonly authorId: number;
  readonly sourceDevice: string;
  readonly isSource: 0 | 1;
  /** `deleted`: its message is gone, and the file is about to be. */
  readonly state: FileStatus['state'] | 'deleted';
}

const FILE = `id, contact_id AS contactId, author_id AS authorId, source_device AS sourceDevice, is_source AS isSource,
  name, size, sha256, key, state, bytes, problem, path`;

export const findFile = (sql: Sql, id: string): Promise<FileRow | undefined> =>
  sql.get(`SELECT ${FILE} FROM files WHERE id = ?`, id);

export async function fileOf(sql: Sql, id: string): Promise<FileRow> {
  const file = await findFile(sql, id);
  if (!file || file.state === 'deleted')
    throw new Error('That file is not in this profile any more.');
  return file;
}

export const filesThatAre = (sql: Sql, state: FileRow['state']): Promise<FileRow[]> =>
  sql.all(`SELECT ${FILE} FROM files WHERE state = ?`, state);

export function statusOf({
  id,
  name,
  size,
  state,
  bytes,
  problem,
  isSource,
  path,
}: FileRow): FileStatus {
  return {
    id,
    name,
    size,
    state: state === 'deleted' ? 'cancelled' : state,
    bytes,
    problem,
    isSource: isSource === 1,
    path,
  };
}

/** False if a file with that key is known already. */
export async function insertFile(
  { sql, fileIds }: Change,
  file: Omit<FileRow, 'bytes' | 'problem'>,
): Promise<boolean> {
  const { id, contactId, authorId, sourceDevice, isSource, name, size, sha256, key, state, path } =
    file;
  const inserted = await sql.get(
    `INSERT OR IGNORE INTO files (id, contact_id, author_id, source_device, is_source, name, size, sha256, key, state, path)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING 1`,
    ...[id, contactId, authorId, sourceDevice, isSource, name, size, sha256, key, state, path],
  );
  fileIds.add(id);
  return inserted !== undefined;
}

export async function updateFile(
  { sql, fileIds }: Change,
  id: string,
  fields: Partial<Pick<FileRow, 'state' | 'bytes' | 'path' | 'problem'>>,
): Promise<void> {
  await sql.run(
    `UPDATE files SET state = coalesce(?2, state), bytes = coalesce(?3, bytes), path = coalesce(?4, path),
       problem = iif(?2 IS NULL, problem, ?5)
     WHERE id = ?1 AND state <> 'deleted'`,
    id,
    fields.state ?? null,
    fields.bytes ?? null,
    fields.path ?? null,
    fields.problem ?? null,
  );
  fileIds.add(id);
}

/** The files themselves are removed once this is on disk. */
export async function releaseFiles({ sql, fileIds }: Change, ids: string[]): Promise<void> {
  for (const id of ids) {
    await sql.run("UPDATE files SET state = 'deleted' WHERE id = ?", id);
    await sql.run('DELETE FROM transfers WHERE file_id = ?', id);
    fileIds.add(id);
  }
}
