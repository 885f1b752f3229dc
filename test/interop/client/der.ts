/** As much DER as a certificate's extensions and a Diffie-Hellman key need. */
import { join, readAll, u8 } from './bytes.ts';
import { byteLength, toBytes, toInteger } from './ciphers.ts';

const INTEGER = 0x02;
const SEQUENCE = 0x30;
const LONG_LENGTH = 0x80;

/** The elements that lie side by side in `bytes`. */
export function elements(bytes) {
  return readAll(bytes, (reader) => {
    const found = [];
    while (reader.left() > 0) {
      const [tag, first] = reader.take(2);
      const length = first < LONG_LENGTH ? first : toInteger(reader.take(first - LONG_LENGTH));
      found.push({ tag, body: reader.take(Number(length)) });
    }
    return found;
  });
}

export function readIntegers(sequence) {
  return elements(elements(sequence)[0].body).map(({ body }) => toInteger(body));
}

function element(tag, body) {
  if (body.length < LONG_LENGTH) return join(u8(tag, body.length), body);
  const length = toBytes(body.length, byteLength(body.length));
  return join(u8(tag, LONG_LENGTH + length.length), length, body);
}

export function writeIntegers(integers) {
  // Doubling makes room for the sign bit.
  const encoded = integers.map((value) => element(INTEGER, toBytes(value, byteLength(2n * value))));
  return element(SEQUENCE, join(...encoded));
}
