import { randomBytes } from 'node:crypto';
import { newDeviceUrl } from '../../app/protocol/addressing/urls.ts';
import { makeCard } from '../../app/protocol/envelope/card.ts';
import { encryptionKeyOf, Identity } from '../../app/protocol/statements/keys.ts';

/** Signed cards of a relay's team, for people who never connect. */
export function exampleCards(
  { store: { endpoint: relay } },
  count,
  nameOf = (index) => `Colleague ${index}`,
) {
  return Array.from({ length: count }, (_, index) =>
    makeCard(new Identity(randomBytes(32)), {
      revision: 1,
      name: nameOf(index),
      relay,
      devices: [{ url: newDeviceUrl(), encryptionKey: encryptionKeyOf(randomBytes(32)) }],
    }),
  );
}
