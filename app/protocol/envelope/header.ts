/** The part of an envelope that anyone can read: which keys it is sealed for. */
import { createHash } from 'node:crypto';
import { KEY_BYTES } from '../statements/keys.ts';
import { checked, fixed, list, struct, u16, u32, u8 } from '../wire/layout.ts';
import type { ValueOf } from '../wire/layout.ts';
import { ByteReader, unlessMalformed } from '../wire/reader.ts';

export const ENVELOPE_VERSION = 1;
export const TAG_BYTES = 16;
const KEY_ID_BYTES = 8;
const SHORT_TAG_BYTES = 6;

const slot = struct({
  keyId: fixed(KEY_ID_BYTES),
  encapsulation: fixed(KEY_BYTES),
  counter: u32,
  wrappedKey: fixed(KEY_BYTES + TAG_BYTES),
});

/** The body follows: AES-256-GCM with a zero nonce, and this header as associated data. */
export const envelopeHeader = struct({
  version: checked(
    u8,
    (version) => version === ENVELOPE_VERSION,
    'the envelope is from a newer Furrow',
  ),
  slots: list(u16, slot),
});

export type Slot = ValueOf<typeof slot>;

export function keyIdOf(encryptionKey: Buffer): Buffer {
  return createHash('sha256').update(encryptionKey).digest().subarray(0, KEY_ID_BYTES);
}

/** Whether every one of these keys can open it. Bytes that are no envelope pass. */
export function isSealedFor(envelope: Buffer, devices: { encryptionKey: Buffer }[]): boolean {
  const keyIds = keyIdsIn(envelope);
  return (
    !keyIds ||
    devices.every(({ encryptionKey }) => keyIds.has(keyIdOf(encryptionKey).toString('hex')))
  );
}

/** In hex. Undefined for bytes that are no envelope. */
export function keyIdsIn(envelope: Buffer): Set<string> | undefined {
  const slots = unlessMalformed(() => envelopeHeader.read(new ByteReader(envelope)).slots);
  return slots && new Set(slots.map(({ keyId }) => keyId.toString('hex')));
}

/** The end of the body's authentication tag. By this an author asks a relay whether it still holds the envelope. */
export const tagOf = (envelope: Buffer): number | null =>
  envelope.length < SHORT_TAG_BYTES
    ? null
    : envelope.readUIntLE(envelope.length - SHORT_TAG_BYTES, SHORT_TAG_BYTES);
