/** ElGamal with Crypto++'s padding (MS-GRVSSTPS 3.1.1.3), which carries secret keys to the relay. */
import { createDiffieHellman, randomBytes } from 'node:crypto';
import type { DiffieHellman } from 'node:crypto';
import { MalformedError } from '../wire/reader.ts';

export interface ElGamalPublicKey {
  readonly p: bigint;
  readonly g: bigint;
  readonly y: bigint;
}

export interface ElGamalPrivateKey extends ElGamalPublicKey {
  readonly x: bigint;
}

/** The group of MS-GRVSSTPS note 2. The prime is a safe one, so short exponents suffice. */
const GROOVE_GROUP = { p: 2n ** 1536n - 0x16f055n, g: 3n };
const EXPONENT_BYTES = 32;

export const toBigInt = (bytes: Buffer): bigint => BigInt(`0x0${bytes.toString('hex')}`);

const byteLength = (value: bigint): number => Math.ceil(value.toString(16).length / 2);

function toBytes(value: bigint, length = byteLength(value)): Buffer {
  return Buffer.from(value.toString(16).padStart(length * 2, '0'), 'hex');
}

/** Making one tests its prime, which takes over 100 ms, so the last is kept. */
let engine: { p: bigint; group: DiffieHellman } | undefined;

/** Diffie-Hellman is modular exponentiation in constant time, which BigInt does not give. */
function power(base: bigint, exponent: bigint, p: bigint): bigint {
  if (base <= 1n || base >= p - 1n) throw new MalformedError('an ElGamal value is out of range');
  if (engine?.p !== p) engine = { p, group: createDiffieHellman(toBytes(p)) };
  engine.group.setPrivateKey(toBytes(exponent));
  return toBigInt(engine.group.computeSecret(toBytes(base)));
}

const randomExponent = (): bigint => toBigInt(randomBytes(EXPONENT_BYTES));

export function generateElGamalKey(): ElGamalPrivateKey {
  const { p, g } = GROOVE_GROUP;
  const x = randomExponent();
  return { p, g, x, y: power(g, x, p) };
}

/** g^k, then block · y^k. The block is a byte shorter than p: random bytes, plaintext, its length. */
export function elGamalEncrypt({ p, g, y }: ElGamalPublicKey, plaintext: Buffer): Buffer {
  const length = byteLength(p);
  const padding = randomBytes(length - 2 - plaintext.length);
  const block = toBigInt(Buffer.concat([padding, plaintext, Buffer.of(plaintext.length)]));
  const k = randomExponent();
  const masked = (block * power(y, k, p)) % p;
  return Buffer.concat([toBytes(power(g, k, p), length), toBytes(masked, length)]);
}

/** The plaintext is not reversed, although the specification's last step says so. */
export function elGamalDecrypt({ p, x }: ElGamalPrivateKey, ciphertext: Buffer): Buffer {
  const length = byteLength(p);
  if (ciphertext.length !== length * 2) {
    throw new MalformedError('an ElGamal ciphertext has the wrong length');
  }
  const inverseMask = power(toBigInt(ciphertext.subarray(0, length)), p - 1n - x, p);
  const block = toBytes((toBigInt(ciphertext.subarray(length)) * inverseMask) % p, length);
  const plaintextLength = block.readUInt8(length - 1);
  if (plaintextLength > length - 2) throw new MalformedError('an ElGamal block is badly padded');
  return block.subarray(length - 1 - plaintextLength, length - 1);
}
