/** A contact card: how to reach an identity, signed by the key that its URL is made from. */
import { identityUrlOf, isDeviceUrl } from '../addressing/urls.ts';
import { checked, encode, fixed, list, struct, u32, u8 } from '../wire/layout.ts';
import type { ValueOf } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';
import { personName, relayEndpoint, shortText } from './fields.ts';
import { isSignedBy, KEY_BYTES, SIGNATURE_BYTES } from './keys.ts';
import type { Identity } from './keys.ts';
import { formatLine, parseLine } from './pasted-line.ts';

export const MAX_DEVICES = 16;

const device = struct({
  url: checked(shortText, isDeviceUrl, 'a device URL is malformed'),
  encryptionKey: fixed(KEY_BYTES),
});

const details = struct({
  signingKey: fixed(KEY_BYTES),
  /** Of two cards of one identity, the one with the higher revision holds. */
  revision: u32,
  name: personName,
  relay: relayEndpoint,
  devices: checked(
    list(u8, device),
    ({ length }) => length >= 1 && length <= MAX_DEVICES,
    'a card lists no device, or too many',
  ),
});

const signedCard = struct({ details, signature: fixed(SIGNATURE_BYTES) });

type Details = ValueOf<typeof details>;

export type CardDevice = ValueOf<typeof device>;

export interface Card extends Details {
  readonly identityUrl: string;
  /** The card as text, without anything that was pasted around it. */
  readonly line: string;
}

export function makeCard(identity: Identity, about: Omit<Details, 'signingKey'>): Card {
  const fields = { ...about, signingKey: identity.signingKey };
  const signature = identity.sign('furrow card 1', encode(details, fields));
  return cardOf({ details: fields, signature });
}

export function parseCard(pasted: string): Card {
  const signed = parseLine('card', signedCard, pasted);
  const { signingKey } = signed.details;
  if (!isSignedBy(signingKey, 'furrow card 1', encode(details, signed.details), signed.signature)) {
    throw new MalformedError('This card was changed after it was signed. Ask for it again.');
  }
  return cardOf(signed);
}

/** For a card that `parseCard` has accepted before, such as one from our own database. */
export function parseTrustedCard(line: string): Card {
  return cardOf(parseLine('card', signedCard, line));
}

function cardOf(signed: ValueOf<typeof signedCard>): Card {
  const identityUrl = identityUrlOf(signed.details.signingKey);
  return { ...signed.details, identityUrl, line: formatLine('card', signedCard, signed) };
}
