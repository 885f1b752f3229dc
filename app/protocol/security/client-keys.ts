/** The keys of a device or an account, and the public keys object of MS-GRVSSTPS 3.1.1.3. */
import { createPublicKey, generateKeyPair, randomBytes, sign, verify } from 'node:crypto';
import type { KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { decode, encode, sized, struct, text, u32 } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';

export const SECRET_KEY_BYTES = 24;

export interface ClientKeys {
  readonly url: string;
  /** Shared with the relay. */
  readonly secretKey: Buffer;
  /** RSA, as PKCS #1 DER. */
  readonly signingKey: Buffer;
  readonly publicKeys: Buffer;
}

const publicKeysObject = struct({
  signatureAlgorithm: text,
  encryptionAlgorithm: text,
  signatureKeyAlgorithm: text,
  encryptionKeyAlgorithm: text,
  signatureKey: sized(u32),
  encryptionKey: sized(u32),
});

const PKCS1 = { type: 'pkcs1', format: 'der' } as const;

/** The protocol demands an encryption key and never encrypts to it, so its private half isn't kept. */
export async function generateClientKeys(url: string): Promise<ClientKeys> {
  const generateRsa = () => promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
  const [signature, encryption] = await Promise.all([generateRsa(), generateRsa()]);
  return {
    url,
    secretKey: randomBytes(SECRET_KEY_BYTES),
    signingKey: signature.privateKey.export(PKCS1),
    publicKeys: encode(publicKeysObject, {
      signatureAlgorithm: 'RSA',
      encryptionAlgorithm: 'RSA',
      signatureKeyAlgorithm: 'RSA',
      encryptionKeyAlgorithm: 'RSA',
      signatureKey: signature.publicKey.export(PKCS1),
      encryptionKey: encryption.publicKey.export(PKCS1),
    }),
  };
}

/** RSASSA-PKCS1-v1_5 with SHA-1, which hashes the digest a second time as 2.2.12 asks. */
export function signDigest(keys: ClientKeys, digest: Buffer): Buffer {
  return sign('sha1', digest, { key: keys.signingKey, ...PKCS1 });
}

export function verifyDigest(publicKeys: Buffer, digest: Buffer, signature: Buffer): boolean {
  return verify('sha1', digest, signatureKeyOf(publicKeys), signature);
}

function signatureKeyOf(publicKeys: Buffer): KeyObject {
  const keys = decode(publicKeysObject, publicKeys);
  const signing = `${keys.signatureAlgorithm}/${keys.signatureKeyAlgorithm}`;
  const encrypting = `${keys.encryptionAlgorithm}/${keys.encryptionKeyAlgorithm}`;
  if (signing !== 'RSA/RSA' || !['RSA/RSA', 'ELGAMAL/DH'].includes(encrypting)) {
    throw new MalformedError('a public keys object names an unsupported algorithm');
  }
  try {
    return createPublicKey({ key: keys.signatureKey, ...PKCS1 });
  } catch (cause) {
    throw new MalformedError('a signature key is not an RSAPublicKey', { cause });
  }
}
