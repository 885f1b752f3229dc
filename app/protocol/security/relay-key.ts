/** The relay's encryption key as its certificate holds it (MS-GRVSSTPS 3.1.1.1, 3.1.1.2). */
import { createHash } from 'node:crypto';
import { fromBER, Integer, Sequence } from 'asn1js';
import { MalformedError } from '../wire/reader.ts';
import type { ElGamalPublicKey } from './elgamal.ts';

export const KEY_ALGORITHM_NAME = Buffer.from('DH', 'utf16le');
export const ALGORITHM_NAME = Buffer.from('ELGAMAL', 'utf16le');

/** DER: SEQUENCE { p, g, y } */
export function encodeRelayKey({ p, g, y }: ElGamalPublicKey): Buffer {
  const value = [p, g, y].map((number) => Integer.fromBigInt(number));
  return Buffer.from(new Sequence({ value }).toBER());
}

/** Also reads SEQUENCE { p, q, g, y }. */
export function decodeRelayKey(der: Buffer): ElGamalPublicKey {
  const { result } = fromBER(der);
  const items = result instanceof Sequence ? result.valueBlock.value : [];
  const numbers = items.flatMap((item) => (item instanceof Integer ? [item.toBigInt()] : []));
  if (numbers.length === 4) numbers.splice(1, 1);
  const [p, g, y, ...surplus] = numbers;
  if (!p || !g || !y || surplus.length > 0) {
    throw new MalformedError("the relay's encryption key is not a Diffie-Hellman public key");
  }
  return { p, g, y };
}

export function fingerprintOf(relayKeyDer: Buffer): Buffer {
  return createHash('sha1')
    .update(KEY_ALGORITHM_NAME)
    .update(ALGORITHM_NAME)
    .update(relayKeyDer)
    .digest();
}
