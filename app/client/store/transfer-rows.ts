/** The transfers table: what this device still has to send of its files, and to whom. */
import { CONSENT_ABOVE_BYTES } from '../../api/model/rules.ts';
import type { Sql } from '../../storage/sql.ts';
import { audienceOf, OWN_AUDIENCE } from './audience.ts';
import type { Change } from './commits.ts';
import { SELF_ID } from './message-rows.ts';

/** Its id changes whenever it is started afresh, so late acknowledgments can't move the new one. */
export interface Transfer {
  readonly id: number;
  readonly fileId: string;
  readonly audience: string;
  readonly deviceUrl: string;
  readonly offset: number;
}

export const allTransfers = (sql: Sql): Promise<Transfer[]> =>
  sql.all(
    'SELECT id, file_id AS fileId, audience, device_url AS deviceUrl, offset FROM transfers ORDER BY id',
  );

export async function addTransfer(
  change: Change,
  { fileId, audience, deviceUrl, offset }: Omit<Transfer, 'id'>,
): Promise<void> {
  await change.sql.run(
    'INSERT OR REPLACE INTO transfers (file_id, audience, device_url, offset) VALUES (?, ?, ?, ?)',
    fileId,
    audience,
    deviceUrl,
    offset,
  );
  await sumUpTransfers(change, fileId);
}

/** A file that needs no consent follows its message, to those who have now been sent that. */
export async function startTransfers(
  change: Change,
  reached: number[],
  positions: number[],
): Promise<void> {
  const files = await change.sql.all<{ fileId: string; size: number }>(
    `SELECT files.id AS fileId, size FROM outbox
       CROSS JOIN messages ON messages.position = message_position CROSS JOIN files ON files.id = file_id
     WHERE outbox.position IN (SELECT value FROM json_each(?))
       AND is_source AND +files.state IN ('moving', 'done') AND size <= ?`,
    JSON.stringify(positions),
    CONSENT_ABOVE_BYTES,
  );
  const others = reached.filter((id) => id !== SELF_ID);
  const destinations = [
    ...(others.length > 0 ? [{ audience: audienceOf(...others), deviceUrl: '' }] : []),
    ...(reached.includes(SELF_ID) ? change.self.otherDeviceUrls : []).map((deviceUrl) => ({
      audience: OWN_AUDIENCE,
      deviceUrl,
    })),
  ];
  for (const { fileId, size } of files) {
    for (const each of size > 0 ? destinations : [])
      await addTransfer(change, { fileId, offset: 0, ...each });
    if (size === 0) await sumUpTransfers(change, fileId);
  }
}

/** Without members, no large file is awaited; a small one is done too, unless it follows its message to our other devices. */
export async function finishUnawaited(change: Change, positions: number[]): Promise<void> {
  const files = await change.sql.all<{ id: string }>(
    `SELECT files.id FROM messages CROSS JOIN files ON files.id = file_id
     WHERE position IN (SELECT value FROM json_each(?)) AND is_source AND size > ?`,
    JSON.stringify(positions),
    change.self.otherDeviceUrls.length > 0 ? CONSENT_ABOVE_BYTES : -1,
  );
  for (const { id } of files) await sumUpTransfers(change, id);
}

/** These members need no more of a group's large files, or of one of them. */
export async function stopAwaiting(
  change: Change,
  group: { id: number },
  ids: number[],
  fileId: string | null = null,
): Promise<void> {
  const files = await change.sql.all<{ id: string }>(
    `DELETE FROM file_waits WHERE contact_id IN (SELECT value FROM json_each(?1)) AND coalesce(file_id = ?3, true)
       AND (SELECT contact_id FROM files WHERE id = file_id) = ?2 RETURNING file_id AS id`,
    JSON.stringify(ids),
    group.id,
    fileId,
  );
  for (const id of new Set(files.map((each) => each.id))) await sumUpTransfers(change, id);
}

/** A file is sent once nothing is left of its transfers, its message has left for everyone, and no member is awaited. */
export async function sumUpTransfers({ sql, fileIds }: Change, fileId: string): Promise<void> {
  await sql.run(
    `UPDATE files SET bytes = coalesce(least, iif(awaited > 0, 0, size)),
       state = CASE WHEN least IS NOT NULL OR isUnannounced THEN 'moving' WHEN awaited > 0 THEN 'offered' ELSE 'done' END,
       problem = CASE WHEN awaited > 0 THEN 'Not every member has it yet.' WHEN problem LIKE 'Not every%' THEN NULL ELSE problem END
     FROM (
       SELECT min(offset) AS least, (SELECT count(*) FROM file_waits WHERE file_id = ?1) AS awaited,
         EXISTS (SELECT 1 FROM messages WHERE file_id = ?1 AND +state IN ('queued', 'failed')) AS isUnannounced
       FROM transfers WHERE file_id = ?1
     ) WHERE id = ?1 AND state IN ('offered', 'moving', 'done')`,
    fileId,
  );
  fileIds.add(fileId);
}
