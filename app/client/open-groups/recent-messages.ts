/** A group's latest messages, on their way from whoever adds a newcomer. They come without their authors' signatures, and are marked so. */

import { z } from 'zod';
import { hasOldDevice, parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Content, Copy } from '../../protocol/envelope/content.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import { Setting } from '../../storage/settings.ts';
import { OpenChannels } from '../connections/channels/open-channels.ts';
import { readCopies, storeCopies } from '../repair/copies.ts';
import { queueRosterFor } from '../sending/roster-letters.ts';
import { audienceOf } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { findConversation, findPerson, personOf } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { membershipOf, membersOf, stateOf } from '../store/group-rows.ts';
import { markedBy, storedReplyOf, unmarked } from '../store/message-ids.ts';
import { lastPosition, moveReadMark } from '../store/message-rows.ts';
import { announceMessages } from '../store/new-messages.ts';
import { queue } from '../store/outbox-rows.ts';
import { IS_SHOWN } from '../store/shown-messages.ts';

export const MAX_RECENT_MESSAGES = 200;

/** Groups' URLs, each with the newcomers who wait for its messages. */
const OWED = new Setting(
  'recent messages owed',
  z.array(z.tuple([z.string(), z.array(z.string())])),
);

/** The clock of our addition for which a group's messages have come. */
const takenFor = (groupUrl: string) => new Setting(`recent messages of ${groupUrl}`, z.int());

/** Until we have caught up, we may hold messages that their authors have since deleted. */
export async function oweRecent(
  change: Change,
  { isCaughtUp }: OpenChannels,
  group: Conversation,
  identityUrls: string[],
): Promise<void> {
  const { sql } = change;
  if (isCaughtUp) await sendRecent(change, group, identityUrls);
  else if (identityUrls.length > 0 && (await stateOf(sql, group)).sharesHistory)
    await OWED.write(sql, [...((await OWED.read(sql)) ?? []), [group.identityUrl, identityUrls]]);
}

export async function sendOwedRecent(change: Change): Promise<void> {
  const { sql } = change;
  const owed = (await OWED.read(sql)) ?? [];
  for (const [url, newcomers] of owed) {
    const group = await findConversation(sql, url);
    if (!group) continue;
    const members = (await membersOf(sql, group)).map(({ identityUrl }) => identityUrl);
    await sendRecent(
      change,
      group,
      newcomers.filter((each) => members.includes(each)),
    );
  }
  if (owed.length > 0) await OWED.write(sql, []);
}

/** Texts only. Files stay with their senders, and what has no recipients yet reaches the newcomers by itself. */
async function sendRecent(
  change: Change,
  group: Conversation,
  identityUrls: string[],
): Promise<void> {
  const { sql } = change;
  if (identityUrls.length === 0 || !(await stateOf(sql, group)).sharesHistory) return;
  const { messages, cards } = await readCopies(
    sql,
    `WHERE position IN (
       SELECT position FROM messages WHERE contact_id = ?1 AND ${IS_SHOWN} AND file_id IS NULL AND state <> 'failed'
         AND NOT EXISTS (SELECT 1 FROM outbox WHERE message_position = messages.position AND audience IS NULL)
       ORDER BY position DESC LIMIT ${MAX_RECENT_MESSAGES}
     ) ORDER BY position DESC`,
    group.id,
  );
  if (messages.length === 0) return;
  // Nothing goes along of who has got or read them.
  const bare = messages
    .toReversed()
    .map((each): Copy => ({ ...each, state: 'delivered', awaited: undefined }));
  for (const identityUrl of identityUrls) {
    const person = await personOf(sql, identityUrl);
    if (hasOldDevice(parseTrustedCard(person.card))) continue;
    // In the same audience, so that nothing overtakes the news that they are in.
    await queueRosterFor(change, group, person, false);
    await queue(change, group, { kind: 'recent', messages: bare, cards }, audienceOf(person.id));
  }
}

/** They count as read, unless something unread is above them. */
export async function takeRecent(
  change: Change,
  group: Conversation,
  sender: Person,
  letter: Content<'recent'>,
): Promise<void> {
  const { sql, self } = change;
  const addition = await sql.get<{ clock: number }>(
    'SELECT clock FROM members WHERE group_id = ? AND identity_url = ? AND added_by = ?',
    ...[group.id, self.identity.url, sender.identityUrl],
  );
  const { sharesHistory } = await stateOf(sql, group);
  if (
    !addition ||
    addition.clock === (await takenFor(group.identityUrl).read(sql)) ||
    !sharesHistory ||
    group.standing !== 'contact' ||
    sender.standing === 'blocked'
  )
    return;
  await takenFor(group.identityUrl).write(sql, addition.clock);
  const messages: Copy[] = [];
  for (const each of letter.messages.slice(-MAX_RECENT_MESSAGES)) {
    const copy = asOurs(each, group, sender.identityUrl, self.identity.url);
    const author = await findPerson(sql, copy.author);
    const mayHaveWritten =
      copy.author !== self.identity.url && (await membershipOf(sql, group, copy.author));
    if (copy.text !== '' && mayHaveWritten && author?.standing !== 'blocked') messages.push(copy);
  }
  const before = await lastPosition(sql);
  const authors = new Set(messages.map(({ author }) => author));
  const cards = letter.cards.filter((line) =>
    authors.has(unlessMalformed(() => parseTrustedCard(line))?.identityUrl ?? ''),
  );
  const stored = await storeCopies(change, { messages, cards }, (index) => before + 1 + index);
  const isAllRead = await sql.get('SELECT 1 FROM contacts WHERE id = ? AND unread = 0', group.id);
  await announceMessages(change, stored);
  if (isAllRead) await moveReadMark(sql, group, before + stored.length);
  change.conversations.push(group);
}

/** The sender has named each message as they store it. */
function asOurs(
  theirs: Copy,
  group: Conversation,
  senderUrl: string,
  ownUrl: string,
): Copy & { author: string } {
  const { id, direction, sentAt, text, replyTo, extras } = theirs;
  const author = direction === 'out' ? senderUrl : (theirs.author ?? '');
  const { mentions, isForwarded, editedAt } = extras ?? {};
  return {
    conversation: group.identityUrl,
    id: markedBy(author, unmarked(id)),
    direction: 'in',
    state: 'read',
    author,
    sentAt,
    text,
    replyTo: replyTo?.author === senderUrl ? storedReplyOf(replyTo, group, ownUrl) : replyTo,
    extras: { mentions, isForwarded, editedAt, passedOnBy: senderUrl },
  };
}
