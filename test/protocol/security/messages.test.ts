import { X509Certificate } from 'node:crypto';
import { Integer, Sequence } from 'asn1js';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createRelayCertificate, relayKeyOf } from '../../../app/protocol/security/certificate.ts';
import { elGamalDecrypt, generateElGamalKey } from '../../../app/protocol/security/elgamal.ts';
import { decodeRelayKey, encodeRelayKey } from '../../../app/protocol/security/relay-key.ts';
import { MalformedError, unlessMalformed } from '../../../app/protocol/wire/reader.ts';
import { ascii, bytes, damaged, record, typed, u32 } from '../../support/arbitraries.ts';
import { needs } from '../../support/needs.ts';
import { startProgram } from '../../support/processes.ts';
import * as security from '../../../app/protocol/security/messages.ts';

const blob = bytes(100);
const nonce = bytes(24, 24);
const message = (type, fields = {}) => typed(type, { minor: fc.constantFrom(3, 4), ...fields });
const challenge = { iv: nonce, hmac: blob };

const ACCOUNT = [
  message('SecAttach', { ...challenge, encryptedAccountNonce: nonce }),
  message('SecAttachResponse', { ...challenge, accountNonce: nonce, encryptedRelayNonce: nonce }),
  message('SecAttachAuthenticate', { relayAccountNonce: nonce, relayDeviceNonce: nonce }),
  message('SecAccountRegister', {
    encryptedAccountKey: blob,
    signature: blob,
    publicKeys: blob,
    userPreAuthToken: ascii,
  }),
  message('SecAccountOnNewDevice', { hmac: blob }),
  message('SecIdentityRegister', {
    timestamp: u32,
    accountUrl: ascii,
    hmac: blob,
    identities: record({ add: fc.array(ascii), remove: fc.array(ascii) }),
    relayUrl: ascii,
  }),
  message('SecAccountRegisterResponse', { timestamp: u32, hmac: blob }),
  message('SecAttachResponseAccountRegistrationNeeded'),
  message('SecAttachResponseNewDeviceRegistrationNeeded'),
  message('SecAttachResponseAuthenticationFailed'),
];

const accountLayer = fc.oneof(...ACCOUNT);
const DEVICE = [
  message('SecConnect', { ...challenge, encryptedDeviceNonce: nonce }),
  message('SecConnectResponse', { ...challenge, deviceNonce: nonce, encryptedRelayNonce: nonce }),
  message('SecConnectAuthenticate', { relayNonce: nonce }),
  message('SecDeviceAccountRegister', {
    timestamp: u32,
    accountUrl: ascii,
    fingerprint: blob,
    encryptedDeviceKey: blob,
    accountLayer,
    signature: blob,
    publicKeys: blob,
    iv: nonce,
    encryptedDeviceNonce: nonce,
  }),
  message('SecDeviceAccountRegisterResponse', {
    accountLayer,
    ...challenge,
    deviceNonce: nonce,
    encryptedRelayNonce: nonce,
  }),
  message('SecConnectResponseDeviceRegistrationNeeded'),
  message('SecConnectResponseAuthenticationFailed'),
];

const LAYERS = [
  [
    'account',
    ACCOUNT,
    security.encodeAccountMessage,
    security.decodeAccountMessage,
    security.ACCOUNT_MESSAGE_IDS,
  ],
  [
    'device',
    DEVICE,
    security.encodeDeviceMessage,
    security.decodeDeviceMessage,
    security.DEVICE_MESSAGE_IDS,
  ],
];

test.each(LAYERS)(
  'every %s layer message survives a round trip',
  (_layer, messages, encode, decode, ids) => {
    fc.assert(
      fc.property(fc.tuple(...messages), (all) => {
        expect(all.map((each) => decode(encode(each)))).toEqual(all);
        expect(all.map(({ type }) => type)).toEqual(Object.keys(ids));
      }),
    );
  },
);

test.each(LAYERS)(
  'damaged %s layer messages give a message or a MalformedError',
  (_layer, messages, encode, decode) => {
    fc.assert(
      fc.property(damaged(fc.oneof(...messages).map(encode)), (input) => {
        expect(() => unlessMalformed(() => decode(input))).not.toThrow();
      }),
      { numRuns: 1000 },
    );
  },
);

test('device messages go out as 1.3 and account messages as 1.4, and version 2 is refused', () => {
  expect([
    ...security.encodeDeviceMessage({ type: 'SecConnectResponseAuthenticationFailed' }),
  ]).toEqual([1, 3, 12]);
  expect([
    ...security.encodeAccountMessage({ type: 'SecAttachResponseAuthenticationFailed' }),
  ]).toEqual([1, 4, 12]);
  expect(() => security.decodeDeviceMessage(Buffer.of(2, 3, 12))).toThrow(MalformedError);
});

test.each([0, 0xff])('an ElGamal ciphertext made of the byte %i is malformed', (byte) => {
  expect(() => elGamalDecrypt(generateElGamalKey(), Buffer.alloc(384, byte))).toThrow(
    MalformedError,
  );
});

test('a relay key may state the optional q', () => {
  const der = new Sequence({
    value: [23n, 11n, 2n, 8n].map((number) => Integer.fromBigInt(number)),
  }).toBER();
  expect(decodeRelayKey(Buffer.from(der))).toEqual({ p: 23n, g: 2n, y: 8n });
});

test('OpenSSL reads the relay certificate as self-signed SHA1-RSA with the three extensions', async (context) => {
  needs(context, 'openssl');
  const { p, g, y } = generateElGamalKey();

  const { certificatePem } = await createRelayCertificate(
    'grooveDNS://relay.example',
    encodeRelayKey({ p, g, y }),
    Date.now(),
  );
  const openssl = startProgram('openssl', ['x509', '-text', '-noout']);
  openssl.child.stdin.end(certificatePem);
  await openssl.exited;
  expect(openssl.stdout).toMatch(
    /Version: 3[^]*sha1WithRSAEncryption[^]*Subject: CN ?= ?grooveDNS:\/\/relay.example/,
  );
  expect(openssl.stdout).toMatch(
    /114227\.1\.1\.1:[^]*114227\.1\.1\.2:\s+D\.H\.\s[^]*114227\.1\.1\.3:\s+E\.L\.G\.A\.M\.A\.L\.\s/,
  );

  const certificate = new X509Certificate(certificatePem);
  expect(certificate.verify(certificate.publicKey)).toBe(true);
  expect(decodeRelayKey(relayKeyOf(certificate.raw))).toEqual({
    p: 2n ** 1536n - 0x16f055n,
    g: 3n,
    y,
  });
});
