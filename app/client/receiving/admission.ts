/** Decides who may put messages into this profile, and bounds what strangers can make it hold. */
import { parseCard } from '../../protocol/envelope/card.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Sql } from '../../storage/sql.ts';
import { newerCard, updatedCard } from '../store/cards.ts';
import { findPerson, savePerson } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import type { Change } from '../store/context.ts';

export const MAX_REQUESTS = 100;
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
    ? savePerson(sql, newerCard(known, card), 'request')
    : undefined;
}

/** The person, with this card if it is theirs and newer. */
export async function takeCard(
  { sql, people }: Change,
  known: Person,
  line: string | undefined,
): Promise<Person> {
  const card =
    line === undefined || line === known.card ? undefined : unlessMalformed(() => parseCard(line));
  if (card?.identityUrl !== known.identityUrl || updatedCard(known, card) !== card) return known;
  const person = await savePerson(sql, card, known.standing);
  people.push(person);
  return person;
}

export async function hasRoomForRequest(sql: Sql): Promise<boolean> {
  const requests = await sql.get<{ count: number }>(
    "SELECT count(*) AS count FROM contacts WHERE standing = 'request'",
  );
  return (requests?.count ?? 0) < MAX_REQUESTS;
}

/** The first of `messages`, as many as this person may store. */
export async function admitted<T extends { text: string }>(
  sql: Sql,
  person: Person,
  messages: T[],
): Promise<T[]> {
  if (person.standing !== 'request') return person.standing === 'contact' ? messages : [];
  const row = await sql.get<{ bytes: number }>(
    'SELECT request_bytes AS bytes FROM contacts WHERE id = ?',
    person.id,
  );
  let bytes = row?.bytes ?? 0;
  const fitting = messages.filter(({ text }) => {
    bytes += Buffer.byteLength(text) + ROW_OVERHEAD_BYTES;
    return bytes <= MAX_BYTES_PER_REQUEST;
  });
  await sql.run('UPDATE contacts SET request_bytes = ? WHERE id = ?', bytes, person.id);
  return fitting;
}
