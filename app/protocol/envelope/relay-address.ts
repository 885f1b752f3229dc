/** The address of a relay on one line, which one operator gives to another. */
import { parseCard } from './card.ts';
import { fieldsOf, withFields } from './extension.ts';
import { relayEndpoint } from './fields.ts';
import type { RelayEndpoint } from './fields.ts';
import { formatLine, hasLine, parseLine } from './pasted-line.ts';

export const formatRelayAddress = (relay: RelayEndpoint): string =>
  formatLine('relay address', relayEndpoint, relay, fieldsOf(relay));

/** The card of any of its members will do as well. */
export function parseRelayAddress(pasted: string): RelayEndpoint {
  if (hasLine('card', pasted)) return parseCard(pasted).relay;
  const { value, extension } = parseLine('relay address', relayEndpoint, pasted);
  return withFields(value, extension);
}
