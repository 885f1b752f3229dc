/**
 * Seals bytes so that only the given X25519 keys open them.
 *
 * The body is encrypted once, under a key of its own. Each recipient gets that key wrapped under a
 * secret exported from HPKE (RFC 9180 5.3, base mode). An encapsulation costs milliseconds, so a
 * sender reuses it for a while, with another nonce each time. It still travels in every envelope, so
 * each opens by itself, whatever else was lost, repeated or reordered.
 */
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import { Aes256Gcm, CipherSuite, DhkemX25519HkdfSha256, HkdfSha256, HpkeError } from '@hpke/core';
import type { EncryptionContext } from '@hpke/core';
import { encryptionKeyOf, KEY_BYTES } from '../statements/keys.ts';
import { encode } from '../wire/layout.ts';
import { ByteReader, MalformedError } from '../wire/reader.ts';
import { NO_BYTES } from '../wire/writer.ts';
import { ENVELOPE_VERSION, envelopeHeader, keyIdOf, TAG_BYTES } from './header.ts';
import type { Slot } from './header.ts';

const NONCE_BYTES = 12;

export const REUSE_LIMIT = { milliseconds: 10 * 60_000, envelopes: 65_536 };
const CACHED_ENCAPSULATIONS = 1024;

const INFO = Buffer.from('furrow envelope 1');
const EXPORTER_CONTEXT = Buffer.from('wrapping key');

const suite = new CipherSuite({
  kem: new DhkemX25519HkdfSha256(),
  kdf: new HkdfSha256(),
  aead: new Aes256Gcm(),
});

interface Encapsulation {
  readonly keyId: Buffer;
  readonly encapsulation: Buffer;
  readonly wrappingKey: Buffer;
  readonly madeAt: number;
}

export class Sealer {
  #encapsulations = new Map<string, Encapsulation>();
  readonly #counters = new Set<number>();

  /** `now` is in milliseconds, on a clock that never goes back. */
  async seal(plaintext: Buffer, encryptionKeys: Buffer[], now: number): Promise<Buffer> {
    // A machine that is resumed from a snapshot repeats its memory, random numbers included.
    const derived = createHmac('sha512', randomBytes(KEY_BYTES)).update(plaintext).digest();
    const bodyKey = derived.subarray(0, KEY_BYTES);
    const counter = this.#unusedCounter(derived.readUInt32LE(KEY_BYTES));
    const encapsulations = this.#encapsulations;
    const slots: Slot[] = [];
    for (const encryptionKey of encryptionKeys) {
      const current = await encapsulationFor(encapsulations, encryptionKey, now);
      const wrappedKey = encrypt(current.wrappingKey, counter, bodyKey, NO_BYTES);
      slots.push({
        keyId: current.keyId,
        encapsulation: current.encapsulation,
        counter,
        wrappedKey,
      });
    }
    const head = encode(envelopeHeader, { version: ENVELOPE_VERSION, slots });
    return Buffer.concat([head, encrypt(bodyKey, 0, plaintext, head)]);
  }

  #unusedCounter(wanted: number): number {
    if (this.#counters.size === REUSE_LIMIT.envelopes) {
      this.#counters.clear();
      this.#encapsulations = new Map();
    }
    let counter = wanted;
    while (this.#counters.has(counter)) counter = (counter + 1) >>> 0;
    this.#counters.add(counter);
    return counter;
  }
}

async function encapsulationFor(
  cache: Map<string, Encapsulation>,
  encryptionKey: Buffer,
  now: number,
): Promise<Encapsulation> {
  const name = encryptionKey.toString('hex');
  const known = cache.get(name);
  if (known && now - known.madeAt < REUSE_LIMIT.milliseconds) return known;
  const recipientPublicKey = await suite.kem.deserializePublicKey(encryptionKey);
  const context = await hpke(suite.createSenderContext({ recipientPublicKey, info: INFO }));
  const fresh = {
    keyId: keyIdOf(encryptionKey),
    encapsulation: Buffer.from(context.enc),
    wrappingKey: await wrappingKeyOf(context),
    madeAt: now,
  };
  remember(cache, name, fresh);
  return fresh;
}

export class Opener {
  readonly #keys: { keyId: Buffer; privateKey: Buffer }[];
  readonly #wrappingKeys = new Map<string, Buffer>();

  constructor(...privateKeys: Buffer[]) {
    this.#keys = privateKeys.map((privateKey) => ({
      keyId: keyIdOf(encryptionKeyOf(privateKey)),
      privateKey,
    }));
  }

  async open(envelope: Buffer): Promise<Buffer> {
    const reader = new ByteReader(envelope);
    const { slots } = envelopeHeader.read(reader);
    const head = envelope.subarray(0, envelope.length - reader.remaining);
    for (const { keyId, privateKey } of this.#keys) {
      const ours = slots.find((each) => each.keyId.equals(keyId));
      if (!ours) continue;
      const wrappingKey = await this.#wrappingKeyFor(ours, privateKey);
      const bodyKey = decrypt(wrappingKey, ours.counter, ours.wrappedKey, NO_BYTES);
      return decrypt(bodyKey, 0, reader.bytes(reader.remaining), head);
    }
    throw new MalformedError('the envelope is sealed for another key');
  }

  async #wrappingKeyFor({ keyId, encapsulation: enc }: Slot, privateKey: Buffer): Promise<Buffer> {
    const name = keyId.toString('hex') + enc.toString('hex');
    const known = this.#wrappingKeys.get(name);
    if (known) return known;
    const recipientKey = await suite.kem.deserializePrivateKey(privateKey);
    const context = await hpke(suite.createRecipientContext({ recipientKey, enc, info: INFO }));
    const wrappingKey = await wrappingKeyOf(context);
    remember(this.#wrappingKeys, name, wrappingKey);
    return wrappingKey;
  }
}

/** HPKE fails only on a public key of small order, which is the other side's doing. */
async function hpke<T>(setup: Promise<T>): Promise<T> {
  try {
    return await setup;
  } catch (cause) {
    if (!(cause instanceof HpkeError)) throw cause;
    throw new MalformedError('an encryption key is not usable', { cause });
  }
}

async function wrappingKeyOf(context: EncryptionContext): Promise<Buffer> {
  return Buffer.from(await context.export(EXPORTER_CONTEXT, KEY_BYTES));
}

function remember<T>(cache: Map<string, T>, name: string, value: T): void {
  cache.set(name, value);
  const [oldest = name] = cache.keys();
  if (cache.size > CACHED_ENCAPSULATIONS) cache.delete(oldest);
}

function nonceOf(counter: number): Buffer {
  const nonce = Buffer.alloc(NONCE_BYTES);
  nonce.writeUInt32LE(counter);
  return nonce;
}

function encrypt(key: Buffer, counter: number, plaintext: Buffer, associated: Buffer): Buffer {
  const cipher = createCipheriv('aes-256-gcm', key, nonceOf(counter)).setAAD(associated);
  return Buffer.concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
}

function decrypt(key: Buffer, counter: number, sealed: Buffer, associated: Buffer): Buffer {
  if (sealed.length < TAG_BYTES) throw new MalformedError('the envelope is cut short');
  const decipher = createDecipheriv('aes-256-gcm', key, nonceOf(counter));
  decipher.setAAD(associated).setAuthTag(sealed.subarray(-TAG_BYTES));
  const plaintext = decipher.update(sealed.subarray(0, -TAG_BYTES));
  try {
    decipher.final();
  } catch (cause) {
    throw new MalformedError('the envelope was changed on its way', { cause });
  }
  return plaintext;
}
