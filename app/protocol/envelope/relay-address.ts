/** The address of a relay on one line, which one operator gives to another. */
import { parseCard } from './card.ts';
import { relayEndpoint } from './fields.ts';
import type { RelayEndpoint } from './fields.ts';
import { formatLine, hasLine, parseLine } from './pasted-line.ts';

export const formatRelayAddress = (relay: RelayEndpoint): string =>
  formatLine('relay address', relayEndpoint, relay);

/** The card of any of its members will do as well. */
export const parseRelayAddress = (pasted: string): RelayEndpoint =>
  hasLine('card', pasted)
    ? parseCard(pasted).relay
    : parseLine('relay address', relayEndpoint, pasted);
