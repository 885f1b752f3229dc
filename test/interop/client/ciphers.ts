/** The cryptography of SSTP Security (MS-GRVSSTPS 3.1.1). */
import { createHash, createHmac, randomBytes, sign } from 'node:crypto';
import { join, u8 } from './bytes.ts';

const DISCARDED_KEYSTREAM_BYTES = 256;
const EXPONENT_BYTES = 32;

export const sha1 = (...parts) =>
  createHash('sha1')
    .update(join(...parts))
    .digest();
export const hmac = (key, ...parts) =>
  createHmac('sha1', key)
    .update(sha1(...parts))
    .digest();

/** The signer hashes once more, which is the second SHA-1 of 2.2.12. */
export const signature = (privateKey, ...parts) => sign('sha1', sha1(...parts), privateKey);

export function marc4(key, iv, input) {
  const state = Array.from({ length: 256 }, (_, index) => index);
  const swap = (a, b) => ([state[a], state[b]] = [state[b], state[a]]);
  for (let i = 0, j = 0; i < 256; i++) {
    j = (j + state[i] + (key[i % key.length] ^ iv[i % key.length])) % 256;
    swap(i, j);
  }
  const keystream = [];
  for (let i = 0, j = 0; keystream.length < DISCARDED_KEYSTREAM_BYTES + input.length;) {
    i = (i + 1) % 256;
    j = (j + state[i]) % 256;
    swap(i, j);
    keystream.push(state[(state[i] + state[j]) % 256]);
  }
  return input.map((byte, index) => byte ^ keystream[DISCARDED_KEYSTREAM_BYTES + index]);
}

export const toInteger = (bytes) => BigInt(`0x${bytes.toString('hex')}`);
export const byteLength = (integer) => Math.ceil(integer.toString(16).length / 2);
export const toBytes = (integer, length) =>
  Buffer.from(integer.toString(16).padStart(2 * length, '0'), 'hex');
export const randomExponent = () => toInteger(randomBytes(EXPONENT_BYTES));

export function power(base, exponent, modulus) {
  let result = 1n;
  for (const bit of exponent.toString(2)) {
    result = (result * result) % modulus;
    if (bit === '1') result = (result * base) % modulus;
  }
  return result;
}

/** The block is one byte shorter than p: random filler, the plaintext, its length. */
export function elGamal({ p, g, y }, plaintext) {
  const length = byteLength(p);
  const block = join(randomBytes(length - 2 - plaintext.length), plaintext, u8(plaintext.length));
  const k = randomExponent();
  const masked = (toInteger(block) * power(y, k, p)) % p;
  return join(toBytes(power(g, k, p), length), toBytes(masked, length));
}
