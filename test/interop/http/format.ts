import { describe, expect, test } from 'vitest';
import { EMPTY, join } from '../client/bytes.ts';
import { CONTENT_LENGTH } from '../client/long-lived.ts';
import { checksumOf, exactSum } from '../client/polling.ts';
import { MAX_BODY_BYTES } from '../client/route.ts';
import { linksTo, nextCommand } from './links.ts';
import * as sstp from '../client/commands.ts';

const OK = 'HTTP/1.0 200 OK';
const MAX_POLL_SECONDS = 5;
const SESSION = 1;

export function testFormat(relay) {
  const links = linksTo(relay);

  /** The four headers that every response has, and no others (2.2.1.3). */
  function expectHeaders({ headers }, length, connection = 'Keep-Alive') {
    expect(headers).toEqual({
      Date: expect.stringMatching(/^\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT$/),
      Server: expect.stringMatching(/^.+\/\d+\.\d+$/),
      Connection: connection,
      'Content-Length': String(length),
    });
  }

  /** A greeted link with a session open to a new recipient. */
  async function sendingLink(kind, options?) {
    const [recipient, link] = [await relay.recipient(), await links.greeted(kind, options)];
    await link.send(sstp.open(SESSION, recipient.toDevice));
    expect(await nextCommand(link)).toMatchObject({ name: 'OpenResponse' });
    return { recipient, link };
  }

  const message = (payload) => sstp.messageSequence(SESSION, payload, { acknowledgeNow: true });
  const ACKNOWLEDGMENT = { name: 'Noop', count: 1 };

  /** A message whose commands come to exactly `size` bytes, for sizes close to the body limit. */
  function messageOfSize(size) {
    const overhead = message(Buffer.alloc(MAX_BODY_BYTES)).length - MAX_BODY_BYTES;
    return message(Buffer.alloc(size - overhead));
  }

  describe.each([
    ['HTTP/1.0', {}],
    ['HTTP/1.1', { upgrade: true }],
  ])('responses to %s requests', (_, proxy) => {
    test('have an HTTP/1.0 status line (2.2.2.3.1)', async () => {
      const longLived = await links.opened('LongLived', { proxy });
      const { GET, POST } = (await links.greeted('KeepAlive', { proxy })).responses;
      const polling = await links.greeted('Polling', { proxy });
      for (const response of [longLived.head, ...GET, ...POST, ...polling.responses])
        expect(response.statusLine).toBe(OK);
      expect(polling.probe.statusLine).toBe('HTTP/1.0 400 Bad Request');
    });

    test('have the specified headers over LongLived (2.2.2.3)', async () => {
      expectHeaders((await links.opened('LongLived', { proxy })).head, CONTENT_LENGTH);
    });

    test('have the specified headers over KeepAlive (2.2.3.3, 2.2.3.4)', async () => {
      const { GET, POST } = (await links.greeted('KeepAlive', { proxy })).responses;
      for (const response of [...GET, ...POST]) expectHeaders(response, response.body.length);
    });

    test('have the specified headers over Polling, and no body for the probe (2.2.4.2)', async () => {
      const { probe, responses } = await links.greeted('Polling', { proxy });
      // The relay departs here: told Keep-Alive, a proxy would reuse a connection that is closing.
      expectHeaders(probe, 0, 'close');
      for (const response of responses) expectHeaders(response, response.body.length, 'close');
    });

    test('end the TCP connection of a probe and of a poll (3.6.5.1.1, 3.6.5.2.1)', async () => {
      const link = await links.opened('Polling', { proxy });
      expect(await link.wire.rest()).toEqual(EMPTY);
      await link.exchange(links.connectCommand());
      expect(await link.wire.rest()).toEqual(EMPTY);
    });
  });

  describe.each(['LongLived', 'KeepAlive'])('the %s handshake', (kind) => {
    test.each([
      'GroovePing: 1.0,Ping',
      'GroovePing: 1.0,other data',
      'GroovePing: 1.0,other data\r\n',
    ])('echoes %j and nothing more', async (echo) => {
      await links.expectWorking(await links.greeted(kind, { echo: Buffer.from(echo) }));
    });
  });

  describe('LongLived', () => {
    const contentLength = 8192;

    test('never answers the POST (2.2.2.4)', async () => {
      const link = await links.greeted('LongLived');
      await link.send(sstp.connectClose('NoReason'));
      expect(await link.wires.POST.rest()).toEqual(EMPTY);
    });

    test('closes rather than pass ContentLength, and keeps the message (3.2.4.2)', async () => {
      const recipient = await relay.recipient();
      const link = await links.opened('LongLived', { contentLength });
      expect(link.head.headers['Content-Length']).toBe(String(contentLength));
      const client = links.dial(link, { device: recipient.device });
      let bodyBytes = link.echo.length;
      client.socket.on('data', (bytes) => (bodyBytes += bytes.length));
      await client.signIn([recipient.identity]);

      const text = 'x'.repeat(contentLength);
      await (await relay.stranger()).post(recipient.toDevice, [text]);
      await client.until('the end of the stream', () => client.ended);
      expect(bodyBytes).toBeLessThanOrEqual(contentLength);
      expect(await (await recipient.signIn()).receiveTexts()).toEqual([text]);
    });

    test('closes when the POST passes its Content-Length (3.2.5.2.2)', async () => {
      const { recipient, link } = await sendingLink('LongLived', { contentLength });
      await link.send(message(Buffer.alloc(contentLength)));
      await Promise.all([link.wires.GET.rest(), link.wires.POST.rest()]);
      await (await relay.stranger()).post(recipient.toDevice, ['marker']);
      expect(await (await recipient.signIn()).receiveTexts()).toEqual(['marker']);
    });
  });

  describe('KeepAlive', () => {
    test('answers only the first POST with <HTML></HTML> (2.2.3.4.1)', async () => {
      const [first, second] = (await links.greeted('KeepAlive')).responses.POST;
      // The grammar gives 13 bytes, but the capture in 4.2 counts 15.
      expect(first.body.toString()).toMatch(/^<HTML><\/HTML>(\r\n)?$/);
      expect(second.body).toEqual(EMPTY);
    });

    test('answers the first POST before any GET arrives (3.4.5.2.1)', async () => {
      const link = links.create('KeepAlive');
      const wire = link.route.dial();
      await wire.write(link.postRequest());
      expect((await wire.response()).statusLine).toBe(OK);
    });

    test('accepts an empty body and one of 32,768 bytes', async () => {
      const { link } = await sendingLink('KeepAlive');
      const largest = messageOfSize(MAX_BODY_BYTES);
      expect(largest).toHaveLength(MAX_BODY_BYTES);
      for (const body of [EMPTY, largest])
        expect((await link.exchange('POST', link.postRequest({}, body))).statusLine).toBe(OK);
      expect(await nextCommand(link)).toEqual(ACKNOWLEDGMENT);
    });

    test('goes on when the POST connection is reopened (3.4.7)', async () => {
      const link = await links.greeted('KeepAlive');
      link.wires.POST.socket.end();
      await link.wires.POST.rest();
      link.wires.POST = link.route.dial();
      await links.expectWorking(link);
    });
  });

  describe('Polling', () => {
    test('is tested with the checksum that the capture in 4.3 shows', () => {
      expect(checksumOf(sstp.noop(1))).toBe(62n);
    });

    test('answers the request after the probe with data (3.5.5.1.1.1)', async () => {
      const link = await links.opened('Polling');
      const data = await link.exchange(links.connectCommand());
      expect(sstp.readCommand(data).name).toBe('ConnectResponse');
    });

    test('numbers responses from 0, and gives empty ones the checksum 0', async () => {
      const link = await links.greeted('Polling');
      await link.exchange();
      await link.exchange();
      expect(link.responses).toMatchObject([
        { sequence: '0' },
        { sequence: '1', checksum: '0', data: EMPTY },
        { sequence: '2', checksum: '0', data: EMPTY },
      ]);
    });

    test('advertises intervals of at most 5 seconds', async () => {
      const link = await links.greeted('Polling');
      await link.exchange();
      for (const { intervals } of link.responses) {
        expect(intervals).toMatch(/^\d+,\d+,\d+$/);
        const [longest, shortest] = intervals.split(',').map(Number);
        expect(longest).toBeLessThanOrEqual(MAX_POLL_SECONDS);
        expect(shortest).toBeLessThanOrEqual(longest);
      }
    });

    test('accepts a body of 32,768 bytes with its prefix', async () => {
      const { link } = await sendingLink('Polling');
      const width = 10;
      const room = MAX_BODY_BYTES - link.prefix({ checksum: '0'.repeat(width) }).length;
      const data = messageOfSize(room);
      expect(data).toHaveLength(room);
      const checksum = String(checksumOf(data)).padStart(width, '0');
      expect(await nextCommand(link, await link.exchange(data, { checksum }))).toEqual(
        ACKNOWLEDGMENT,
      );
    });

    describe.each([
      ['is negative', Buffer.alloc(20_000, 0x80), (sum) => sum < 0n],
      ['passes 2^32', Buffer.alloc(20_000, 0x7f), (sum) => sum >= 2n ** 32n],
    ])('a sum that %s', (_, payload, isOutOfRange) => {
      test.each([
        ['unsigned in 32 bits', (sum) => BigInt.asUintN(32, sum)],
        ['signed in 32 bits', (sum) => BigInt.asIntN(32, sum)],
        ['unsigned in 64 bits', (sum) => BigInt.asUintN(64, sum)],
        ['in full', (sum) => sum],
      ])('is accepted when written %s', async (_, write) => {
        const { link } = await sendingLink('Polling');
        const data = message(payload);
        expect(exactSum(data)).toSatisfy(isOutOfRange);
        const received = await link.exchange(data, { checksum: write(exactSum(data)) });
        expect(received).toBeDefined();
        expect(await nextCommand(link, received)).toEqual(ACKNOWLEDGMENT);
      });

      test('is sent unsigned in 32 bits', async () => {
        const recipient = await relay.recipient();
        await (await relay.stranger()).post(recipient.toDevice, [join(payload, payload)]);
        const link = await links.opened('Polling');
        const client = await links.dial(link, { device: recipient.device }).signIn();
        await client.receive();
        const found = link.responses.find(({ data }) => isOutOfRange(exactSum(data)));
        expect(found.checksum).toBe(String(checksumOf(found.data)));
      });
    });
  });
}
