/** Which of someone's cards holds. */
import { parseCard, parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Self } from '../profile/self.ts';
import type { Change } from './commits.ts';
import { savePerson } from './conversation-rows.ts';
import type { Person } from './conversation-rows.ts';

/** Of a stored card and one that has just arrived, the one that holds. */
export function newerCard(person: Pick<Person, 'card'> | undefined, arrived: Card): Card {
  const stored = person && parseTrustedCard(person.card);
  if (!stored || stored.revision < arrived.revision) return arrived;
  // Furrow 0.1 passes a card on without its extension.
  const isFuller = stored.line !== arrived.line && stored.line === withoutExtension(arrived.line);
  return isFuller ? arrived : stored;
}

const withoutWebUrl = (relay: RelayEndpoint): string =>
  JSON.stringify({ ...relay, webUrl: undefined });

/**
 * For a card that the user didn't add. It can't move a contact to another host, which we would then
 * dial. So it adds a web address only where we know none, and only one on the relay's own host.
 */
export function updatedCard(person: Person, arrived: Card): Card {
  const known = JSON.parse(person.relay) as RelayEndpoint;
  const isSameRelay = withoutWebUrl(arrived.relay) === withoutWebUrl(known);
  const card = isSameRelay ? newerCard(person, arrived) : parseTrustedCard(person.card);
  const { webUrl } = card.relay;
  const isOnItsHost = webUrl !== undefined && new URL(webUrl).hostname === known.host.toLowerCase();
  return { ...card, relay: known.webUrl === undefined && isOnItsHost ? card.relay : known };
}

/** The card in `pasted`, if it is one that we can write to. */
export function usableCard(self: Self, pasted: string): Card {
  const card = parseCard(pasted);
  if (card.identityUrl === self.identity.url) {
    throw new Error('This is your own card. Give it to others, and add theirs.');
  }
  return card;
}

/** The person, with this card if it is theirs and newer. */
export async function takeCard(
  { sql, conversations }: Change,
  known: Person,
  line: string | undefined,
): Promise<Person> {
  const card =
    line === undefined || line === known.card ? undefined : unlessMalformed(() => parseCard(line));
  const updated = card?.identityUrl === known.identityUrl && updatedCard(known, card);
  if (!updated || updated.line === known.card) return known;
  const person = await savePerson(sql, updated, known.standing);
  conversations.push(person);
  return person;
}
