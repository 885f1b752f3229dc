import {
  constants,
  createHash,
  createHmac,
  createPrivateKey,
  publicDecrypt,
  randomBytes,
} from 'node:crypto';
import { expect, test } from 'vitest';
import {
  createManagementKeys,
  derOf,
  formatManagerId,
  formatServerId,
  parseManagerId,
  parseServerId,
  publicKeysIn,
} from '../../../app/protocol/management/identities.ts';
import {
  decodeOperation,
  DEFAULT_STORAGE,
  encodeOperation,
  encodeResponse,
} from '../../../app/protocol/management/operations.ts';
import {
  open,
  parseFragment,
  publicKeyOf,
  secure,
  secureRegistration,
} from '../../../app/protocol/management/secured.ts';
import { canonical, element, parseXml } from '../../../app/protocol/management/xml.ts';
import { marc4 } from '../../../app/protocol/security/marc4.ts';
import { vectors } from '../../support/vectors.ts';

function vectorOf(context, id) {
  const { vectors: checked, parsesOnly } = vectors(context, 'management.json');
  return [...checked, ...parsesOnly].find((each) => each.id === id);
}

const TOKEN = '0A1B2C3D-0000-4000-8000-00000000000F';
const PROLOG = "<?xml version='1.0'?><?groove.net version='1.0'?>";
const sha1 = (bytes) => createHash('sha1').update(bytes).digest();
const keys = await createManagementKeys('admin.test', Date.now());
const certificate = derOf(keys.certificatePem);

test('payloads are the bytes that the specification prints', (context) => {
  const ours = [
    encodeResponse('Registration', 3),
    encodeOperation({ method: 'RelayQuiescent', isActive: false }),
    encodeResponse('RelayQuiescent', 3),
    encodeResponse('userAdd', 4),
    encodeResponse('accountModify', 1),
    encodeResponse('accountModify', 2),
  ].map(canonical);
  const { cases } = vectorOf(context, 'payload-serialisation-lengths');
  expect(
    ours.map((bytes) => ({ plaintext: String(bytes), ciphertextBytes: bytes.length })),
  ).toMatchObject(cases.map(({ plaintext, ciphertextBytes }) => ({ plaintext, ciphertextBytes })));
});

test("Groove's keys are read, and our signature has the form of its", (context) => {
  const [identity, signed, sample] = [
    'soap-cert-key-id',
    'soap-cert-signature',
    'registration-signature',
  ].map((id) => vectorOf(context, id));
  const recover = (pkcs1, signature) =>
    publicDecrypt(
      { key: publicKeyOf(pkcs1), padding: constants.RSA_PKCS1_PADDING },
      signature,
    ).toString('hex');
  const theirs = Buffer.from(identity.rsaPublicKeyPkcs1Hex, 'hex');
  expect(sha1(publicKeyOf(theirs).export({ type: 'spki', format: 'der' })).toString('hex')).toBe(
    identity.spkiSha1,
  );
  expect(recover(theirs, Buffer.from(signed.signatureHex, 'hex'))).toBe(
    signed.recoveredDigestInfoHex,
  );
  expect(recover(Buffer.from(sample.SPubKey, 'base64'), Buffer.from(sample.Sig, 'base64'))).toBe(
    sample.recoveredDigestInfoHex,
  );

  const own = publicKeysIn(certificate);
  const { header, authenticator } = parseFragment(
    secureRegistration('a', randomBytes(20), own, createPrivateKey(keys.privateKeyPem), {
      encryption: theirs,
    }),
  );
  const digest = sha1(sha1(`${header}${PROLOG}<Payload/>`)).toString('hex');
  expect(recover(own.signing, Buffer.from(authenticator.attributes.Sig, 'base64'))).toBe(
    sample.recoveredDigestInfoHex.slice(0, -40) + digest,
  );

  const { oidDerHex, algorithmValueHex } = vectorOf(context, 'soap-cert-extensions');
  for (const oid of Object.values(oidDerHex).slice(1))
    expect(certificate.toString('hex')).toContain(`${oid}0406${algorithmValueHex}`);
});

test.for([1, 2])(
  'a fragment that was written by hand, loosely, and hashed %i times, opens',
  (times) => {
    const [key, iv] = [randomBytes(20), randomBytes(20)];
    const header = `${PROLOG}<g:fragment xmlns:g="urn:groove.net"><Payload ManagementServer="a/gms.dll" Method="userAdd"><g:SE/></Payload></g:fragment>`;
    const payload = `${PROLOG}<userAdd rowCount="1"><user userId="{${TOKEN.toLowerCase()}}"/></userAdd>`;
    const mac = createHmac('sha1', key)
      .update(sha1(times === 1 ? header + payload : sha1(header + payload)))
      .digest('base64');
    const written = `${PROLOG}\n<g:fragment xmlns:g='urn:groove.net'>
    <Payload Method="userAdd" ManagementServer="a/gms.dll"> <g:SE>
      <g:Enc IV="${iv.toString('base64')}" EC="${marc4(key, iv, Buffer.from(payload)).toString('base64')}" /> <g:Auth MAC="${mac}" />
    </g:SE> </Payload> </g:fragment>`;
    const fragment = parseFragment(Buffer.from(written));
    expect(decodeOperation('userAdd', open(fragment, key))).toEqual({
      method: 'userAdd',
      tokens: [TOKEN],
    });
    expect(open(fragment, randomBytes(20))).toBeUndefined();
  },
);

test.for([
  {
    method: 'RelayDefault',
    defaults: { ...DEFAULT_STORAGE, identityQuotaMegabytes: 3, deviceLifetimeDays: 4 },
  },
  { method: 'RelayQuiescent', isActive: true },
  { method: 'userPurge', tokens: [TOKEN] },
  { method: 'accountModify', users: [{ token: TOKEN, isLocked: true }] },
])('$method comes out as it went in', (operation) => {
  const key = randomBytes(20);
  const fragment = parseFragment(
    secure({ manager: 'a&"<\n', method: operation.method }, key, encodeOperation(operation)),
  );
  expect(decodeOperation(operation.method, open(fragment, key))).toEqual(operation);
});

test.for([
  ['userAdd', '<userAdd rowCount="1"/>', /rowCount/],
  ['userAdd', '<userAdd rowCount="1"><user userId="Ann"/></userAdd>', /GUID/],
  [
    'userAdd',
    `<userAdd rowCount="1"><user userId="${TOKEN}" furrowExpires="-1"/></userAdd>`,
    /furrowExpires/,
  ],
  ['userAdd', '<userAdd epoch="1"/>', /no rowCount/],
  ['userAdd', '<userPurge rowCount="0"/>', /another method/],
  ['RelayQuiescent', '<RelayQuiescent><relay status="2"/></RelayQuiescent>', /status/],
  [
    'RelayDefault',
    '<RelayDefault><relay quotaEnabled="1" deviceTargetQuotaSize="0"/></RelayDefault>',
    /deviceTargetQuotaSize/,
  ],
])('%s refuses %s', ([method, text, cause]) => {
  expect(() => decodeOperation(method, parseXml(text))).toThrow(cause);
});

test('attributes are sorted by code point', () => {
  expect(String(canonical(element('a', { b: 1, EPubKey: 2, EncAlgo: 3, EPKAlgo: 4 })))).toBe(
    `${PROLOG}<a EPKAlgo="4" EPubKey="2" EncAlgo="3" b="1"/>`,
  );
});

test('identity files are read back, also as the registry editor folds them', () => {
  const id = {
    relayUrl: 'grooveDNS://a',
    soapUrl: 'http://a/SOAP',
    soapCertificate: certificate,
    sstpCertificate: Buffer.of(1),
    ports: '1,2,3',
  };
  expect(parseServerId(formatServerId(id))).toEqual(id);
  expect(() => parseServerId(formatServerId({ ...id, soapCertificate: Buffer.of(1) }))).toThrow(
    /certificate is damaged/,
  );
  const folded = formatManagerId('Admin.test', TOKEN, certificate).replace(
    /(?:\w\w,){25}/g,
    '$&\\\r\n  ',
  );
  expect(parseManagerId(folded)).toEqual({ name: 'admin.test/gms.dll', certificate });
});
