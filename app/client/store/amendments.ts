/**
 * Applies edits, deletions and reactions to the messages that they name.
 *
 * The outcome depends only on which amendments are stored. So their order does not matter, nor
 * whether they come before their message. One that no longer counts is emptied, and keeps its number.
 */

import type { Message } from '../../api/model/messages.ts';
import type { Extras } from '../../protocol/envelope/extras.ts';
import type { Sql } from '../../storage/sql.ts';
import { searchTermsOf } from '../profile/search-terms.ts';
import type { Self } from '../profile/self.ts';
import type { Change } from './commits.ts';
import type { Conversation } from './conversation-rows.ts';
import { releaseFiles } from './file-rows.ts';
import { unmarked } from './message-ids.ts';
import { forgetUnread, unseen, withJson } from './message-rows.ts';
import type { NewMessage, Stored } from './message-rows.ts';
import { emptyRowsOf } from './outbox-rows.ts';
import { messagesWhere } from './shown-messages.ts';

type Target = NonNullable<NewMessage['replyTo']>;

interface Row extends NewMessage, Pick<Message, 'position' | 'direction'> {}

const ROW = `SELECT id, position, direction, text, sent_at AS sentAt, reply_to AS replyTo, extras,
  author_id AS authorId, file_id AS fileId FROM messages`;
const AMENDING =
  "INDEXED BY messages_amending WHERE text = '' AND contact_id = ? AND reply_to ->> 'id'";

export const mentions = (extras: Extras | undefined, self: Self): boolean =>
  extras?.mentions?.some(({ identityUrl }) => identityUrl === self.identity.url) ?? false;

/** How a stored reply names a message. */
export const targetOf = (
  self: Self,
  conversationUrl: string,
  { id, direction }: Pick<Message, 'id' | 'direction'>,
): Target => ({ id, author: direction === 'in' ? conversationUrl : self.identity.url });

const directionOf = ({ author }: Target, conversation: Conversation): Message['direction'] =>
  author === conversation.identityUrl ? 'in' : 'out';

/** The latest first. */
export async function amendmentsOf(
  sql: Sql,
  conversation: Conversation,
  target: Target,
): Promise<Row[]> {
  const rows = await sql.all<Stored<Row>>(`${ROW} ${AMENDING} = ?`, conversation.id, target.id);
  return rows
    .map(withJson<Row>)
    .filter(
      ({ replyTo }) =>
        replyTo && directionOf(replyTo, conversation) === directionOf(target, conversation),
    )
    .sort((a, b) => b.sentAt - a.sentAt || (unmarked(a.id) < unmarked(b.id) ? 1 : -1));
}

/** For rows that have just been stored. */
export async function applyAmendments(
  change: Change,
  conversation: Conversation,
  rows: NewMessage[],
): Promise<void> {
  const ids = rows.flatMap(({ id, text, replyTo }) => (text === '' ? (replyTo?.id ?? []) : id));
  const targets = await change.sql.all<{ json: string }>(
    `SELECT DISTINCT reply_to AS json FROM messages ${AMENDING} IN (SELECT value FROM json_each(?))`,
    conversation.id,
    JSON.stringify(ids),
  );
  for (const { json } of targets) await settle(change, conversation, JSON.parse(json) as Target);
}

/** Brings a message into line with its amendments. Of one that is gone, only a deletion stays. */
export async function settle(
  change: Change,
  conversation: Conversation,
  target: Target,
): Promise<void> {
  const { sql, events } = change;
  const direction = directionOf(target, conversation);
  const amendments = await amendmentsOf(sql, conversation, target);
  const found = await sql.get<Stored<Row>>(
    `${ROW} WHERE contact_id = ? AND direction = ? AND id = ?`,
    ...[conversation.id, direction, target.id],
  );
  const message = found?.text ? withJson<Row>(found) : undefined;
  const isDeleted = amendments.some(({ extras }) => extras?.amends?.kind === 'delete');
  const isGone =
    isDeleted || (!message && (await unseen(sql, conversation, direction, [target])).length === 0);
  const holding = new Map<string, Row>();
  for (const each of amendments) {
    const kind = each.extras?.amends?.kind;
    const key = kind === 'reaction' && each.direction === 'in' ? `by ${each.authorId ?? ''}` : kind;
    if (key && !holding.has(key) && (kind === 'delete' || !isGone)) holding.set(key, each);
    else await empty(change, each);
  }
  if (!message) return;
  const { position } = message;
  change.conversations.push(conversation);
  if (isDeleted) {
    await releaseFiles(change, message.fileId ? [message.fileId] : []);
    await empty(change, message);
    if (direction === 'in') await forgetUnread(sql, conversation, position);
    events.push({ type: 'deleted', conversation: conversation.identityUrl, position });
    return;
  }
  const edit = holding.get('edit');
  if (edit && !message.fileId) await rewrite(change, message, edit);
  events.push({ type: 'changed', messages: await messagesWhere(sql, 'position = ?', position) });
}

async function rewrite(
  change: Change,
  message: Row,
  { sentAt: editedAt, extras: edit }: Row,
): Promise<void> {
  const { sql, self } = change;
  if (edit?.amends?.kind !== 'edit') return;
  const { text } = edit.amends;
  // A message that was sent again can have a later edit in it already.
  const shownAt = message.extras?.editedAt ?? 0;
  if (shownAt > editedAt || (shownAt === editedAt && message.text === text)) return;
  const extras = { ...message.extras, mentions: edit.amends.mentions, editedAt };
  const values = [message.position, text, JSON.stringify(extras)];
  await sql.run(
    "UPDATE messages SET text = ?2, extras = ?3, mentions_me = direction = 'in' AND ?4 WHERE position = ?1",
    ...values,
    Number(mentions(extras, self)),
  );
  await sql.run(
    "UPDATE outbox SET content = json_set(content, '$.text', ?2, '$.extras', json(?3)) WHERE message_position = ?1",
    ...values,
  );
  await sql.run(
    'UPDATE search SET terms = ? WHERE rowid = ?',
    searchTermsOf(text),
    message.position,
  );
  change.messages.areErased = true;
}

/** Nobody need confirm it any more, because what has replaced it is confirmed instead. */
async function empty(change: Change, { position, extras }: Row): Promise<void> {
  const { sql } = change;
  await sql.run(
    `UPDATE messages SET text = '', extras = NULL, reply_to = NULL, file_id = NULL, mentions_me = 0,
       state = 'delivered', reason = NULL WHERE position = ?`,
    position,
  );
  await sql.run('DELETE FROM member_states WHERE message_position = ?', position);
  await sql.run('DELETE FROM search WHERE rowid = ?', position);
  await emptyRowsOf(sql, position);
  change.messages.areErased ||= extras?.amends?.kind !== 'reaction';
}
