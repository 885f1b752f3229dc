/** Stores messages: each once, and in its sender's order. */
import type { Content } from '../../protocol/envelope/content.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { saveOffer } from '../files/offers.ts';
import { awaitMembers } from '../sending/group-addressing.ts';
import type { Change } from '../store/commits.ts';
import { refusal } from '../store/context.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { membersOf } from '../store/group-rows.ts';
import { markedBy, storedReplyOf, unmarked } from '../store/message-ids.ts';
import { appendMessages, SELF_ID, unseen } from '../store/message-rows.ts';
import { queueReceipts, queueRefusals } from '../store/outbox-rows.ts';
import { admitted } from './admission.ts';
import { passOver, takeInOrder } from './ordering.ts';
import type { Numbered, Patience, Stream } from './ordering.ts';

/** The transaction in which letters are read. */
export interface InboxChange extends Change {
  readonly channels: OpenChannels;
  noteGap(stream: Stream, missing: number | undefined): void;
}

/** A letter. If it is a text, also all those of its stream that came right behind it. */
export interface Run {
  readonly letter: Letter;
  readonly isViaRelay: boolean;
  readonly texts: Content<'text'>[];
}

/** The author is `us` for what another of our devices has sent. */
export async function storeTexts(
  change: InboxChange,
  conversation: Conversation,
  author: Person | 'us',
  { letter, isViaRelay, texts }: Run,
): Promise<void> {
  const { sql, self } = change;
  const isOurs = author === 'us';
  const isMarked = isOurs || conversation.isGroup;
  const name = texts[0]?.stream ?? '';
  const stream = { conversation, name: isMarked ? markedBy(letter.from, name) : name };
  const all = texts.map((each) => ({
    ...each,
    id: conversation.isGroup && !isOurs ? markedBy(letter.from, each.id) : each.id,
    replyTo: conversation.isGroup
      ? storedReplyOf(each.replyTo, conversation, self.identity.url)
      : each.replyTo,
    authorId: isOurs ? SELF_ID : conversation.isGroup ? author.id : undefined,
  }));

  const fresh = await unseen(sql, conversation, isOurs ? 'out' : 'in', all);
  const allowed =
    !isOurs && author.standing === 'blocked' ? [] : await admitted(sql, conversation, fresh);
  // With several devices, a message comes both directly and by the relay.
  if (fresh.length < all.length && self.otherDeviceUrls.length === 0)
    change.events.push(refusal('a message', 'it had arrived before'));
  // A repeat may come under a new number, which nothing should wait for.
  const isFresh = new Set(fresh);
  const arrived: Numbered[] =
    conversation.standing === 'contact'
      ? all.filter((each) => !isFresh.has(each)).map((each) => ({ ...each, text: '' }))
      : [];
  for (const each of allowed) {
    const offer = each.text !== '' &&
      each.file && { ...each.file, name: each.text, sourceDevice: letter.device ?? '' };
    arrived.push({
      ...each,
      fileId: offer ? await saveOffer(change, conversation, author, offer) : undefined,
    });
  }
  arrived.sort((a, b) => a.sequence - b.sequence);

  const isLate = conversation.isGroup || self.devices.isLate;
  if (arrived.length > 0)
    await showInTurn(change, stream, arrived, isLate && isViaRelay ? 'midway' : 'strict');
  else change.conversations.push(conversation);
  if (allowed.length === fresh.length) return;
  await passOver(sql, stream, fresh);
  if (conversation.standing === 'request' && !isMarked)
    await queueRefusals(
      change,
      conversation,
      fresh.slice(allowed.length).map(({ id }) => id),
    );
}

/** The receipt is queued in the same transaction, so neither exists without the other. */
export async function showInTurn(
  change: InboxChange,
  stream: Stream,
  arrived: Numbered[],
  patience: Patience,
): Promise<void> {
  const { sql } = change;
  const { conversation } = stream;
  const { ready, missing } = await takeInOrder(sql, stream, arrived, patience);
  change.noteGap(stream, missing);
  change.conversations.push(conversation);
  const authorId = ready[0]?.authorId ?? conversation.id;
  const direction = authorId === SELF_ID ? 'out' : 'in';
  const shown = await unseen(
    sql,
    conversation,
    direction,
    ready.filter(({ text }) => text !== ''),
  );
  if (shown.length === 0) return;
  const messages = await appendMessages(
    sql,
    conversation,
    direction,
    shown,
    direction === 'in' ? 'delivered' : 'sent',
  );
  change.events.push({ type: 'messages', messages });
  if (direction === 'in') {
    await sql.run(
      'UPDATE contacts SET unread = unread + ? WHERE id = ?',
      messages.length,
      conversation.id,
    );
    await queueReceipts(
      change,
      conversation,
      'delivered',
      messages.map(({ id }) => unmarked(id)),
      authorId,
    );
  } else if (conversation.isGroup) {
    await awaitMembers(
      change,
      messages.map(({ position }) => position),
      await membersOf(sql, conversation),
      'sent',
    );
  }
}
