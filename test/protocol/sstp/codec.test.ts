import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CommandDecoder, writeCommand } from '../../../app/protocol/sstp/codec.ts';
import { COMMANDS } from '../../../app/protocol/sstp/commands.ts';
import { MalformedError, unlessMalformed } from '../../../app/protocol/wire/reader.ts';
import { ByteWriter } from '../../../app/protocol/wire/writer.ts';
import {
  ascii,
  bytes,
  chunkSizes,
  chunksOf,
  damaged,
  record,
  typed,
  u16,
  u32,
} from '../../support/arbitraries.ts';
import { bytesOf, commandsIn, drain } from '../../support/sstp-pair.ts';
import { fromHex } from '../../support/vectors.ts';
import * as codes from '../../../app/protocol/sstp/codes.ts';

const nameIn = (table) => fc.constantFrom(...Object.keys(table));
const url = fc.string({ minLength: 1, maxLength: 40 });
const urls = fc.array(ascii, { maxLength: 3 });
const u64 = fc.bigInt(0n, 2n ** 64n - 1n);
const token = bytes(200);
const greeting = {
  version: record({ major: fc.constant(1), minor: fc.nat(255) }),
  token,
  productVersion: ascii,
  capabilities: ascii,
};
const yes = fc.constant(true);

const header = record(
  {
    userRef: url,
    track: yes,
    acknowledgeImmediately: yes,
    doNotDeliverIfOffline: yes,
    ttlSeconds: u32,
    streamSizes: record({ byteStreamSize: u64, sessionSize: u64, messageSize: u64 }),
    fragment: record({ count: u32, number: u32, id: ascii, offset: u64 }),
  },
  { requiredKeys: [] },
);

const connectResponse = nameIn(codes.CONNECT_RESPONSES).chain((responseId) => {
  const flag = responseId === 'NewVersionRequired' ? fc.constant(false) : fc.boolean();
  return typed('ConnectResponse', {
    ...greeting,
    responseId: fc.constant(responseId),
    singleHop: flag,
    multiDrop: flag,
    targetDeviceUrls: responseId === 'Ok' ? urls : fc.constant([]),
    retrySeconds: ['TryLater', 'WillUpgrade'].includes(responseId) ? u32 : fc.constant(0),
  });
});

const connectClose = nameIn(codes.CONNECT_CLOSE_REASONS).chain((reasonId) =>
  typed('ConnectClose', {
    reasonId: fc.constant(reasonId),
    messageCount: u32,
    returnSeconds: reasonId === 'Resting' ? u32 : fc.constant(0),
  }),
);

const everyCommand = (version) => [
  typed('Connect', { ...greeting, targetDeviceUrl: ascii, sourceDeviceUrls: urls }),
  connectResponse,
  typed('ConnectAuthenticate', { token }),
  connectClose,
  typed('Open', { sessionId: u32, resourceUrl: url, identityUrl: ascii, deviceUrl: ascii }),
  typed('FanoutOpen', {
    sessionId: u32,
    resourceUrl: url,
    entries: fc.array(record({ identityUrl: url, deviceUrl: ascii, relayUrl: ascii })),
  }),
  typed('OpenResponse', { sessionId: u32, responseId: nameIn(codes.OPEN_RESPONSES) }),
  typed('Attach', { eventId: u32, resourceUrl: ascii, accountUrl: url, token }),
  typed('AttachResponse', { eventId: u32, responseId: nameIn(codes.ATTACH_RESPONSES), token }),
  typed('AttachAuthenticate', { eventId: u32, token }),
  typed('Register', { eventId: u32, token }),
  typed('RegisterResponse', { eventId: u32, token }),
  typed('Message', { sessionId: u32, messageCount: u32, header }),
  typed('Data', { sessionId: u32, data: bytes(2048) }),
  typed('EndMessage', { sessionId: u32 }),
  typed('Noop', { messageCount: u32 }),
  typed('Close', { sessionId: u32, reasonId: nameIn(codes.CLOSE_REASONS) }),
  typed('SessionStatus', {
    sessionId: u32,
    statusId: nameIn(codes.SESSION_STATUSES),
    deviceUrl: ascii,
    identityUrl: ascii,
    indexes: version === 5 ? fc.constant([]) : fc.array(u16),
  }),
];

test.each([5, 6])(
  'all 18 commands of SSTP 1.%i survive a round trip, however the bytes are cut',
  (version) => {
    const property = fc.property(
      fc.tuple(...everyCommand(version)),
      chunkSizes,
      (commands, sizes) => {
        const decoder = new CommandDecoder();
        const decoded = chunksOf(bytesOf(commands, version), sizes).flatMap((chunk) => {
          decoder.push(chunk);
          return drain(() => decoder.next(version));
        });
        expect(decoded).toEqual(commands);
        expect(decoded.map(({ type }) => type)).toEqual(Object.keys(COMMANDS[version]));
      },
    );
    fc.assert(property, {
      examples: fc.sample(fc.tuple(...everyCommand(version)), 3).map((commands) => [commands, [1]]),
    });
  },
);

test('damaged commands give a command or a MalformedError, and nothing else', () => {
  const valid = fc.oneof(...everyCommand(6)).map((command) => bytesOf([command]));
  fc.assert(
    fc.property(damaged(valid), (input) => {
      expect(() => unlessMalformed(() => commandsIn(input))).not.toThrow();
    }),
    { numRuns: 2000 },
  );
});

test.each([
  ['an unknown identifier, from its first byte', '13', /not a known CommandId/],
  ['a length past the maximum, before the body comes', '0e0808', /cannot be 2056 bytes/],
  ['a length shorter than the header', '100200', /cannot be 2 bytes/],
  ['a fixed-length command that is short', '100600000000', /ends in the middle/],
  ['an unknown reason', '11080001000000ff', /not a known Close ReasonId/],
  ['Resting without its time', '0408000100000000', /ends in the middle/],
  ['a time without Resting', '040c00000000000001000000', /4 bytes follow/],
  ['a string without its terminator', '05090001000000' + '6161', /no terminator/],
  ['an empty resource', '050d0001000000' + '000000' + '000000', /ResourceURL is empty/],
  ['a reserved Message flag', '0d0d000100000000000000' + '8000', /reserved flag/],
])('refuses %s', (_name, hex, complaint) => {
  expect(() => commandsIn(fromHex(hex))).toThrow(MalformedError);
  expect(() => commandsIn(fromHex(hex))).toThrow(complaint);
});

test('Message flags have the values that the traces imply', () => {
  const flagsOf = (fields) =>
    bytesOf([{ type: 'Message', sessionId: 1, messageCount: 0, header: fields }])[11];
  const streamSizes = { byteStreamSize: 0n, sessionSize: 0n, messageSize: 0n };
  const fragment = { count: 1, number: 1, id: '', offset: 0n };
  const headers = [
    { fragment },
    { track: true },
    { streamSizes },
    { acknowledgeImmediately: true },
    { ttlSeconds: 1 },
    { doNotDeliverIfOffline: true },
  ];
  expect(headers.map(flagsOf)).toEqual([0x40, 0x20, 0x10, 0x04, 0x02, 0x01]);
});

test('the five reserved bytes after a TTL are read past, whatever follows them', () => {
  fc.assert(
    fc.property(header, u32, (fields, ttlSeconds) => {
      const sent = {
        ...fields,
        ttlSeconds,
        ...(fields.fragment && { fragment: { ...fields.fragment, count: 7 } }),
      };
      const plain = bytesOf([{ type: 'Message', sessionId: 1, messageCount: 0, header: sent }]);
      const afterTtl = 12 + (sent.userRef ?? '').length + 1 + 4;
      const padded = Buffer.concat([
        plain.subarray(0, afterTtl),
        Buffer.alloc(5),
        plain.subarray(afterTtl),
      ]);
      padded.writeUInt16LE(padded.length, 1);
      expect(commandsIn(padded)[0].header).toEqual(sent);
    }),
  );
});

test('a command that is too long is not written, not even in part', () => {
  const writer = new ByteWriter();
  expect(() =>
    writeCommand(writer, { type: 'Data', sessionId: 1, data: Buffer.alloc(2049) }, 6),
  ).toThrow(RangeError);
  expect(writer.length).toBe(0);
});
