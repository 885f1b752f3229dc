import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatHead, HttpParser } from '../../../app/protocol/encapsulation/http.ts';
import {
  checksumOf,
  decodePoll,
  encodePoll,
  maxPollData,
  OUR_INTERVALS,
  PollSchedule,
} from '../../../app/protocol/encapsulation/polling.ts';
import { formatPath, parsePath, pathOf } from '../../../app/protocol/encapsulation/sessions.ts';
import { MalformedError, unlessMalformed } from '../../../app/protocol/wire/reader.ts';
import { bytes, chunkSizes, chunksOf, damaged } from '../../support/arbitraries.ts';
import { drain } from '../../support/sstp-pair.ts';
import { fromHex, vectors } from '../../support/vectors.ts';

const GUID = 'a'.repeat(39);
const poll = (data, fields = {}) => ({
  relayUrl: 'grooveDNS://relay.example',
  guid: GUID,
  sequence: 7,
  data,
  ...fields,
});

test('each polling trace decodes to its fields and encodes back to its bytes', (context) => {
  const entries = vectors(context, 'wire.json').filter(({ layer }) => layer === 'polling');
  expect(entries).not.toEqual([]);
  for (const { name, hex, fields } of entries) {
    const decoded = decodePoll(fromHex(hex), fields.intervals ? 'response' : 'request');
    const { data, intervals, ...rest } = decoded;
    const spelled = {
      ...rest,
      checksum: checksumOf(data),
      applicationData: data.toString('hex'),
      intervals: intervals && Object.values(intervals).join(),
    };
    expect(spelled, name).toEqual(fields);
    expect(encodePoll(decoded).toString('hex'), name).toBe(hex);
  }
});

test('a poll survives a round trip, and a damaged one gives a poll or a MalformedError', () => {
  const polls = bytes(300).map((data) => poll(data, { intervals: OUR_INTERVALS }));
  fc.assert(
    fc.property(
      polls,
      (each) => void expect(decodePoll(encodePoll(each), 'response')).toEqual(each),
    ),
  );
  fc.assert(
    fc.property(
      damaged(polls.map(encodePoll)),
      (input) =>
        void expect(() => unlessMalformed(() => decodePoll(input, 'response'))).not.toThrow(),
    ),
  );
});

test('a checksum is sent modulo 2^32, and any decimal congruent to it is accepted', () => {
  const withChecksum = (checksum) =>
    Buffer.from(['1.2', 'r', GUID, 0, checksum, '\x80'].join('\0'), 'latin1');
  expect(checksumOf(Buffer.of(0x80))).toBe(2 ** 32 - 127);
  for (const checksum of [-127, 2 ** 32 - 127, 2n ** 64n - 127n])
    expect(decodePoll(withChecksum(checksum), 'request').data).toHaveLength(1);
  expect(() => decodePoll(withChecksum(127), 'request')).toThrow(/checksum is wrong/);
});

test('the fullest poll is within 32,768 bytes', () => {
  const data = Buffer.alloc(maxPollData(poll().relayUrl), 0x80);
  expect(
    encodePoll(poll(data, { sequence: 1e14, intervals: OUR_INTERVALS })).length,
  ).toBeLessThanOrEqual(32_768);
});

test('polls follow data at once, are quick for a minute, and slow to four seconds despite keep-alives', () => {
  const schedule = new PollSchedule();
  expect(schedule.after(0, 30_000, OUR_INTERVALS)).toBe(0);
  const waits = Array.from({ length: 400 }, (_, index) =>
    schedule.after(29, index % 2 ? 29 : 0, OUR_INTERVALS),
  );
  expect([...new Set(waits)]).toEqual([20, 40, 80, 160, 320, 500, 2000, 4000]);
  expect(waits.indexOf(2000)).toBe(119);
  expect(schedule.after(500, 0, OUR_INTERVALS)).toBe(10);
});

test('a path survives a round trip, also made absolute and escaped by a proxy', () => {
  const session = {
    serverName: '2001:db8::1',
    guid: GUID,
    type: 'LongLived',
    contentLength: 5,
    requestId: GUID,
  };
  expect(parsePath(pathOf(`http://relay:80${formatPath(session).replaceAll(',', '%2C')}`))).toEqual(
    session,
  );
  expect(() => parsePath(formatPath(session).replace('2.0', '3.0'))).toThrow(MalformedError);
});

function messagesIn(kind, chunks) {
  const parser = new HttpParser(kind);
  const messages = [];
  for (const chunk of chunks) {
    parser.push(Buffer.from(chunk));
    for (const { type, head, bytes: piece } of drain(() => parser.next())) {
      if (type === 'head') messages.push({ ...head, body: '', isWhole: false });
      else if (type === 'body') messages.at(-1).body += piece;
      else messages.at(-1).isWhole = true;
    }
  }
  return messages;
}

const REQUESTS = [
  'POST / HTTP/1.0\r\nContent-Length: 5\r\nCache-Control: no-cache\r\ncache-control: max-age=0\r\n\r\nhello\r\n',
  'POST /a HTTP/1.1\r\nVia: one,\r\n two\r\nTransfer-Encoding: chunked\r\n\r\n2;x=y\r\nhe\r\nA\r\nllo, world\r\n0\r\nTrailer: x\r\n\r\n',
  'GET /b HTTP/1.0\nProxy-Connection: Keep-Alive\n\n',
].join('');

test('HTTP requests are read the same however they are cut', () => {
  const property = fc.property(chunkSizes, (sizes) => {
    const messages = messagesIn(
      'request',
      chunksOf(
        Buffer.from(REQUESTS),
        sizes.map((size) => 1 + (size % 40)),
      ),
    );
    expect(messages).toMatchObject([
      { method: 'POST', body: 'hello', isPersistent: false, isWhole: true },
      { target: '/a', body: 'hello, world', isPersistent: true, isWhole: true },
      { target: '/b', body: '', isPersistent: true, isWhole: true },
    ]);
    expect([messages[0].headers.get('cache-control'), messages[1].headers.get('via')]).toEqual([
      'no-cache, max-age=0',
      'one, two',
    ]);
  });
  fc.assert(property, { examples: [[[40]]] });
});

test('damaged HTTP gives messages or a MalformedError', () => {
  fc.assert(
    fc.property(
      damaged(fc.constant(REQUESTS)),
      (input) =>
        void expect(() => unlessMalformed(() => messagesIn('request', [input]))).not.toThrow(),
    ),
    { numRuns: 2000 },
  );
});

test.each([
  ['an endless header', `GET / HTTP/1.0\r\nX: ${'x'.repeat(33_000)}`],
  ['endless headers', `GET / HTTP/1.0\r\n${'X: x\r\n'.repeat(7000)}`],
  ['endless empty lines', '\r\n'.repeat(33_000)],
  [
    'an endless chunk size',
    `POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n${'0'.repeat(1100)}`,
  ],
  ['two lengths', 'POST / HTTP/1.0\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n'],
  ['a negative length', 'POST / HTTP/1.0\r\nContent-Length: -1\r\n\r\n'],
])('%s is refused', (_name, input) => {
  expect(() => messagesIn('request', [input])).toThrow(MalformedError);
});

test('no header can be made to hold another', () => {
  expect(() => formatHead('GET / HTTP/1.0', [['Host', 'a\r\nEvil: yes']])).toThrow(RangeError);
});
