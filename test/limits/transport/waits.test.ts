/** Real sockets under a fake `setTimeout`. `eventually` would move that clock, so it is not used. */
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setImmediate as turn } from 'node:timers/promises';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { relayUrlOf } from '../../../app/protocol/addressing/urls.ts';
import { EncapsulationServer } from '../../../app/transport/encapsulation/server.ts';
import { HttpServer } from '../../../app/transport/http/http-server.ts';
import { dialRoute } from '../../../app/transport/ladder/dial-route.ts';
import { RelayListener } from '../../../app/transport/listener/relay-listener.ts';
import { freePort } from '../../support/scratch.ts';

const HOST = '127.0.0.1';
const PATH = `/2.0/${HOST}/${'a'.repeat(39)},ConnType=KeepAlive`;
const GET = `GET ${PATH} HTTP/1.0\r\n\r\n`;
const post = (body) => `POST ${PATH} HTTP/1.0\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
const ECHO = post('GroovePing: 1.0,Ping\r\n');

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => void vi.useRealTimers());

function dial(port) {
  const socket = connect(port, HOST).on('error', () => socket.destroy());
  onTestFinished(() => void socket.destroy());
  return socket;
}

async function listening() {
  const server = createServer().listen(0, HOST);
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return { server, port: server.address().port };
}

function expectDroppedAfter(ms, stream) {
  vi.advanceTimersByTime(ms - 1);
  expect(stream.destroyed).toBe(false);
  vi.advanceTimersByTime(1);
  expect(stream.destroyed).toBe(true);
}

async function httpServer() {
  const { server, port } = await listening();
  const [http, encapsulations] = [new HttpServer(), new EncapsulationServer(relayUrlOf(HOST), 10)];
  onTestFinished(() => [encapsulations, http].forEach((each) => each.close()));
  const streams = [];
  const greeter = { admit: (stream) => streams.push(stream) > 0, established: () => undefined };
  server.on(
    'connection',
    (socket) => void http.serve(socket, (exchange) => encapsulations.answer(exchange, greeter)),
  );

  async function statusOf(request) {
    const socket = dial(port);
    socket.write(request);
    return String(Buffer.concat(await socket.toArray())).slice(9, 12);
  }
  return { server, port, streams, statusOf };
}

test('a socket has 30 s for its first byte', async () => {
  const port = await freePort();
  let onStream;
  const handedOver = new Promise((resolve) => (onStream = resolve));
  const listener = new RelayListener({
    maxConnections: 10,
    maxPerAddress: 10,
    onStream,
    onError: vi.fn(),
  });
  onTestFinished(() => listener.stopAccepting());
  await listener.listen(port, HOST);
  const [late, silent] = [dial(port), dial(port)];
  while (vi.getTimerCount() < 2) await turn();

  vi.advanceTimersByTime(29_999);
  expect(vi.getTimerCount()).toBe(2);
  late.write(Buffer.of(1));
  const stream = await handedOver;
  onTestFinished(() => void stream.destroy());
  vi.advanceTimersByTime(1);
  expect(vi.getTimerCount()).toBe(0);
  await once(silent, 'close');
  expect(stream.destroyed).toBe(false);
});

test.each([
  ['head', 10],
  ['body', ECHO.length - 1],
])('an HTTP request has 60 s in all, also if its %s trickles in', async (_part, length) => {
  const { server, port } = await httpServer();
  const client = dial(port);
  const [socket] = await once(server, 'connection');
  vi.advanceTimersByTime(50_000);
  client.write(ECHO.slice(0, length));
  while (socket.bytesRead < length) await turn();
  expectDroppedAfter(10_000, socket);
});

test('a virtual connection has 30 s for its handshake', async () => {
  const { streams, statusOf } = await httpServer();
  expect(await statusOf(ECHO)).toBe('200');
  expectDroppedAfter(30_000, streams[0]);
});

test('an established virtual connection has 90 s for each next request', async () => {
  const { streams, statusOf } = await httpServer();
  expect([await statusOf(ECHO), await statusOf(GET)]).toEqual(['200', '200']);
  const stream = streams[0].resume();
  vi.advanceTimersByTime(89_999);
  expect(await statusOf(post('x'))).toBe('200');
  expectDroppedAfter(90_000, stream);
});

test('a route that gets no answer is given up after 10 s', async () => {
  const { server, port } = await listening();
  const relay = { host: HOST, ports: { sstp: port }, pin: '' };
  const failed = vi.fn();
  const dialing = dialRoute({ transport: 'direct' }, relay, new AbortController().signal).catch(
    failed,
  );
  const [socket] = await once(server, 'connection');
  onTestFinished(() => void socket.destroy());
  await once(socket, 'data');

  await vi.advanceTimersByTimeAsync(9999);
  expect([vi.getTimerCount(), failed.mock.calls]).toEqual([1, []]);
  await vi.advanceTimersByTimeAsync(1);
  expect(vi.getTimerCount()).toBe(0);
  await dialing;
  expect(failed.mock.calls).toMatchObject([[{ message: 'there was no answer' }]]);
});
