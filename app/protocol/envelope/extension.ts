/**
 * The optional fields of a pasted line. Each is a type u8, a length u16 and that many bytes. A reader
 * skips a type that it doesn't know, so a later version can add fields without a new format.
 */
import { decode, encode, rest, sized, struct, u16, u8 } from '../wire/layout.ts';
import type { ValueOf } from '../wire/layout.ts';
import { ByteReader, MalformedError, unlessMalformed } from '../wire/reader.ts';
import { NO_BYTES } from '../wire/writer.ts';
import { relayEndpoint } from './fields.ts';
import type { RelayEndpoint } from './fields.ts';

const WEB_URL = 1;
/** On a link code, and empty: the device that shows it adds the new device's key. */
const ADDS_KEYS = 2;
/** On a card: where its relay is now. Furrow 0.1 would ignore a card whose relay field had changed. */
const ADDRESS = 3;
/** On a card: the SHA-256 of its owner's picture. */
const PICTURE = 4;
const HASH_BYTES = 32;
const MAX_WEB_URL_LENGTH = 200;

const field = struct({ type: u8, value: sized(u16) });
const addressValue = struct({ relay: relayEndpoint, fields: rest });

/** A relay's web address, in the one form that is stored and passed on. Undefined if it can't be one. */
export function normalWebUrl(typed: string): string | undefined {
  if (!/^https?:\/\/[^?#]+$/i.test(typed) || !URL.canParse(typed)) return undefined;
  const { href, username, password, port } = new URL(typed);
  const url = href.endsWith('/') ? href : `${href}/`;
  const isUsable = username + password === '' && port !== '0' && url.length <= MAX_WEB_URL_LENGTH;
  return isUsable ? url : undefined;
}

/** Empty for a relay that needs none, so that its lines stay as Furrow 0.1 writes them. */
export const fieldsOf = ({ webUrl }: RelayEndpoint): Buffer =>
  webUrl === undefined ? NO_BYTES : encode(field, { type: WEB_URL, value: Buffer.from(webUrl) });

export const ADDS_KEYS_FIELD = encode(field, { type: ADDS_KEYS, value: NO_BYTES });

/** The fields must have passed `withFields`. */
export const addsKeys = (fields: Buffer): boolean =>
  readFields(fields).some(({ type }) => type === ADDS_KEYS);

export function withFields(relay: RelayEndpoint, fields: Buffer): RelayEndpoint {
  const value = unlessMalformed(() => readFields(fields));
  if (!value) throw new MalformedError('The end of this line is malformed. Ask for it again.');
  const text = value.find(({ type }) => type === WEB_URL)?.value.toString();
  if (text === undefined) return relay;
  const webUrl = normalWebUrl(text);
  if (!webUrl)
    throw new MalformedError(
      "The relay's web address in this line is not usable. Ask for it again.",
    );
  return { ...relay, webUrl };
}

export function addressFieldOf(address: RelayEndpoint | undefined): Buffer {
  if (!address) return NO_BYTES;
  const value = encode(addressValue, { relay: address, fields: fieldsOf(address) });
  return encode(field, { type: ADDRESS, value });
}

/** The fields must have passed `withFields`. */
export function addressIn(fields: Buffer, pin: string): RelayEndpoint | undefined {
  const value = readFields(fields).find(({ type }) => type === ADDRESS)?.value;
  if (!value) return undefined;
  const found = unlessMalformed(() => decode(addressValue, value));
  if (found?.relay.pin !== pin)
    throw new MalformedError("The relay's address in this card is not usable. Ask for it again.");
  return withFields(found.relay, found.fields);
}

export const pictureFieldOf = (hash: string | undefined): Buffer =>
  hash ? encode(field, { type: PICTURE, value: Buffer.from(hash, 'hex') }) : NO_BYTES;

/** The fields must have passed `withFields`. */
export const pictureIn = (fields: Buffer): string | undefined =>
  readFields(fields)
    .find(({ type, value }) => type === PICTURE && value.length === HASH_BYTES)
    ?.value.toString('hex');

function readFields(bytes: Buffer): ValueOf<typeof field>[] {
  const fields = [];
  for (const reader = new ByteReader(bytes); reader.remaining > 0;) fields.push(field.read(reader));
  return fields;
}
