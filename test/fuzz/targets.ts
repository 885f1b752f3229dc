/** Each parser that takes other people's bytes, with genuine inputs from which to start. */
import { createHash, createPrivateKey, randomBytes } from 'node:crypto';
import { HttpParser } from '../../app/protocol/encapsulation/http.ts';
import { decodePoll, encodePoll, OUR_INTERVALS } from '../../app/protocol/encapsulation/polling.ts';
import { parsePath, pathOf } from '../../app/protocol/encapsulation/sessions.ts';
import { makeCard, parseCard } from '../../app/protocol/envelope/card.ts';
import {
  blankChunk,
  decryptChunk,
  encryptChunk,
  fileIdOf,
  headOf,
} from '../../app/protocol/envelope/chunk.ts';
import { Opener, Sealer } from '../../app/protocol/envelope/envelope.ts';
import { keyIdsIn } from '../../app/protocol/envelope/header.ts';
import { newInvitation, parseInvitation } from '../../app/protocol/envelope/invitation.ts';
import { signLetter } from '../../app/protocol/envelope/letter.ts';
import { formatLinkCode, newLinkCode, parseLinkCode } from '../../app/protocol/envelope/link.ts';
import {
  formatRelayAddress,
  parseRelayAddress,
} from '../../app/protocol/envelope/relay-address.ts';
import {
  createManagementKeys,
  derOf,
  publicKeysIn,
} from '../../app/protocol/management/identities.ts';
import {
  decodeOperation,
  DEFAULT_STORAGE,
  encodeOperation,
} from '../../app/protocol/management/operations.ts';
import {
  open,
  openRegistration,
  parseFragment,
  secure,
  secureRegistration,
} from '../../app/protocol/management/secured.ts';
import { formatEnvelope, parseEnvelope } from '../../app/protocol/management/soap.ts';
import { canonical, parseXml } from '../../app/protocol/management/xml.ts';
import { decodeDpp, encodeDpp } from '../../app/protocol/presence/messages.ts';
import { moodOf } from '../../app/protocol/presence/mood.ts';
import {
  decodeAccountMessage,
  decodeDeviceMessage,
  encodeAccountMessage,
  encodeDeviceMessage,
} from '../../app/protocol/security/messages.ts';
import { SstpConnection } from '../../app/protocol/sstp/connection.ts';
import { encryptionKeyOf, Identity } from '../../app/protocol/statements/keys.ts';
import { verifyLetter } from '../support/letters.ts';
import {
  ADDRESS,
  bytesOf,
  commandsIn,
  DEVICE_URL,
  drain,
  messageCommands,
  NONE,
  optionsFor,
  RELAY_URL,
} from '../support/sstp-pair.ts';

const bytes = (length) => Buffer.alloc(length, length);
const relay = {
  host: 'relay.example',
  ports: { sstp: 2492, tunnel: 443, http: 80 },
  pin: 'ab'.repeat(32),
};
const identity = new Identity(bytes(32));
const device = { url: DEVICE_URL, encryptionKey: encryptionKeyOf(bytes(32)) };
const guid = 'g'.repeat(39);
const token = '0A1B2C3D-0000-4000-8000-00000000000F';

/** A seed is damaged, and then `parse` gets it. A parser is listed once for each of its inputs. */
export const cases = (seeds, parse) => seeds.map((seed) => ({ seed: Buffer.from(seed), parse }));

/** Damage to the text, and damage behind a checksum that is made right again. */
export function pasted(line, parse) {
  const [prefix, base64] = line.split(/(?<=\/)/);
  const reframed = (body) => {
    const framed = Buffer.concat([Buffer.of(body.length & 0xff, (body.length >> 8) & 0xff), body]);
    return (
      prefix +
      Buffer.concat([framed, createHash('sha256').update(framed).digest().subarray(0, 4)]).toString(
        'base64url',
      )
    );
  };
  return [
    ...cases([line], (input) => parse(String(input))),
    ...cases([Buffer.from(base64, 'base64url').subarray(2, -4)], (body) => parse(reframed(body))),
  ];
}

function sstp() {
  const greeting = {
    version: { major: 1, minor: 6 },
    productVersion: 'p',
    capabilities: 'KA15',
    token: bytes(8),
  };
  const entries = [{ identityUrl: ADDRESS.identityUrl, deviceUrl: '', relayUrl: RELAY_URL }];
  const header = {
    userRef: 'r',
    ttlSeconds: 9,
    fragment: { count: 2, number: 1, id: 'f', offset: 0n },
  };
  const common = [
    { type: 'Open', sessionId: 5, ...ADDRESS },
    ...messageCommands(5),
    { type: 'Message', sessionId: 5, messageCount: 0, header },
    { type: 'Noop', messageCount: 0 },
    { type: 'Close', sessionId: 5, reasonId: 'Idle' },
    { type: 'ConnectClose', reasonId: 'Resting', messageCount: 0, returnSeconds: 1 },
  ];
  const streams = {
    relay: [
      { type: 'Connect', ...greeting, targetDeviceUrl: RELAY_URL, sourceDeviceUrls: [DEVICE_URL] },
      { type: 'ConnectAuthenticate', token: bytes(4) },
      { type: 'Attach', eventId: 1, resourceUrl: '', accountUrl: 'a', token: bytes(4) },
      { type: 'Register', eventId: 1, token: bytes(4) },
      { type: 'FanoutOpen', sessionId: 3, resourceUrl: 'r', entries },
    ],
    client: [
      {
        type: 'ConnectResponse',
        ...greeting,
        responseId: 'Ok',
        targetDeviceUrls: [RELAY_URL],
        singleHop: true,
        multiDrop: true,
      },
      { type: 'OpenResponse', sessionId: 1, responseId: 'Ok' },
      {
        type: 'SessionStatus',
        sessionId: 1,
        statusId: 'LockedOut',
        deviceUrl: '',
        identityUrl: '',
        indexes: [0],
      },
    ],
  };
  const runAs = (role) => (input) => {
    const connection = new SstpConnection(optionsFor(role), 0);
    connection.connect(RELAY_URL);
    connection.receive(input, 0);
    for (let event; (event = connection.nextEvent());) {
      if (event.type === 'connectRequested') connection.accept();
      if (event.type === 'established') connection.outbound.openFanout('r', entries);
      if (event.type.endsWith('Requested') && event.sessionId)
        connection.inbound.accept(event.sessionId);
      if (event.type === 'message') connection.inbound.complete(event);
    }
    connection.takeOutput(4096, 0);
  };
  return Object.entries(streams).flatMap(([role, own]) => [
    ...cases([bytesOf([...own, ...common])], runAs(role)),
    ...cases([bytesOf([...own, ...common])], commandsIn),
  ]);
}

function security() {
  const challenge = { iv: bytes(24), hmac: bytes(20) };
  const account = [
    { type: 'SecAttach', ...challenge, encryptedAccountNonce: bytes(24) },
    {
      type: 'SecAttachResponse',
      ...challenge,
      accountNonce: bytes(24),
      encryptedRelayNonce: bytes(24),
    },
    {
      type: 'SecAccountRegister',
      encryptedAccountKey: bytes(9),
      signature: bytes(9),
      publicKeys: bytes(9),
      userPreAuthToken: token,
    },
    {
      type: 'SecIdentityRegister',
      timestamp: 1,
      accountUrl: 'a',
      hmac: bytes(20),
      identities: { add: ['b'], remove: ['c'] },
      relayUrl: 'r',
    },
  ];
  const signed = {
    timestamp: 1,
    accountUrl: 'a',
    fingerprint: bytes(20),
    encryptedDeviceKey: bytes(9),
    signature: bytes(9),
    publicKeys: bytes(9),
  };
  const ofDevice = [
    { type: 'SecConnect', ...challenge, encryptedDeviceNonce: bytes(24) },
    {
      type: 'SecConnectResponse',
      ...challenge,
      deviceNonce: bytes(24),
      encryptedRelayNonce: bytes(24),
    },
    {
      type: 'SecDeviceAccountRegister',
      ...signed,
      accountLayer: account[2],
      iv: bytes(24),
      encryptedDeviceNonce: bytes(24),
    },
  ];
  return [
    ...cases(account.map(encodeAccountMessage), decodeAccountMessage),
    ...cases(ofDevice.map(encodeDeviceMessage), decodeDeviceMessage),
  ];
}

function presence() {
  const subscription = { deviceUrl: DEVICE_URL, subscriptionId: 1 };
  const seeds = [4, 5].flatMap((version) => {
    const state = {
      online: true,
      addresses: version === 4 ? ['10.0.0.1'] : ['10.0.0.1', '2001:db8::1'],
      port: 1,
      dppSessionId: 2,
      platformVersion: 'Furrow;busy;%C3%A9',
    };
    return [
      { type: 'Publish', ...state },
      { type: 'Subscribe', devices: [subscription] },
      {
        type: 'Notify',
        notifications: [
          { ...subscription, ...state, translatedAddress: '10.0.0.2', translatedPort: 3 },
        ],
      },
    ].map((message) => encodeDpp(version, message));
  });
  return cases(seeds, (input) => moodOf(decodeDpp(input).message.platformVersion ?? ''));
}

function encapsulation() {
  const read = (kind) => (input) => {
    const parser = new HttpParser(kind);
    parser.push(input);
    for (const { head } of drain(() => parser.next()))
      if (head?.method) parsePath(pathOf(head.target));
  };
  const poll = { relayUrl: RELAY_URL, guid, sequence: 3, data: bytes(20) };
  return [
    ...cases(
      [
        `POST http://a/2.0/a/${guid},ConnType=LongLived,ContentLength=9 HTTP/1.1\r\nTransfer-Encoding: chunked\r\nA: b\r\n c\r\n\r\n2;x\r\nab\r\n0\r\nT: u\r\n\r\n`,
      ],
      read('request'),
    ),
    ...cases(
      ['HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nabHTTP/1.1 407 No\r\n\r\nrest'],
      read('response'),
    ),
    ...cases([encodePoll(poll)], (input) => decodePoll(input, 'request')),
    ...cases([encodePoll({ ...poll, intervals: OUR_INTERVALS })], (input) =>
      decodePoll(input, 'response'),
    ),
  ];
}

async function envelope() {
  const content = {
    kind: 'text',
    id: 'i',
    stream: 's',
    sequence: 1,
    sentAt: 0,
    text: 'x'.repeat(300),
    replyTo: { id: 'j', author: identity.url },
  };
  const letter = signLetter(identity, {
    to: [identity.url],
    conversation: 'direct',
    device: DEVICE_URL,
    content,
  });
  const sealed = await new Sealer().seal(letter, [device.encryptionKey], 0);
  const opener = new Opener(bytes(32));
  const key = 'cd'.repeat(32);
  const chunk = encryptChunk(
    blankChunk({ fileId: fileIdOf(key), offset: 0, isEncrypted: true }, 30).chunk,
    key,
  );
  const resigned = (json) =>
    Buffer.concat([identity.signingKey, identity.sign('furrow letter 1', json), json]);
  return [
    ...cases([sealed], (input) => opener.open(input)),
    ...cases([sealed.subarray(0, 120)], keyIdsIn),
    ...cases([letter.subarray(96)], (json) => verifyLetter(resigned(json), identity.url)),
    ...cases([chunk], (input) => headOf(input) && decryptChunk(input, key)),
  ];
}

async function management() {
  const keys = await createManagementKeys('a', 0);
  const [own, key] = [publicKeysIn(derOf(keys.certificatePem)), randomBytes(20)];
  const operations = [
    { method: 'RelayDefault', defaults: DEFAULT_STORAGE },
    { method: 'accountModify', users: [{ token, isLocked: true }] },
  ];
  const fragment = secure(
    { manager: 'a', method: 'RelayDefault' },
    key,
    encodeOperation(operations[0]),
  );
  const registration = secureRegistration('a', key, own, createPrivateKey(keys.privateKeyPem), own);
  // The wrong key, so that a rare undamaged one costs no decryption.
  const stranger = { ...own, encryption: NONE };
  return [
    ...cases([formatEnvelope('request', 'userAdd', bytes(9))], (input) =>
      parseEnvelope('request', String(input)),
    ),
    ...cases([fragment], (input) => open(parseFragment(input), key)),
    ...cases([registration], (input) =>
      openRegistration(parseFragment(input), stranger, undefined),
    ),
    ...operations.flatMap((each) =>
      cases([canonical(encodeOperation(each))], (input) =>
        decodeOperation(each.method, parseXml(String(input))),
      ),
    ),
  ];
}

export const TARGETS = {
  sstp,
  security,
  presence,
  encapsulation,
  envelope,
  invitation: () => [
    ...pasted(newInvitation(relay, 'Zoë', 0, token).invitation, parseInvitation),
    ...pasted(formatLinkCode(newLinkCode(relay)), parseLinkCode),
    ...pasted(formatRelayAddress(relay), parseRelayAddress),
  ],
  card: () =>
    pasted(
      makeCard(identity, { revision: 1, name: 'Zoë', relay, devices: [device] }).line,
      parseCard,
    ),
  management,
};
