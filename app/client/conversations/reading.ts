/** What the user has read, and who is told. */

import type { Input, Output } from '../../api/commands/contract.ts';
import type { Sql } from '../../storage/sql.ts';
import { readPreferences } from '../profile/preferences.ts';
import type { Change } from '../store/commits.ts';
import { conversationOf, shownName } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { membersOf, stateOf } from '../store/group-rows.ts';
import { unmarked } from '../store/message-ids.ts';
import { moveReadMark } from '../store/message-rows.ts';
import { queueForOwnDevices, queueReceipts } from '../store/outbox-rows.ts';
import { IS_SHOWN } from '../store/shown-messages.ts';

interface Read {
  readonly id: string;
  readonly authorId: number | null;
}

/** Nobody gets a read receipt before they are accepted, or while we appear offline. */
export async function markRead(
  change: Change,
  { conversation: conversationUrl, upTo }: Input<'messages.markRead'>,
): Promise<void> {
  const { sql } = change;
  const conversation = await conversationOf(sql, conversationUrl);
  const { sendsReadReceipts, availability } = await readPreferences(sql);
  const read = await sql.all<Read>(
    `SELECT id, author_id AS authorId FROM messages INDEXED BY messages_in_conversation
     WHERE contact_id = ?1 AND direction = 'in' AND position <= ?2 AND ${IS_SHOWN}
       AND position > (SELECT read_position FROM contacts WHERE id = ?1) ORDER BY position`,
    conversation.id,
    upTo,
  );
  const ids = read.map(({ id }) => id);
  if (conversation.standing === 'contact' && sendsReadReceipts && availability !== 'invisible')
    await (conversation.isGroup
      ? tellAuthors(change, conversation, read)
      : queueReceipts(change, conversation, 'read', ids));
  for (const id of ids.slice(-1))
    await queueForOwnDevices(change, { kind: 'seen', conversation: conversationUrl, id });
  await moveReadMark(sql, conversation, upTo);
  change.conversations.push(conversation);
}

/** In a group, an author's latest message stands for their earlier ones. */
async function tellAuthors(change: Change, group: Conversation, read: Read[]): Promise<void> {
  if (read.length === 0 || !(await stateOf(change.sql, group)).isMember) return;
  const latest = new Map(read.map(({ authorId, id }) => [authorId, unmarked(id)]));
  for (const member of await membersOf(change.sql, group)) {
    const id = latest.get(member.id);
    if (id && member.standing !== 'blocked')
      await queueReceipts(change, group, 'read', [id], member.id);
  }
}

/** A message that a member has not confirmed is not read, and neither do those after it count. */
export async function readersOf(
  sql: Sql,
  conversationUrl: string,
): Promise<Output<'groups.readers'>> {
  return sql.all(
    `SELECT identity_url AS identityUrl, ${shownName('contacts')} AS name, iif(is_claiming, name, own_name) AS ownName,
       since_position AS after, min(read_up_to, coalesce((
         SELECT min(message_position) - 1 FROM member_states AS own INDEXED BY member_states_unconfirmed
           CROSS JOIN messages ON position = message_position
         WHERE own.contact_id = contacts.id AND own.state = 'sent' AND messages.contact_id = group_id AND ${IS_SHOWN}
       ), read_up_to)) AS upTo
     FROM members JOIN contacts USING (identity_url) WHERE group_id = ? AND is_in ORDER BY contacts.name COLLATE NOCASE`,
    (await conversationOf(sql, conversationUrl)).id,
  );
}
