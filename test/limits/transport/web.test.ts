/** What a stranger can make the web service hold, and what bad input costs. */
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import {
  formatWebRequest,
  MAX_PIECE_BYTES,
  newSessionToken,
} from '../../../app/protocol/web/requests.ts';
import { TrustedFronts } from '../../../app/transport/listener/origins.ts';
import { RelayListener } from '../../../app/transport/listener/relay-listener.ts';
import { LONG_POLL_LIMITS } from '../../../app/transport/web/long-poll-server.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually, freePort } from '../../support/scratch.ts';

const SSTP_BYTE = Buffer.of(1);

/** A listener whose streams are handed to the test. Each gets one byte as its greeting. */
async function listening(options = {}) {
  const [port, streams] = [await freePort(), []];
  const listener = new RelayListener({
    maxConnections: 5000,
    maxPerAddress: 5000,
    onStream: (stream, origin) =>
      streams.push(Object.assign(stream, { origin })) && stream.write('!'),
    onError: vi.fn(),
    ...options,
  });
  await listener.listen(port, '127.0.0.1');
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => {
    agent.destroy();
    listener.stopAccepting();
    listener.close();
  });
  const begin = (target, headers = {}) =>
    request(`http://127.0.0.1:${port}/${target}`, { method: 'POST', agent, headers }).on(
      'error',
      () => undefined,
    );
  async function post(asked, body = Buffer.alloc(0), headers = {}) {
    const [response] = await once(
      begin(typeof asked === 'string' ? asked : formatWebRequest(asked), headers).end(body),
      'response',
    );
    return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
  }
  async function open(headers = {}) {
    const session = newSessionToken();
    const { status } = await post({ action: 'open', session }, SSTP_BYTE, headers);
    const send = (offset, bytes) => post({ action: 'send', session, offset }, Buffer.alloc(bytes));
    const receive = (piece, acknowledged = 1) =>
      post({ action: 'receive', session, piece, acknowledged, maxBytes: 100 });
    return { session, status, stream: streams.at(-1), send, receive };
  }
  return { port, streams, begin, post, open };
}

test.for([
  ['a send past the window', (poll) => poll.send(8 * MAX_PIECE_BYTES + 1, 1)],
  ['a send that is too long', (poll) => poll.send(1, MAX_PIECE_BYTES + 1)],
  ['the acknowledgment of a piece that was never sent', (poll) => poll.receive(2, 2)],
  ['a piece past the window', (poll) => poll.receive(9)],
])('%s ends that session alone', async ([, misbehave]) => {
  const { open } = await listening();
  const [bystander, culprit] = [await open(), await open()];
  expect((await misbehave(culprit)).status).toBe(400);
  expect((await culprit.send(1, 1)).status).toBe(410);
  expect((await bystander.send(1, 1)).status).toBe(200);
});

test('a malformed token or action is refused, an unknown session is gone, and no answer may be cached', async () => {
  const { post, streams } = await listening();
  expect((await post('furrow/1/open?session=short')).status).toBe(400);
  expect((await post(`furrow/1/jump?session=${newSessionToken()}`)).status).toBe(400);
  expect(await post({ action: 'send', session: newSessionToken(), offset: 0 })).toMatchObject({
    status: 410,
    headers: { 'cache-control': expect.stringContaining('no-store') },
  });
  expect(streams).toEqual([]);
});

test('a session holds 16 requests in each direction, and takes the send that the others wait for', async () => {
  const poll = await (await listening()).open();
  poll.stream.resume();
  const early = Array.from({ length: 17 }, (_, index) => poll.send(2 + index, 1));
  const asking = Array.from({ length: 17 }, () => poll.receive(1));
  expect([(await Promise.race(early)).status, (await Promise.race(asking)).status]).toEqual([
    503, 503,
  ]);

  await poll.send(1, 17);
  poll.stream.write('x');
  for (const answers of [await Promise.all(early), await Promise.all(asking)])
    expect(answers.filter(({ status }) => status === 200)).toHaveLength(16);
});

test('the 2,001st unfinished session ends the oldest, and none that has gone on', async (context) => {
  takesLong(context);
  const { open, streams } = await listening();
  const attended = await open();
  await attended.send(1, 1);
  const timers = vi.spyOn(globalThis, 'setTimeout').mockReturnValue(undefined);
  onTestFinished(() => timers.mockRestore());
  while (streams.length < 2001) await open();
  expect(streams.filter(({ destroyed }) => destroyed)).toEqual([]);
  await open();
  expect(streams.flatMap(({ destroyed }, index) => (destroyed ? index : []))).toEqual([1]);
});

test('while the bodies on their way fill their limit, a large send must wait and a small one need not', async () => {
  const { bufferedBytes } = LONG_POLL_LIMITS;
  onTestFinished(() => void Object.assign(LONG_POLL_LIMITS, { bufferedBytes }));
  LONG_POLL_LIMITS.bufferedBytes = 100_000;
  const { open, begin } = await listening();
  const poll = await open();
  poll.stream.resume();
  const slow = begin(formatWebRequest({ action: 'send', session: poll.session, offset: 1 }), {
    'content-length': MAX_PIECE_BYTES,
    expect: '100-continue',
  });
  await once(slow, 'continue');
  expect((await poll.send(1, 100_000)).status, 'a head alone takes no room').toBe(200);

  slow.write(Buffer.alloc(100_000 + 16 * 1024));
  await eventually(async () => expect((await poll.send(1, 16 * 1024 + 1)).status).toBe(503));
  expect((await poll.send(1, 16 * 1024)).status).toBe(200);
  slow.destroy();
  await eventually(async () => expect((await poll.send(1, 100_000)).status).toBe(200));
});

test("a session's last piece can be asked for again after it has ended", async () => {
  const poll = await (await listening()).open();
  poll.stream.end('goodbye');
  const first = await poll.receive(1);
  await eventually(() => expect(poll.stream.destroyed).toBe(true));
  expect([(await poll.receive(1)).body, (await poll.receive(2, 2)).status]).toEqual([
    first.body,
    410,
  ]);
});

test('writing to a WebSocket that has just been reset ends that stream alone', async () => {
  const { port, streams } = await listening();
  const socket = new WebSocket(
    `ws://127.0.0.1:${port}/${formatWebRequest({ action: 'socket', hello: SSTP_BYTE })}`,
  );
  await once(socket, 'message');
  socket._socket.resetAndDestroy();
  // It is not read, so it stays open after its WebSocket has ended.
  await eventually(() => expect(streams[0]._readableState.ended).toBe(true));
  streams[0].write('too late');
  await eventually(() => expect(streams[0].destroyed).toBe(true));
});

test.for([
  ['opened and left', 10_000, () => undefined],
  ['whose last request was answered', 30_000, (poll) => poll.stream.write('x') && poll.receive(1)],
  [
    'whose last request was cut',
    5000,
    async ({ session }, begin) => {
      const asking = begin(
        formatWebRequest({ action: 'receive', session, piece: 1, acknowledged: 1, maxBytes: 1 }),
        { expect: '100-continue' },
      );
      await once(asking, 'continue');
      asking.destroy();
    },
  ],
])('a session %s ends after %i ms', async ([, ms, leave]) => {
  const timers = vi.spyOn(globalThis, 'setTimeout');
  onTestFinished(() => timers.mockRestore());
  const { open, begin } = await listening();
  const poll = await open();
  if (ms !== 10_000) timers.mockClear();
  await leave(poll, begin);
  const [fire] = await eventually(() => {
    const call = timers.mock.calls.find(([, delay]) => delay === ms);
    expect(call).toBeDefined();
    return call;
  });
  expect(poll.stream.destroyed).toBe(false);
  fire();
  expect(poll.stream.destroyed).toBe(true);
});

test.for([
  ['a message of 64 KiB and one byte', (socket) => socket.send(Buffer.alloc(64 * 1024 + 1))],
  ['a malformed frame', (socket) => socket._socket.write(Buffer.of(0xff, 0x80, 0, 0, 0, 0))],
])('%s ends that WebSocket alone', async ([, misbehave]) => {
  const { port, streams } = await listening();
  async function dial() {
    const socket = new WebSocket(
      `ws://127.0.0.1:${port}/${formatWebRequest({ action: 'socket', hello: SSTP_BYTE })}`,
    );
    onTestFinished(() => socket.terminate());
    await once(socket, 'message');
    return socket;
  }
  const [bystander, culprit] = [await dial(), await dial()];
  misbehave(culprit);
  await once(culprit, 'close');
  bystander.send(Buffer.alloc(64 * 1024));
  await eventually(() => expect(streams[0].readableLength).toBe(64 * 1024 + 1));
  await eventually(() => expect(streams.map(({ destroyed }) => destroyed)).toEqual([false, true]));
});

test('a TLS hello that is malformed or too long ends its connection', async () => {
  const { port } = await listening();
  for (const hello of [
    Buffer.of(0x16, 3, 1, 0, 5, 1, 0, 0, 1, 0),
    Buffer.of(0x16, 3, 1, 0, 4, 1, 1, 0, 0),
  ]) {
    const socket = connect(port, '127.0.0.1');
    socket.resume().write(hello);
    await once(socket, 'close');
    expect(socket.bytesRead).toBe(0);
  }
});

test('behind a trusted front server, the limit for an address counts the forwarded one', async () => {
  const { open } = await listening({
    maxPerAddress: 1,
    trustedFronts: new TrustedFronts(['127.0.0.0/8', '10.0.0.1']),
  });
  const from = (addresses) => open({ 'x-forwarded-for': addresses });
  expect(await from('192.0.2.1')).toMatchObject({
    status: 200,
    stream: { origin: { address: '192.0.2.1' } },
  });
  for (const again of [
    '192.0.2.1:5000',
    '203.0.113.9, 192.0.2.1',
    '127.0.0.1, 192.0.2.1, 10.0.0.1',
  ])
    expect((await from(again)).status).toBe(503);
  expect(await from('[2001:db8::1]:443')).toMatchObject({
    status: 200,
    stream: { origin: { address: '2001:db8::1' } },
  });
});

test.for([[[]], [['10.0.0.1']]])(
  "nobody else's header is believed, with the fronts %j",
  async ([fronts]) => {
    const { open } = await listening({ trustedFronts: new TrustedFronts(fronts) });
    expect((await open({ 'x-forwarded-for': '192.0.2.1' })).stream.origin.address).toBe(
      '127.0.0.1',
    );
  },
);
