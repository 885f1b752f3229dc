/** A contact card: how to reach an identity, signed by the key that its URL is made from. */
import { identityUrlOf, isDeviceUrl } from '../addressing/urls.ts';
import { isSignedBy, KEY_BYTES, SIGNATURE_BYTES } from '../statements/keys.ts';
import type { Identity } from '../statements/keys.ts';
import { checked, encode, fixed, list, struct, u32, u8 } from '../wire/layout.ts';
import type { ValueOf } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';
import { NO_BYTES } from '../wire/writer.ts';
import { MAX_CARD_LENGTH } from './content.ts';
import { fieldsOf, withFields } from './extension.ts';
import { personName, relayEndpoint, shortText } from './fields.ts';
import type { RelayEndpoint } from './fields.ts';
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

interface Details extends ValueOf<typeof details> {
  readonly relay: RelayEndpoint;
}

export type CardDevice = ValueOf<typeof device>;

export interface Card extends Details {
  readonly identityUrl: string;
  /** The card as text, without anything that was pasted around it. */
  readonly line: string;
}

/** The optional fields have a signature of their own, which also covers the card's, and so ties them to it. */
export function makeCard(identity: Identity, about: Omit<Details, 'signingKey'>): Card {
  const filled = { ...about, signingKey: identity.signingKey };
  const signature = identity.sign('furrow card 1', encode(details, filled));
  const fields = fieldsOf(about.relay);
  const extension =
    fields.length === 0
      ? NO_BYTES
      : Buffer.concat([
          fields,
          identity.sign('furrow card fields 1', Buffer.concat([signature, fields])),
        ]);
  return cardOf({ value: { details: filled, signature }, extension });
}

export function parseCard(pasted: string): Card {
  const parsed = parseLine('card', signedCard, pasted);
  if (!isGenuine(parsed))
    throw new MalformedError('This card was changed after it was signed. Ask for it again.');
  const card = cardOf(parsed);
  if (card.line.length > MAX_CARD_LENGTH)
    throw new MalformedError(
      `This card is longer than ${MAX_CARD_LENGTH} characters. Ask for a new one.`,
    );
  return card;
}

/** For a card that `parseCard` has accepted before, such as one from our own database. */
export function parseTrustedCard(line: string): Card {
  return cardOf(parseLine('card', signedCard, line));
}

interface CardLine {
  readonly value: { details: Details; signature: Buffer };
  readonly extension: Buffer;
}

const fieldsIn = (extension: Buffer): Buffer => extension.subarray(0, -SIGNATURE_BYTES);

function isGenuine({ value, extension }: CardLine): boolean {
  const { signingKey } = value.details;
  if (!isSignedBy(signingKey, 'furrow card 1', encode(details, value.details), value.signature))
    return false;
  if (extension.length === 0) return true;
  const covered = Buffer.concat([value.signature, fieldsIn(extension)]);
  return (
    extension.length > SIGNATURE_BYTES &&
    isSignedBy(signingKey, 'furrow card fields 1', covered, extension.subarray(-SIGNATURE_BYTES))
  );
}

/** The line keeps fields that we don't know, so that they reach those who do. */
function cardOf({ value, extension }: CardLine): Card {
  return {
    ...value.details,
    relay: withFields(value.details.relay, fieldsIn(extension)),
    identityUrl: identityUrlOf(value.details.signingKey),
    line: formatLine('card', signedCard, value, extension),
  };
}
