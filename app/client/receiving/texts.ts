/** Stores messages: each once, and in its sender's order. */
import type { MessageState } from '../../api/model/messages.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { saveOffer } from '../files/offers.ts';
import type { Repairs } from '../repair/repairs.ts';
import { awaitMembers } from '../sending/group-addressing.ts';
import type { Change } from '../store/commits.ts';
import { refusal } from '../store/context.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { membersOf } from '../store/group-rows.ts';
import { markedBy, storedReplyOf, unmarked } from '../store/message-ids.ts';
import { saysAnything, SELF_ID, unseen } from '../store/message-rows.ts';
import { announceMessages, appendMessages, insertMessages } from '../store/new-messages.ts';
import { queueReceipts, queueRefusals } from '../store/outbox-rows.ts';
import { advance, nextIn } from '../store/stream-rows.ts';
import type { Stream } from '../store/stream-rows.ts';
import { admitted, allowedExtras } from './admission.ts';
import { announceLate, placesOf } from './late-messages.ts';
import { passOver, takeInOrder, withoutBlocked } from './ordering.ts';
import type { Numbered, Patience } from './ordering.ts';

/** The transaction in which letters are read. */
export interface InboxChange extends Change {
  readonly channels: OpenChannels;
  readonly repairs: Repairs;
  /** Messages wait for an earlier one. */
  noteGap(): void;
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
  const stream = streamOf(change, conversation, letter, texts[0]?.stream ?? '');
  const all = texts.map((each) => ({
    ...each,
    id: conversation.isGroup && !isOurs ? markedBy(letter.from, each.id) : each.id,
    replyTo: conversation.isGroup
      ? storedReplyOf(each.replyTo, conversation, self.identity.url)
      : each.replyTo,
    extras: allowedExtras(change, letter, each),
    authorId: isOurs ? SELF_ID : conversation.isGroup ? author.id : undefined,
  }));

  const isBlocked = !isOurs && author.standing === 'blocked';
  const unknown = await unseen(sql, conversation, isOurs ? 'out' : 'in', all);
  const fresh = await withoutBlocked(sql, stream, unknown);
  const allowed = isBlocked ? [] : await admitted(sql, conversation, fresh);
  // With several devices, a message comes both directly and by the relay.
  if (
    fresh.length < all.length &&
    self.otherDeviceUrls.length === 0 &&
    !texts.some(({ isRepeat }) => isRepeat)
  )
    change.events.push(refusal('a message', 'it had arrived before'));
  // A repeat may come under a new number, which nothing should wait for.
  const isFresh = new Set(fresh);
  const arrived: Numbered[] =
    conversation.standing === 'contact'
      ? all
          .filter((each) => !isFresh.has(each))
          .map((each) => ({ ...each, text: '', extras: undefined }))
      : [];
  for (const each of allowed) {
    const offer = each.text !== '' &&
      each.file && {
        ...each.file,
        name: each.text,
        sourceDevice: each.file.sourceDevice ?? letter.device ?? '',
      };
    arrived.push({
      ...each,
      fileId: offer ? await saveOffer(change, conversation, author, offer) : undefined,
    });
  }
  arrived.sort((a, b) => a.sequence - b.sequence);

  if (arrived.length > 0)
    await showInTurn(
      change,
      stream,
      arrived,
      await patienceFor(change, stream, texts[0], isViaRelay),
    );
  else change.conversations.push(conversation);
  if (!isOurs && !isBlocked)
    await confirmAgain(
      change,
      conversation,
      author,
      all.filter((each) => each.isRepeat && !isFresh.has(each)),
    );
  if (allowed.length === fresh.length) return;
  await passOver(sql, stream, fresh, isBlocked);
  if (conversation.standing === 'request' && !isOurs && !conversation.isGroup)
    await queueRefusals(
      change,
      conversation,
      fresh.slice(allowed.length).map(({ id }) => id),
    );
}

export const streamOf = (
  { self }: Change,
  conversation: Conversation,
  { from }: Letter,
  name: string,
): Stream => ({
  conversation,
  name: from === self.identity.url || conversation.isGroup ? markedBy(from, name) : name,
});

/** Whoever joins a group or an identity late gets a stream from somewhere in its middle. A text may say from where. */
async function patienceFor(
  { sql, self }: Change,
  stream: Stream,
  first: Content<'text'> | undefined,
  isViaRelay: boolean,
): Promise<Patience> {
  if (self.devices.isLate) return isViaRelay ? 'midway' : 'strict';
  if (!stream.conversation.isGroup) return 'strict';
  if (first?.from === undefined) return 'midway';
  if ((await nextIn(sql, stream)) === undefined) await advance(sql, stream, first.from);
  return 'strict';
}

/** Their author is still waiting, so our first receipt was lost. One that still waits for its turn gets none. */
async function confirmAgain(
  change: Change,
  conversation: Conversation,
  author: Person,
  repeats: { id: string }[],
): Promise<void> {
  if (repeats.length === 0) return;
  const waiting = new Set(
    (await unseen(change.sql, conversation, 'in', repeats)).map(({ id }) => id),
  );
  const ids = repeats.filter(({ id }) => !waiting.has(id)).map(({ id }) => unmarked(id));
  await queueReceipts(change, conversation, 'delivered', ids, author.id);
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
  const { ready, hasGap } = await takeInOrder(sql, stream, arrived, patience);
  if (hasGap) change.noteGap();
  change.conversations.push(conversation);
  const authorId = ready[0]?.authorId ?? conversation.id;
  const direction = authorId === SELF_ID ? 'out' : 'in';
  const shown = await unseen(sql, conversation, direction, ready.filter(saysAnything));
  if (shown.length === 0) return;
  const members =
    direction === 'out' && conversation.isGroup ? await membersOf(sql, conversation) : undefined;
  const state: MessageState = direction === 'in' || members?.length === 0 ? 'delivered' : 'sent';
  const rows = shown.map((each) => ({ ...each, stream: unmarked(stream.name) }));
  const places = await placesOf(sql, stream, rows);
  const late = Array.from(
    places,
    ([each, position]) => ({ ...each, position, conversation, direction, state }) as const,
  );
  if (late.length > 0) await insertMessages(change, late);
  await announceLate(change, conversation, late);
  const latest = await appendMessages(
    change,
    conversation,
    direction,
    rows.filter((each) => !places.has(each)),
    state,
  );
  const stored = [...late, ...latest];
  if (members)
    await awaitMembers(
      change,
      stored.map(({ position }) => position),
      members,
      'sent',
    );
  await announceMessages(change, latest);
  if (direction === 'in')
    await queueReceipts(
      change,
      conversation,
      'delivered',
      stored.map(({ id }) => unmarked(id)),
      authorId,
    );
}
