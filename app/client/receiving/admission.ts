/** Decides who may put messages into this profile, and bounds what strangers can make it hold. */
import { parseCard } from '../../protocol/envelope/card.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import type { Extras } from '../../protocol/envelope/extras.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Sql } from '../../storage/sql.ts';
import { newerCard, takeCard } from '../store/cards.ts';
import type { Change } from '../store/commits.ts';
import { refusal } from '../store/context.ts';
import { findPerson, hasRoomForRequest } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { storedJson } from '../store/message-rows.ts';
import type { NewMessage } from '../store/message-rows.ts';
import { savePerson } from '../store/people.ts';
export const MAX_BYTES_PER_REQUEST = 4 * 1024 * 1024;
const ROW_OVERHEAD_BYTES = 256;

/** The sender as we know them. A stranger who brings their own card becomes a request. */
export async function identifySender(
  change: Change,
  { from, card: line }: Letter,
): Promise<Person | undefined> {
  const { sql } = change;
  const known = await findPerson(sql, from);
  if (known && known.standing !== 'removed') return takeCard(change, known, line);
  const card = line === undefined ? undefined : unlessMalformed(() => parseCard(line));
  if (card?.identityUrl !== from) return known;
  return (await hasRoomForRequest(sql))
    ? savePerson(change, newerCard(known, card), 'request')
    : undefined;
}

/** The first of `messages`, as many as this person or group may store. */
export async function admitted<T extends Pick<NewMessage, 'text' | 'extras'>>(
  sql: Sql,
  conversation: Conversation,
  messages: T[],
): Promise<T[]> {
  if (conversation.standing !== 'request')
    return conversation.standing === 'contact' ? messages : [];
  const row = await sql.get<{ bytes: number }>(
    'SELECT request_bytes AS bytes FROM contacts WHERE id = ?',
    conversation.id,
  );
  let bytes = row?.bytes ?? 0;
  const fitting = messages.filter(({ text, extras }) => {
    bytes += Buffer.byteLength(text + (storedJson(extras) ?? '')) + ROW_OVERHEAD_BYTES;
    return bytes <= MAX_BYTES_PER_REQUEST;
  });
  await sql.run('UPDATE contacts SET request_bytes = ? WHERE id = ?', bytes, conversation.id);
  return fitting;
}

/** The extras that this text may have. Anyone can react, but only a message's author can change it. */
export function allowedExtras(
  change: Change,
  { from }: Letter,
  { text, replyTo, extras }: Content<'text'>,
): Extras | undefined {
  if (!extras) return undefined;
  const { amends, mentions, isForwarded, editedAt } = extras;
  if (text !== '') return { mentions, isForwarded, editedAt };
  if (!amends || amends.kind === 'reaction' || (replyTo?.author ?? from) === from)
    return amends && { amends };
  change.events.push(refusal('a change to a message', 'it is not from its author'));
  return undefined;
}
