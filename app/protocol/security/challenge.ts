/** The step that every exchange repeats: a fresh nonce under MARC4, with an HMAC that covers it. */
import { randomBytes } from 'node:crypto';
import { hmacOf, isSameSecret } from './digests.ts';
import { marc4 } from './marc4.ts';
import { NONCE_BYTES } from './messages.ts';

interface Challenge {
  readonly iv: Buffer;
  readonly hmac: Buffer;
  readonly encrypted: Buffer;
}

type DigestOf = (nonce: Buffer) => Buffer;

export function encryptNonce(secretKey: Buffer): { nonce: Buffer; iv: Buffer; encrypted: Buffer } {
  const random = randomBytes(NONCE_BYTES + secretKey.length);
  const [nonce, iv] = [random.subarray(0, NONCE_BYTES), random.subarray(NONCE_BYTES)];
  return { nonce, iv, encrypted: marc4(secretKey, iv, nonce) };
}

export function makeChallenge(
  secretKey: Buffer,
  digestOf: DigestOf,
): Challenge & { nonce: Buffer } {
  const challenge = encryptNonce(secretKey);
  return { ...challenge, hmac: hmacOf(secretKey, digestOf(challenge.nonce)) };
}

/** The nonce, if whoever made the challenge knew the key. */
export function openChallenge(
  secretKey: Buffer,
  digestOf: DigestOf,
  challenge: Challenge,
): Buffer | undefined {
  const nonce = marc4(secretKey, challenge.iv, challenge.encrypted);
  return isSameSecret(hmacOf(secretKey, digestOf(nonce)), challenge.hmac) ? nonce : undefined;
}
