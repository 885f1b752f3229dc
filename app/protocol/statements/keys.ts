/** Ed25519 and X25519 keys, kept as their bare 32 bytes. */
import { createPrivateKey, createPublicKey, randomBytes, sign, verify } from 'node:crypto';
import type { KeyObject } from 'node:crypto';
import { identityUrlOf } from '../addressing/urls.ts';

export const KEY_BYTES = 32;
export const SIGNATURE_BYTES = 64;

/** The DER that precedes a bare private key in PKCS #8 (RFC 8410). */
const PKCS8_PREFIX = {
  ed25519: Buffer.from('302e020100300506032b657004220420', 'hex'),
  x25519: Buffer.from('302e020100300506032b656e04220420', 'hex'),
};

/** On both curves, any 32 bytes are a private key. */
export const newPrivateKey = (): Buffer => randomBytes(KEY_BYTES);

function importPrivateKey(curve: keyof typeof PKCS8_PREFIX, bytes: Buffer): KeyObject {
  const key = Buffer.concat([PKCS8_PREFIX[curve], bytes]);
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' });
}

function publicBytesOf(privateKey: KeyObject): Buffer {
  return createPublicKey(privateKey).export({ format: 'der', type: 'spki' }).subarray(-KEY_BYTES);
}

export function encryptionKeyOf(privateKey: Buffer): Buffer {
  return publicBytesOf(importPrivateKey('x25519', privateKey));
}

/** Signed along with the data, so that a signature of one kind can't pass for another. */
type Purpose =
  | 'furrow card 1'
  | 'furrow card fields 1'
  | 'furrow letter 1'
  | 'furrow device letter 1'
  | 'furrow dialer 1'
  | 'furrow listener 1'
  | 'furrow statement 1';

const withPurpose = (purpose: Purpose, data: Buffer): Buffer =>
  Buffer.concat([Buffer.from(`${purpose}\0`), data]);

export class Signer {
  readonly signingKey: Buffer;
  readonly #privateKey: KeyObject;

  constructor(privateKey: Buffer) {
    this.#privateKey = importPrivateKey('ed25519', privateKey);
    this.signingKey = publicBytesOf(this.#privateKey);
  }

  /** The public key, as statements name it. */
  get key(): string {
    return this.signingKey.toString('base64url');
  }

  sign(purpose: Purpose, data: Buffer): Buffer {
    return sign(null, withPurpose(purpose, data), this.#privateKey);
  }
}

export class Identity extends Signer {
  readonly url = identityUrlOf(this.signingKey);
}

export function isSignedBy(
  signingKey: Buffer,
  purpose: Purpose,
  data: Buffer,
  signature: Buffer,
): boolean {
  const jwk = { kty: 'OKP', crv: 'Ed25519', x: signingKey.toString('base64url') };
  return verify(
    null,
    withPurpose(purpose, data),
    createPublicKey({ key: jwk, format: 'jwk' }),
    signature,
  );
}
