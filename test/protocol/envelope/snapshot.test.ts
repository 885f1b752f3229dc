import { expect, test, vi } from 'vitest';
import { Sealer } from '../../../app/protocol/envelope/envelope.ts';
import { envelopeHeader } from '../../../app/protocol/envelope/header.ts';
import { encryptionKeyOf } from '../../../app/protocol/statements/keys.ts';
import { ByteReader } from '../../../app/protocol/wire/reader.ts';

vi.mock('node:crypto', async (original) => ({
  ...(await original()),
  randomBytes: (length) => Buffer.alloc(length, 7),
}));

test('a machine that repeats its memory, random numbers included, repeats no nonce and no body key', async () => {
  const key = encryptionKeyOf(Buffer.alloc(32, 1));
  const [one, other] = await Promise.all(
    ['pay 10', 'pay 99'].map((text) => new Sealer().seal(Buffer.from(text), [key], 0)),
  );
  const counterOf = (envelope) => envelopeHeader.read(new ByteReader(envelope)).slots[0].counter;
  expect(counterOf(one)).not.toBe(counterOf(other));
  // Under one key, the four bytes that the texts share would be the same ciphertext.
  expect(one.subarray(95, 99)).not.toEqual(other.subarray(95, 99));
});
