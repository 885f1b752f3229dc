/** Which of someone's cards holds. */
import { mergeCards } from '../../protocol/envelope/card-merging.ts';
import { isCopyOf, parseCard, parseTrustedCard, withLog } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { isSamePlace } from '../../protocol/envelope/fields.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { isOpen } from '../../protocol/statements/device-log.ts';
import type { Provenance } from '../../protocol/statements/device-log.ts';
import { teamBodiesOf, witnessedIn } from '../../protocol/statements/team-log.ts';
import { MalformedError, unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Self } from '../profile/self.ts';
import type { Change } from './commits.ts';
import { refusal } from './context.ts';
import { hasPin } from './conversation-rows.ts';
import type { Person } from './conversation-rows.ts';
import { followMove } from './moves.ts';
import { savePerson } from './people.ts';
import { statementsAbout } from './statement-rows.ts';

/** Of a stored card and one that has just arrived, the one that holds. */
export function newerCard(person: Pick<Person, 'card'> | undefined, arrived: Card): Card {
  const stored = person && parseTrustedCard(person.card);
  return stored ? (unlessMalformed(() => mergeCards(stored, arrived)) ?? stored) : arrived;
}

/**
 * For a card that the user didn't add. It can't move a contact to another host, which we would then
 * dial. So it adds a web address only where we know none, and only one on the relay's own host.
 * Fails if its log cannot be merged.
 */
export function updatedCard(
  person: Pick<Person, 'card' | 'relay'>,
  arrived: Card,
  provenance?: Provenance,
): Card {
  const known = JSON.parse(person.relay) as RelayEndpoint;
  const stored = parseTrustedCard(person.card);
  const isMoved = !isSamePlace(arrived.relay, stored.relay);
  const taken = isMoved ? withLog(stored, arrived.log) : arrived;
  const card = arrived.relay.pin === known.pin ? mergeCards(stored, taken, provenance) : stored;
  const { webUrl } = card.relay;
  const isOnItsHost = webUrl !== undefined && new URL(webUrl).hostname === known.host.toLowerCase();
  return {
    ...card,
    address: undefined,
    relay: known.webUrl === undefined && isOnItsHost ? { ...known, webUrl } : known,
  };
}

/** The card in `pasted`, if it is one that we can write to. */
export function usableCard(self: Self, pasted: string): Card {
  const card = parseCard(pasted);
  if (card.identityUrl === self.identity.url) {
    throw new Error('This is your own card. Give it to others, and add theirs.');
  }
  return card;
}

/** A fork is rare, so the team's log is read only for a card that has revocations. */
export async function provenanceOf(
  sql: Sql,
  card: Card,
  isFromRelay: boolean,
): Promise<Provenance> {
  const bodies = isOpen(card.log)
    ? []
    : teamBodiesOf(await statementsAbout(sql, card.identityUrl, card.relay.pin));
  return { isFromRelay, witnessed: witnessedIn(bodies).map(({ revocation }) => revocation) };
}

/** The person, with this card if it is theirs and newer. */
export async function takeCard(
  change: Change,
  known: Person,
  line: string | undefined,
): Promise<Person> {
  const card =
    line === undefined || isCopyOf(known.card, line)
      ? undefined
      : unlessMalformed(() => parseCard(line));
  return card?.identityUrl === known.identityUrl ? mergeInto(change, known, card, false) : known;
}

export async function mergeInto(
  change: Change,
  known: Person,
  card: Card,
  isFromRelay: boolean,
): Promise<Person> {
  const { sql, conversations, events } = change;
  if (!hasPin(known.relay, card.relay.pin)) return followMove(change, known, card);
  const provenance = await provenanceOf(sql, card, isFromRelay);
  try {
    const updated = updatedCard(known, card, provenance);
    if (updated.line === known.card) return known;
    const person = await savePerson(change, updated, known.standing);
    conversations.push(person);
    return person;
  } catch (error) {
    if (!(error instanceof MalformedError)) throw error;
    events.push(refusal(`a card of ${known.name}`, error.message));
    return known;
  }
}
