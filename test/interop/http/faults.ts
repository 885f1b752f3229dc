import { beforeEach, describe, expect, test } from 'vitest';
import { EMPTY, join } from '../client/bytes.ts';
import { KeepAlive } from '../client/keep-alive.ts';
import { checksumOf, Polling } from '../client/polling.ts';
import { newIdentityUrl } from '../client/principals.ts';
import { MAX_BODY_BYTES } from '../client/route.ts';
import { KINDS, linksTo, nextCommand } from './links.ts';
import * as sstp from '../client/commands.ts';

const BAD_REQUEST = 'HTTP/1.0 400 Bad Request';
const WRONG_VERSION = { version: '3.0' };
const WRONG_NAME = { name: 'other.example' };
const NOT_HTTP = 'this is not HTTP\r\n\r\n';
const FRAMINGS = [
  ['counted', {}],
  ['chunked', { upgrade: true, chunkBytes: true }],
] as const;

/** Valid SSTP, so that nothing but its size can be held against it. */
const noops = (size) => Buffer.alloc(size, sstp.noop());
const requestOf = (link, method, fields?) =>
  method === 'GET' ? link.getRequest(fields) : link.postRequest(fields);

/** Sends a request on a new connection, and fails unless the relay closes it without a 200. */
async function refusal(link, request) {
  const wire = link.route.dial();
  await wire.write(request);
  const head = await wire.head();
  expect(head?.status).not.toBe(200);
  await wire.rest();
  return head;
}

/** Fails if the virtual connection still takes a command. */
async function expectEnded(link) {
  await link.route.roundTrip();
  if (link instanceof Polling) {
    expect(await link.exchange(sstp.noop()), 'the connection still works').toBeUndefined();
  } else if (link instanceof KeepAlive) {
    // A GET would only wait, since a forgotten GUID starts a new handshake.
    link.wires.POST = link.route.dial();
    const response = await link.exchange('POST', link.postRequest({}, sstp.noop()));
    expect(response?.status, 'the connection still works').not.toBe(200);
  } else {
    await link.send(sstp.open(1, { resource: 'x', identity: newIdentityUrl(), device: '' }));
    expect((await nextCommand(link)).name, 'the connection still works').not.toBe('OpenResponse');
    await Promise.all([link.wires.GET.rest(), link.wires.POST.rest()]);
  }
}

export function testFaults(relay) {
  const links = linksTo(relay);

  // Whatever a test does to its own connection, one of each kind beside it must go on working.
  beforeEach(async () => {
    const bystanders = await Promise.all(KINDS.map((kind) => links.greeted(kind)));
    return () => Promise.all(bystanders.map(links.expectWorking));
  });

  describe.each(['LongLived', 'KeepAlive'])('a new %s connection', (kind) => {
    describe.each(['GET', 'POST'])('whose %s', (method) => {
      test('has the wrong version is answered 400', async () => {
        const link = links.create(kind);
        const head = await refusal(link, requestOf(link, method, WRONG_VERSION));
        expect(head?.statusLine).toBe(BAD_REQUEST);
      });

      test.each([
        ['names another server', WRONG_NAME],
        ['has an unknown ConnType', { type: 'Other' }],
      ])('%s is refused', async (_, fields) => {
        const link = links.create(kind);
        await refusal(link, requestOf(link, method, fields));
      });
    });

    test('is refused when a second GET repeats its GUID', async () => {
      const link = links.create(kind);
      await link.route.dial().write(link.getRequest());
      await link.route.roundTrip();
      await refusal(link, link.getRequest());
    });

    test('is refused when its POST has no echo string', async () => {
      const link = links.create(kind, { echo: links.connectCommand() });
      await link.route.dial().write(link.getRequest());
      await refusal(link, link.postRequest());
    });
  });

  describe('an established LongLived connection', () => {
    test.each(['GET', 'POST'])('ends when another %s repeats its GUID (3.2.5)', async (method) => {
      const link = await links.greeted('LongLived');
      await refusal(link, requestOf(link, method));
      await expectEnded(link);
    });

    test.each(['GET', 'POST'])('ends when its %s is dropped (3.2.7)', async (method) => {
      const link = await links.greeted('LongLived');
      link.wires[method].socket.destroy();
      await Promise.all([link.wires.GET.rest(), link.wires.POST.rest()]);
    });

    test('ends when data arrives on its GET (3.2.5.1.2)', async () => {
      const link = await links.greeted('LongLived');
      await link.wires.GET.write(sstp.noop());
      await expectEnded(link);
    });

    test('ends on a malformed chunk', async () => {
      const link = await links.greeted('LongLived', { proxy: { upgrade: true, chunkBytes: true } });
      await link.wires.POST.write(NOT_HTTP);
      await expectEnded(link);
    });
  });

  describe('an established KeepAlive connection', () => {
    describe.each(['GET', 'POST'])('ends when its next %s', (method) => {
      test.each([
        ['has the wrong version', (link) => requestOf(link, method, WRONG_VERSION)],
        ['names another server', (link) => requestOf(link, method, WRONG_NAME)],
        ['is not HTTP', () => NOT_HTTP],
      ])('%s (3.4.5)', async (_, request) => {
        const link = await links.greeted('KeepAlive');
        expect((await link.exchange(method, request(link)))?.statusLine).toBe(BAD_REQUEST);
        await expectEnded(link);
      });
    });

    test.each(FRAMINGS)('ends on a %s body of 32,769 bytes', async (_, proxy) => {
      const link = await links.greeted('KeepAlive', { proxy });
      await refusal(link, link.postRequest({}, noops(MAX_BODY_BYTES + 1)));
      await expectEnded(link);
    });

    test('ends when a waiting GET is dropped (3.4.7)', async () => {
      const link = await links.greeted('KeepAlive');
      await link.wires.GET.write(link.getRequest());
      await link.route.roundTrip();
      link.wires.GET.socket.destroy();
      await expectEnded(link);
    });

    test('closes its idle POST connection when it ends (3.4.4.1)', async () => {
      const link = await links.greeted('KeepAlive');
      const idle = link.wires.POST;
      await link.send(sstp.connectClose('NoReason'));
      await link.receive();
      await expectEnded(link);
      await idle.write(link.postRequest({}, sstp.noop()));
      expect(await idle.head(), 'the relay still reads the connection').toBeUndefined();
    });
  });

  describe('Polling', () => {
    const FAULTS = [
      ['the wrong version', () => WRONG_VERSION],
      ["another server's name", () => WRONG_NAME],
      ['a bad checksum', (_link, data) => ({ checksum: checksumOf(data) + 1n })],
      ['a checksum that is no number', () => ({ checksum: 'x' })],
      ['a sequence number too high', (link) => ({ sequence: link.sequence + 1 })],
    ] as const;

    test.each(FAULTS)('opens nothing for a probe with %s (3.6.5.1)', async (_, fields) => {
      const link = links.create('Polling');
      await link.post(EMPTY, fields(link, EMPTY));
      expect(await link.exchange(links.connectCommand())).toBeUndefined();
    });

    test.each(FAULTS)('refuses first data with %s (3.6.5.2)', async (_, fields) => {
      const [link, data] = [await links.opened('Polling'), links.connectCommand()];
      expect(await link.exchange(data, fields(link, data))).toBeUndefined();
    });

    test.each([
      ...FAULTS,
      ['a repeated sequence number', (link) => ({ sequence: link.sequence - 1 })],
    ])('ends a connection on a request with %s (3.6.5, 3.6.5.3)', async (_, fields) => {
      const [link, data] = [await links.greeted('Polling'), sstp.noop()];
      await link.exchange();
      expect(await link.exchange(data, fields(link, data))).toBeUndefined();
      await expectEnded(link);
    });

    test('ends a connection when a new probe repeats its GUID (3.6.5.3)', async () => {
      const link = await links.greeted('Polling');
      await links.opened('Polling', { guid: link.guid });
      await expectEnded(link);
    });

    test.each(FRAMINGS)('ends a connection on a %s body of 32,769 bytes', async (_, proxy) => {
      const link = await links.greeted('Polling', { proxy });
      const width = 10;
      const data = noops(MAX_BODY_BYTES + 1 - link.prefix({ checksum: '0'.repeat(width) }).length);
      const checksum = String(checksumOf(data)).padStart(width, '0');
      expect(await link.exchange(data, { checksum })).toBeUndefined();
      await expectEnded(link);
    });
  });

  test.each([
    ['is not HTTP', NOT_HTTP],
    ['has a header with no colon', 'POST / HTTP/1.0\r\nContent-Length 5\r\n\r\n'],
    ['has a negative length', 'POST / HTTP/1.0\r\nContent-Length: -1\r\n\r\n'],
    ['has a truncated Polling prefix', 'POST / HTTP/1.0\r\nContent-Length: 4\r\n\r\n1.2\0'],
    ['has a short GUID', 'GET /2.0/127.0.0.1/short,ConnType=KeepAlive HTTP/1.0\r\n\r\n'],
    [
      'has a head with no end',
      join(Buffer.from('GET / HTTP/1.0\r\nX: '), Buffer.alloc(100_000, 'x')),
    ],
  ])('a request that %s is answered 400 or not at all', async (_, request) => {
    const head = await refusal(links.create('Polling'), request);
    expect([BAD_REQUEST, undefined]).toContain(head?.statusLine);
  });
}
