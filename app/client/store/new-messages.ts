/** Stores messages and amendments, and tells front ends of them. */

import type { Message, MessageState } from '../../api/model/messages.ts';
import { searchTermsOf } from '../profile/search-terms.ts';
import { applyAmendments, mentions } from './amendments.ts';
import { unarchive } from './choices.ts';
import type { Change } from './commits.ts';
import type { Conversation } from './conversation-rows.ts';
import { lastPosition, storedJson } from './message-rows.ts';
import type { NewMessage } from './message-rows.ts';
import { messagesWhere } from './shown-messages.ts';

export interface PlacedMessage extends NewMessage, Pick<Message, 'position' | 'direction'> {
  readonly conversation: Conversation;
  readonly state: MessageState;
}

/** Gives them with their positions. */
export async function appendMessages<Each extends NewMessage>(
  change: Change,
  conversation: Conversation,
  direction: Message['direction'],
  messages: Each[],
  state: MessageState = direction === 'in' ? 'delivered' : 'queued',
): Promise<(Each & PlacedMessage)[]> {
  const before = await lastPosition(change.sql);
  const placed = messages.map((each, index) => ({
    state,
    ...each,
    position: before + 1 + index,
    conversation,
    direction,
  }));
  await insertMessages(change, placed);
  return placed;
}

/** They must be announced afterwards, unless they are history. */
export async function insertMessages(change: Change, messages: PlacedMessage[]): Promise<void> {
  const { sql, self } = change;
  await sql.insertMany(
    `INSERT INTO messages (
       position, contact_id, direction, id, state, sent_at, text, reply_to, author_id, file_id, stream, sequence, extras, mentions_me
     )`,
    messages.map((each) => [
      each.position,
      each.conversation.id,
      each.direction,
      each.id,
      each.state,
      each.sentAt,
      each.text,
      storedJson(each.replyTo),
      each.authorId ?? null,
      each.fileId ?? null,
      each.stream ?? null,
      each.sequence ?? null,
      storedJson(each.extras),
      Number(each.direction === 'in' && mentions(each.extras, self)),
    ]),
  );
  await sql.insertMany(
    'INSERT INTO search (rowid, terms)',
    messages.flatMap(({ position, text }) => (text ? [[position, searchTermsOf(text)]] : [])),
  );
  change.messages.last = Math.max(change.messages.last, messages.at(-1)?.position ?? 0);
}

/** Applies the amendments among them, and those that have waited for them. They must be the latest of one conversation. */
export async function announceMessages(change: Change, placed: PlacedMessage[]): Promise<void> {
  const { sql, events } = change;
  const [first] = placed;
  if (!first) return;
  const { conversation } = first;
  const unread = placed.filter(({ direction, text }) => direction === 'in' && text !== '').length;
  if (unread > 0)
    await sql.run('UPDATE contacts SET unread = unread + ? WHERE id = ?', unread, conversation.id);
  await applyAmendments(change, conversation, placed);
  if (placed.some(({ direction, extras }) => direction === 'in' && extras?.amends))
    events.push({ type: 'amended' });
  const messages = await messagesWhere(sql, 'position >= ?', first.position);
  if (messages.length === 0) return;
  events.push({ type: 'messages', messages });
  await unarchive(
    sql,
    conversation,
    messages.some(({ mentionsMe }) => mentionsMe),
  );
}
