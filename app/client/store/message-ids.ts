/**
 * A sender chooses their messages' ids, and in a group could choose one that another member has
 * used. So there an incoming id is stored after a mark of its author.
 */
import type { Sql } from '../../storage/sql.ts';
import type { Conversation } from './conversation-rows.ts';
import type { NewMessage } from './message-rows.ts';

type Reply = NewMessage['replyTo'];

const MARK_LENGTH = 16;

export const markedBy = (authorUrl: string, id: string): string =>
  `${authorUrl.slice(-1 - MARK_LENGTH, -1)}~${id}`;
export const unmarked = (id: string): string => id.slice(id.indexOf('~') + 1);

/** A stored reply names the group as the author of all that is incoming. */
export function storedReplyOf(reply: Reply, group: Conversation, ownUrl: string): Reply {
  if (!reply || reply.author === ownUrl) return reply;
  return { id: markedBy(reply.author, reply.id), author: group.identityUrl };
}

export async function wireReplyOf(
  sql: Sql,
  conversation: Conversation,
  reply: Reply,
): Promise<Reply> {
  if (!conversation.isGroup || reply?.author !== conversation.identityUrl) return reply;
  const row = await sql.get<{ author: string }>(
    `SELECT identity_url AS author FROM messages JOIN contacts ON contacts.id = author_id
     WHERE contact_id = ? AND direction = 'in' AND messages.id = ?`,
    conversation.id,
    reply.id,
  );
  return row && { id: unmarked(reply.id), author: row.author };
}
