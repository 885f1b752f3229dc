/** Which envelope carried each letter that has not been confirmed. */
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import type { Sql } from '../../storage/sql.ts';
import type { OutboxRow } from './outbox-rows.ts';

export interface Upload {
  /** Of its outbox row. */
  readonly position: number;
  /** Null if no relay has it, because it went by a direct link. */
  readonly tag: number | null;
  readonly table: keyof typeof NOTE;
}

const UPLOADS = `FROM (
  SELECT value ->> 1 AS new_tag, message_position AS at, outbox.contact_id AS about, content
  FROM json_each(?1) CROSS JOIN outbox ON outbox.position = value ->> 0
)`;
const IS_REACHED = '+contact_id IN (SELECT value FROM json_each(?2))';
const SET = 'SET tag = new_tag, uploaded_at = ?3';

const NOTE = {
  messages: `UPDATE messages ${SET} ${UPLOADS} WHERE position = at AND +state = 'sent' AND ${IS_REACHED}`,
  members: `UPDATE member_states ${SET} ${UPLOADS} WHERE message_position = at AND +state = 'sent' AND ${IS_REACHED}`,
  others: `UPDATE awaited_receipts ${SET} ${UPLOADS} WHERE conversation_id = about AND id = content ->> 'confirm' AND ${IS_REACHED}`,
};

/** Undefined for a letter that nobody confirms. */
export function uploadOf(
  { position, content, conversationUrl }: OutboxRow,
  tag: number | null,
): Upload | undefined {
  if ('confirm' in content) return { position, tag, table: 'others' };
  if (content.kind !== 'text') return undefined;
  return { position, tag, table: isGroupUrl(conversationUrl ?? '') ? 'members' : 'messages' };
}

/** Their outbox rows must still be there. */
export async function noteUploads(sql: Sql, uploads: Upload[], reached: number[]): Promise<void> {
  for (const table of new Set(uploads.map((each) => each.table))) {
    const pairs = uploads.flatMap((each) =>
      each.table === table ? [[each.position, each.tag]] : [],
    );
    await sql.run(NOTE[table], JSON.stringify(pairs), JSON.stringify(reached), Date.now());
  }
}
