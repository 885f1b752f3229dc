/** Stores messages: each once, and in its sender's order. */
import type { Content } from '../../protocol/envelope/content.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import type { Person } from '../store/conversation-rows.ts';
import { refusal } from '../store/context.ts';
import type { Change } from '../store/context.ts';
import { saveOffer } from '../store/file-rows.ts';
import { awaitMembers } from '../sending/group-addressing.ts';
import { membersOf } from '../store/group-rows.ts';
import { markedBy, storedReplyOf, unmarked } from '../store/message-ids.ts';
import { appendMessages, SELF_ID, unseen } from '../store/message-rows.ts';
import type { Lines } from '../connections/channels/open-channels.ts';
import { queueReceipts, queueRefusals } from '../store/outbox-rows.ts';
import { admitted } from './admission.ts';
import { passOver, takeInOrder } from './ordering.ts';
import type { Numbered, Patience, Stream } from './ordering.ts';

/** The transaction in which letters are read. */
export interface Reading extends Change {
  readonly lines: Lines;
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
  reading: Reading,
  person: Person,
  author: Person | 'us',
  { letter, isViaRelay, texts }: Run,
): Promise<void> {
  const { sql, self } = reading;
  const isOurs = author === 'us';
  const isMarked = isOurs || person.isGroup;
  const name = texts[0]?.stream ?? '';
  const stream = { person, name: isMarked ? markedBy(letter.from, name) : name };
  const all = texts.map((each) => ({
    ...each,
    id: person.isGroup && !isOurs ? markedBy(letter.from, each.id) : each.id,
    replyTo: person.isGroup ? storedReplyOf(each.replyTo, person, self.identity.url) : each.replyTo,
    authorId: isOurs ? SELF_ID : person.isGroup ? author.id : undefined,
  }));

  const fresh = await unseen(sql, person, isOurs ? 'out' : 'in', all);
  const allowed =
    !isOurs && author.standing === 'blocked' ? [] : await admitted(sql, person, fresh);
  // With several devices, a message comes both directly and by the relay.
  if (fresh.length < all.length && self.otherDeviceUrls.length === 0)
    reading.events.push(refusal('a message', 'it had arrived before'));
  // A repeat may come under a new number, which nothing should wait for.
  const isFresh = new Set(fresh);
  const arrived: Numbered[] =
    person.standing === 'contact'
      ? all.filter((each) => !isFresh.has(each)).map((each) => ({ ...each, text: '' }))
      : [];
  for (const each of allowed) {
    const offer = each.text !== '' &&
      each.file && { ...each.file, name: each.text, sourceDevice: letter.device ?? '' };
    arrived.push({
      ...each,
      fileId: offer ? await saveOffer(reading, person, author, offer) : undefined,
    });
  }
  arrived.sort((a, b) => a.sequence - b.sequence);

  const isLate = person.isGroup || self.devices.isLate;
  if (arrived.length > 0)
    await showInTurn(reading, stream, arrived, isLate && isViaRelay ? 'midway' : 'strict');
  else reading.people.push(person);
  if (allowed.length === fresh.length) return;
  await passOver(sql, stream, fresh);
  if (person.standing === 'request' && !isMarked)
    await queueRefusals(
      reading,
      person,
      fresh.slice(allowed.length).map(({ id }) => id),
    );
}

/** The receipt is queued in the same transaction, so neither exists without the other. */
export async function showInTurn(
  reading: Reading,
  stream: Stream,
  arrived: Numbered[],
  patience: Patience,
): Promise<void> {
  const { sql } = reading;
  const { person } = stream;
  const { ready, missing } = await takeInOrder(sql, stream, arrived, patience);
  reading.noteGap(stream, missing);
  reading.people.push(person);
  const authorId = ready[0]?.authorId ?? person.id;
  const direction = authorId === SELF_ID ? 'out' : 'in';
  const shown = await unseen(
    sql,
    person,
    direction,
    ready.filter(({ text }) => text !== ''),
  );
  if (shown.length === 0) return;
  const messages = await appendMessages(
    sql,
    person,
    direction,
    shown,
    direction === 'in' ? 'delivered' : 'sent',
  );
  reading.events.push({ type: 'messages', messages });
  if (direction === 'in') {
    await sql.run(
      'UPDATE contacts SET unread = unread + ? WHERE id = ?',
      messages.length,
      person.id,
    );
    await queueReceipts(
      reading,
      person,
      'delivered',
      messages.map(({ id }) => unmarked(id)),
      authorId,
    );
  } else if (person.isGroup) {
    await awaitMembers(
      reading,
      messages.map(({ position }) => position),
      await membersOf(sql, person),
      'sent',
    );
  }
}
