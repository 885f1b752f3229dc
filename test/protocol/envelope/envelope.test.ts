import {
  createDecipheriv,
  createHmac,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
} from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  MAX_TEXT_BYTES,
  MAX_TEXT_BYTES as API_MAX_TEXT_BYTES,
} from '../../../app/api/model/rules.ts';
import { Opener, REUSE_LIMIT, Sealer } from '../../../app/protocol/envelope/envelope.ts';
import { signLetter } from '../../../app/protocol/envelope/letter.ts';
import { encryptionKeyOf, Identity, newPrivateKey } from '../../../app/protocol/statements/keys.ts';
import { MalformedError } from '../../../app/protocol/wire/reader.ts';
import { verifyLetter } from '../../support/letters.ts';

const privateKey = newPrivateKey();
const publicKey = encryptionKeyOf(privateKey);
const SECRET = Buffer.from('a secret');
const encapsulationOf = (envelope) => envelope.subarray(11, 43);

test('each envelope opens by itself, in any order and any number of times', async () => {
  const sealer = new Sealer();
  const envelopes = [];
  for (const text of ['0', '1', '2', '3'])
    envelopes.push(await sealer.seal(Buffer.from(text), [publicKey], 0));
  const opener = new Opener(privateKey);
  for (const index of [3, 1, 3, 0])
    expect(String(await opener.open(envelopes[index]))).toBe(String(index));
});

test('an envelope opens for each of its recipients and for nobody else', async () => {
  const second = newPrivateKey();
  const envelope = await new Sealer().seal(SECRET, [publicKey, encryptionKeyOf(second)], 0);
  expect([
    await new Opener(privateKey).open(envelope),
    await new Opener(second).open(envelope),
  ]).toEqual([SECRET, SECRET]);
  await expect(new Opener(newPrivateKey()).open(envelope)).rejects.toThrow(/another key/);
  expect(envelope.includes(SECRET)).toBe(false);
});

test('an encapsulation is reused with fresh nonces, and only for a while', async () => {
  const sealer = new Sealer();
  const [first, second, late] = [
    await sealer.seal(SECRET, [publicKey], 0),
    await sealer.seal(SECRET, [publicKey], REUSE_LIMIT.milliseconds - 1),
    await sealer.seal(SECRET, [publicKey], REUSE_LIMIT.milliseconds),
  ];
  expect(second.readUInt32LE(43)).not.toBe(first.readUInt32LE(43));
  expect(encapsulationOf(second)).toEqual(encapsulationOf(first));
  expect(encapsulationOf(late)).not.toEqual(encapsulationOf(first));
});

test('any flipped bit or cut is refused', async () => {
  const envelope = await new Sealer().seal(SECRET, [publicKey], 0);
  const opener = new Opener(privateKey);
  await fc.assert(
    fc.asyncProperty(fc.nat(envelope.length - 1), fc.nat(7), async (at, bit) => {
      const changed = Buffer.from(envelope);
      changed[at] ^= 1 << bit;
      await expect(opener.open(changed)).rejects.toThrow(MalformedError);
      await expect(opener.open(envelope.subarray(0, at))).rejects.toThrow(MalformedError);
    }),
  );
});

test('a key of small order is refused, on either side', async () => {
  await expect(new Sealer().seal(SECRET, [Buffer.alloc(32)], 0)).rejects.toThrow(MalformedError);
  const envelope = (await new Sealer().seal(SECRET, [publicKey], 0)).fill(0, 11, 43);
  await expect(new Opener(privateKey).open(envelope)).rejects.toThrow(MalformedError);
});

test('an envelope opens by the documented format, with RFC 9180 worked by hand', async () => {
  const envelope = await new Sealer().seal(SECRET, [publicKey], 0);
  const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
  const hmac = (key, ...parts) =>
    createHmac('sha256', key)
      .update(join(...parts))
      .digest();
  const extract = (suite, salt, label, input) => hmac(salt, 'HPKE-v1', suite, label, input);
  const expand = (suite, key, label, info) =>
    hmac(key, [0, 32], 'HPKE-v1', suite, label, info, [1]);
  const [kem, hpke] = [join('KEM', [0, 0x20]), join('HPKE', [0, 0x20, 0, 1, 0, 2])];
  const jwk = (x, d?) => ({
    format: 'jwk',
    key: { kty: 'OKP', crv: 'X25519', x: x.toString('base64url'), d: d?.toString('base64url') },
  });
  const open = (key, sealed, associated, nonce = Buffer.alloc(12)) => {
    const decipher = createDecipheriv('aes-256-gcm', key, nonce)
      .setAAD(associated)
      .setAuthTag(sealed.subarray(-16));
    return join(decipher.update(sealed.subarray(0, -16)), decipher.final());
  };

  const enc = encapsulationOf(envelope);
  const dh = diffieHellman({
    privateKey: createPrivateKey(jwk(publicKey, privateKey)),
    publicKey: createPublicKey(jwk(enc)),
  });
  const shared = expand(
    kem,
    extract(kem, '', 'eae_prk', dh),
    'shared_secret',
    join(enc, publicKey),
  );
  const context = join(
    [0],
    extract(hpke, '', 'psk_id_hash', ''),
    extract(hpke, '', 'info_hash', 'furrow envelope 1'),
  );
  const exporter = expand(hpke, extract(hpke, shared, 'secret', ''), 'exp', context);
  const bodyKey = open(
    expand(hpke, exporter, 'sec', 'wrapping key'),
    envelope.subarray(47, 95),
    Buffer.alloc(0),
    Buffer.concat([envelope.subarray(43, 47), Buffer.alloc(8)]),
  );
  expect(open(bodyKey, envelope.subarray(95), envelope.subarray(0, 95))).toEqual(SECRET);
});

const [ann, ben, eve] = [1, 2, 3].map((byte) => new Identity(Buffer.alloc(32, byte)));
const fields = {
  to: [ben.url],
  conversation: 'direct',
  content: { kind: 'text', id: 'a', stream: 's', sequence: 1, sentAt: 0, text: 'pay 10' },
};

test('a letter names the sender whose key signed it', () => {
  expect(verifyLetter(signLetter(ann, fields), ben.url)).toEqual({ ...fields, from: ann.url });
});

test('a letter that is changed, passed on, or signed in the name of another is refused', () => {
  const changed = signLetter(ann, fields);
  changed.write('99', changed.indexOf('pay 10') + 4);
  expect(() => verifyLetter(changed, ben.url)).toThrow(/signature is false/);
  expect(() => verifyLetter(signLetter(ann, fields), eve.url)).toThrow(/for someone else/);
  expect(() => verifyLetter(signLetter(eve, { ...fields, from: ann.url }), ben.url)).toThrow(
    /other than its sender/,
  );
});

test('a letter takes exactly the text that the api lets through', () => {
  const withText = (length) =>
    signLetter(ann, { ...fields, content: { ...fields.content, text: 'x'.repeat(length) } });
  expect(verifyLetter(withText(API_MAX_TEXT_BYTES), ben.url).content.text).toHaveLength(
    MAX_TEXT_BYTES,
  );
  expect(() => verifyLetter(withText(MAX_TEXT_BYTES + 1), ben.url)).toThrow(MalformedError);
});
