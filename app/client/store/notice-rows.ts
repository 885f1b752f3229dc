/** The notices table: lines in a conversation that nobody wrote, such as "Ann added Bob". */
import type { Change } from './commits.ts';
import type { Conversation } from './conversation-rows.ts';
import { lastPosition } from './message-rows.ts';

/** It is not repeated if it is the conversation's last line already. */
export async function addNotice(
  { sql, conversations, events }: Change,
  conversation: Conversation,
  text: string,
): Promise<void> {
  const last = await sql.get<{ text: string }>(
    `SELECT text FROM notices WHERE contact_id = ?1
     AND after_position >= coalesce((SELECT max(position) FROM messages WHERE contact_id = ?1 AND messages.text <> ''), 0)
     ORDER BY after_position DESC, id DESC LIMIT 1`,
    conversation.id,
  );
  if (last?.text === text) return;
  const [afterPosition, notedAt] = [await lastPosition(sql), Date.now()];
  const added = await sql.all<{ id: number }>(
    'INSERT INTO notices (contact_id, after_position, noted_at, text) VALUES (?, ?, ?, ?) RETURNING id',
    conversation.id,
    afterPosition,
    notedAt,
    text,
  );
  for (const { id } of added)
    events.push({
      type: 'notice',
      notice: { id, conversation: conversation.identityUrl, afterPosition, notedAt, text },
    });
  conversations.push(conversation);
}
