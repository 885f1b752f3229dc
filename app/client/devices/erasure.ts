/** What a revoked device does when it is told to erase its history. */
import { deleteConversation } from '../conversations/deletion.ts';
import type { Change } from '../store/commits.ts';
import { CONVERSATION } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';

/** Messages, drafts, files and what waited to be sent. The list of contacts is emptied as the user would empty it. */
export async function eraseHistory(change: Change): Promise<void> {
  const { sql } = change;
  for (const conversation of await sql.all<Conversation>(`SELECT ${CONVERSATION} FROM contacts`))
    await deleteConversation(change, conversation);
  for (const table of ['outbox', 'held_letters', 'peer_addresses', 'notices'])
    await sql.run(`DELETE FROM ${table}`);
  await sql.run("UPDATE contacts SET standing = 'removed'");
}
