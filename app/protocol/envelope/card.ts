/** A contact card: how to reach an identity, signed by the key that its URL is made from. */
import { identityUrlOf, isDeviceUrl } from '../addressing/urls.ts';
import { allows, hasKeyFor, logOf, parseLog } from '../statements/device-log.ts';
import type { DeviceLog } from '../statements/device-log.ts';
import { MAX_DEVICES } from '../statements/device-statements.ts';
import type { Owner } from '../statements/device-statements.ts';
import { isSignedBy, KEY_BYTES, SIGNATURE_BYTES } from '../statements/keys.ts';
import type { Identity, Signer } from '../statements/keys.ts';
import { parseTrustedStatement } from '../statements/statement.ts';
import {
  checked,
  decode,
  encode,
  fixed,
  list,
  rest,
  sized,
  struct,
  u16,
  u32,
  u8,
} from '../wire/layout.ts';
import type { ValueOf } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';
import { NO_BYTES } from '../wire/writer.ts';
import { MAX_CARD_LENGTH } from './content.ts';
import {
  addressFieldOf,
  addressIn,
  fieldsOf,
  pictureFieldOf,
  pictureIn,
  withFields,
} from './extension.ts';
import { personName, relayEndpoint, shortText } from './fields.ts';
import type { RelayEndpoint } from './fields.ts';
import { formatLine, parseLine, withoutExtension } from './pasted-line.ts';

/** With the longest log. */
export const MAX_WHOLE_CARD_LENGTH = 96_000;
const MAX_FIELD_BYTES = 2048;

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

/** What follows a card's own line. Statements vouch for themselves, so anyone may add to them. */
const cardExtension = struct({ statements: list(u16, sized(u16)), signed: rest });
/** The signature also covers the card's own, which ties the fields to it. */
const signedFields = struct({
  signer: fixed(KEY_BYTES),
  signature: fixed(SIGNATURE_BYTES),
  fields: rest,
});

interface CardParts {
  readonly value: { details: Details; signature: Buffer };
  /** Empty, or `signedFields`. */
  readonly signed: Buffer;
}

export interface Card extends Details {
  readonly identityUrl: string;
  /** Those of `listed` that the log allows. */
  readonly devices: CardDevice[];
  readonly listed: CardDevice[];
  /** Where its relay is now, if that has changed its address since the first card. */
  readonly address: RelayEndpoint | undefined;
  /** The hash of its owner's picture, in hex. */
  readonly picture: string | undefined;
  readonly log: DeviceLog;
  /** The key that vouches for it: a device's, or the identity's if it has only that signature. */
  readonly signer: string;
  readonly parts: CardParts;
  /** The card as text, without anything that was pasted around it. */
  readonly line: string;
}

function ownerOf({ signingKey, relay }: Details): Owner {
  const identityKey = signingKey.toString('base64url');
  return { identityUrl: identityUrlOf(signingKey), identityKey, pin: relay.pin };
}

/** The identity signs it, as Furrow 0.1 needs. It counts for newer versions once a device has `countersigned` it. */
export function makeCard(identity: Identity, about: Omit<Details, 'signingKey'>): Card {
  const filled = { ...about, signingKey: identity.signingKey };
  const signature = identity.sign('furrow card 1', encode(details, filled));
  const parts = { value: { details: filled, signature }, signed: NO_BYTES };
  const card = cardOf(parts, logOf(ownerOf(filled), []));
  return about.relay.webUrl === undefined ? card : countersigned(card, identity, about.relay);
}

export function countersigned(card: Card, signer: Signer, relay = card.relay): Card {
  const { value } = card.parts;
  const fields = Buffer.concat([
    fieldsOf(relay),
    addressFieldOf(card.address),
    pictureFieldOf(card.picture),
  ]);
  const signature = signer.sign('furrow card fields 1', Buffer.concat([value.signature, fields]));
  const signed = encode(signedFields, { signer: signer.signingKey, signature, fields });
  return cardOf({ value, signed }, card.log);
}

export const withLog = (card: Card, log: DeviceLog): Card => cardOf(card.parts, log);

export function parseCard(pasted: string): Card {
  const { parts, lines } = partsOf(pasted);
  if (!isGenuine(parts))
    throw new MalformedError('This card was changed after it was signed. Ask for it again.');
  try {
    return cardOf(parts, parseLog(ownerOf(parts.value.details), lines));
  } catch (cause) {
    if (!(cause instanceof MalformedError)) throw cause;
    throw new MalformedError(`This card cannot be used: ${cause.message}. Ask for it again.`, {
      cause,
    });
  }
}

/** For a card that `parseCard` has accepted before, such as one from our own database. */
export function parseTrustedCard(line: string): Card {
  const { parts, lines } = partsOf(line);
  const owner = ownerOf(parts.value.details);
  const statements = lines.map((each) => parseTrustedStatement(owner.identityUrl, each));
  return cardOf(parts, logOf(owner, statements));
}

/** Whether one of its devices runs Furrow 0.1, as far as the card shows. */
export const hasOldDevice = ({ devices, log }: Card): boolean =>
  devices.some(({ url }) => !hasKeyFor(log, url));

/** For a field that Furrow 0.1 reads, and limits. A card that does not fit travels beside it. */
export const shortened = (line: string): string =>
  line.length <= MAX_CARD_LENGTH ? line : withoutExtension(line);

function partsOf(pasted: string): { parts: CardParts; lines: string[] } {
  const { value, extension } = parseLine('card', signedCard, pasted);
  const { statements, signed } =
    extension.length > 0 ? decode(cardExtension, extension) : { statements: [], signed: NO_BYTES };
  if (signed.length > MAX_FIELD_BYTES)
    throw new MalformedError('This card has too many optional fields. Ask for a new one.');
  return { parts: { value, signed }, lines: statements.map((each) => each.toString('base64url')) };
}

function isGenuine({ value, signed }: CardParts): boolean {
  const { signingKey } = value.details;
  if (!isSignedBy(signingKey, 'furrow card 1', encode(details, value.details), value.signature))
    return false;
  if (signed.length === 0) return true;
  const { signer, signature, fields } = decode(signedFields, signed);
  const covered = Buffer.concat([value.signature, fields]);
  return isSignedBy(signer, 'furrow card fields 1', covered, signature);
}

/** The line keeps fields that we don't know, so that they reach those who do. */
function cardOf(parts: CardParts, log: DeviceLog): Card {
  const { value, signed } = parts;
  const { signingKey, devices, relay } = value.details;
  const { signer, fields } =
    signed.length > 0 ? decode(signedFields, signed) : { signer: signingKey, fields: NO_BYTES };
  const statements = log.statements.map(({ line }) => Buffer.from(line, 'base64url'));
  const isBare = signed.length + statements.length === 0;
  const extension = isBare ? NO_BYTES : encode(cardExtension, { statements, signed });
  return {
    ...value.details,
    relay: withFields({ host: relay.host, ports: relay.ports, pin: relay.pin }, fields),
    address: addressIn(fields, relay.pin),
    picture: pictureIn(fields),
    identityUrl: log.owner.identityUrl,
    devices: devices.filter(({ url }) => allows(log, url)),
    listed: devices,
    log,
    signer: signer.toString('base64url'),
    parts,
    line: formatLine('card', signedCard, value, extension),
  };
}

export const cardFields = (line: string): { card: string; longCard?: string } =>
  shortened(line) === line ? { card: line } : { card: shortened(line), longCard: line };

/** Whether `line` says nothing that the `known` card does not. */
export const isCopyOf = (known: string, line: string): boolean =>
  line === known || line === withoutExtension(known);
