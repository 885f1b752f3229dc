/** Takes messages out of this profile. Their ids stay, so that one that is sent again isn't shown. */
import type { Input } from '../../api/commands/contract.ts';
import type { Message } from '../../api/model/messages.ts';
import type { Sql } from '../../storage/sql.ts';
import { ERASE_SINGLY, REWRITE_INDEX } from '../profile/search-terms.ts';
import { amendmentsOf, settle, targetOf } from '../store/amendments.ts';
import type { Change } from '../store/commits.ts';
import { conversationOf } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { releaseFiles } from '../store/file-rows.ts';
import { forgetUnread } from '../store/message-rows.ts';
import { emptyRowsOf } from '../store/outbox-rows.ts';
import { IS_SHOWN } from '../store/shown-messages.ts';

/** Erasing from the search index row by row is slow. For more rows than this, it is rewritten instead. */
const MAX_ERASED_SINGLY = 1000;
const KEEP_IDS =
  'INSERT OR IGNORE INTO deleted_messages SELECT contact_id, direction, id FROM messages';

export async function deleteMessage(
  change: Change,
  { conversation: conversationUrl, position }: Input<'messages.delete'>,
): Promise<void> {
  const { sql } = change;
  const conversation = await conversationOf(sql, conversationUrl);
  change.events.push({ type: 'deleted', conversation: conversationUrl, position });
  change.conversations.push(conversation);
  const ONE = 'WHERE contact_id = ? AND position = ?';
  const message = await sql.get<
    Pick<Message, 'id' | 'direction' | 'state'> & { fileId: string | null; isShown: 0 | 1 }
  >(
    `SELECT id, direction, state, file_id AS fileId, ${IS_SHOWN} AS isShown FROM messages ${ONE}`,
    conversation.id,
    position,
  );
  if (!message) return;
  await withdraw(sql, conversation, position);
  await releaseFiles(change, message.fileId ? [message.fileId] : []);
  await sql.run(`${KEEP_IDS} ${ONE}`, conversation.id, position);
  await sql.run(`DELETE FROM messages ${ONE}`, conversation.id, position);
  const target = targetOf(change.self, conversationUrl, message);
  // Others have the message, so our edit or reaction that still waits must reach them.
  if (message.state !== 'queued')
    for (const amendment of await amendmentsOf(sql, conversation, target))
      if (amendment.extras?.amends?.kind !== 'delete')
        await sql.run(
          'UPDATE outbox SET message_position = NULL WHERE message_position = ?',
          amendment.position,
        );
  await settle(change, conversation, target);
  if (message.direction === 'in' && message.isShown)
    await forgetUnread(sql, conversation, position);
}

/** What we send them later is numbered afresh, so they don't wait for what never left. */
export async function deleteConversation(
  change: Change,
  { id, isGroup }: Conversation,
): Promise<void> {
  const { sql } = change;
  const files = await sql.all<{ id: string }>('SELECT id FROM files WHERE contact_id = ?', id);
  await releaseFiles(
    change,
    files.map((file) => file.id),
  );
  // A group still hears that we have left.
  await sql.run(
    "DELETE FROM outbox WHERE contact_id = ? AND NOT (? AND content ->> 'kind' = 'roster')",
    id,
    isGroup,
  );
  await sql.run(`${KEEP_IDS} WHERE contact_id = ?`, id);
  const isLarge = await sql.get(
    'SELECT 1 FROM messages WHERE contact_id = ? LIMIT 1 OFFSET ?',
    id,
    MAX_ERASED_SINGLY,
  );
  if (isLarge) await sql.run(ERASE_SINGLY, 0);
  for (const table of ['messages', 'early_messages', 'kept_places', 'notices'])
    await sql.run(`DELETE FROM ${table} WHERE contact_id = ?`, id);
  if (isLarge) {
    await sql.run(REWRITE_INDEX);
    await sql.run(ERASE_SINGLY, 1);
  }
  await sql.run(
    `UPDATE contacts SET unread = 0, draft = '', request_bytes = 0,
       send_stream = lower(hex(randomblob(12))), send_sequence = 0 WHERE id = ?`,
    id,
  );
}

/**
 * The recipient would wait for the number of a message that never comes. The last number is simply
 * given back. Any other goes out with no text.
 */
async function withdraw(sql: Sql, conversation: Conversation, position: number): Promise<void> {
  const wasLast = await sql.get(
    `UPDATE contacts SET send_sequence = send_sequence - 1
     WHERE id = ? AND send_sequence = (SELECT sequence FROM messages WHERE position = ? AND state = 'queued')
     RETURNING 1`,
    conversation.id,
    position,
  );
  if (wasLast) await sql.run('DELETE FROM outbox WHERE message_position = ?', position);
  else await emptyRowsOf(sql, position);
}
