/** Takes out of the outbox what waits for someone who is blocked. What belongs to a group stays. */
import type { Sql } from '../../storage/sql.ts';
import { audienceOf } from '../store/audience.ts';
import type { Recipient } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { markAs } from './states.ts';

const BLOCKED = 'You blocked them before it was sent. Unblock them, and then retry.';

/** ?1 is the person's id, and ?2 their audience. A letter about a group's file is queued under the person too. */
const THEIR_ROWS = `FROM outbox WHERE contact_id = ?1 AND audience = ?2
  AND EXISTS (SELECT 1 FROM contacts WHERE id = ?1 AND standing = 'blocked')
  AND NOT EXISTS (SELECT 1 FROM files WHERE files.id = content ->> 'file' AND files.contact_id <> ?1)`;

export async function hasBlockedRows(sql: Sql, { id, standing }: Recipient): Promise<boolean> {
  if (standing !== 'blocked') return false;
  return (await sql.get(`SELECT 1 ${THEIR_ROWS} LIMIT 1`, id, audienceOf(id))) !== undefined;
}

/** Their numbers are given back, so that after an unblocking the recipient waits for none of them. */
export async function dropBlockedRows(change: Change, { id }: Recipient): Promise<void> {
  const { sql } = change;
  const values = [id, audienceOf(id)];
  await sql.run(
    `UPDATE contacts SET send_sequence = coalesce((
       SELECT min(content ->> 'sequence') - 1 ${THEIR_ROWS} AND content ->> 'stream' = send_stream
     ), send_sequence) WHERE id = ?1`,
    ...values,
  );
  const unsent = await sql.all<{ position: number }>(
    `SELECT position FROM messages
     WHERE position IN (SELECT message_position ${THEIR_ROWS}) AND +state IN ('queued', 'failed')`,
    ...values,
  );
  await markAs(
    change,
    unsent.map(({ position }) => position),
    'failed',
    BLOCKED,
  );
  await sql.run(`DELETE ${THEIR_ROWS}`, ...values);
  change.audiences.add(audienceOf(id));
}
