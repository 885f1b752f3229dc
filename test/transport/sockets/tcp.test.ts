import dns from 'node:dns';
import { Socket } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openDirect } from '../../../app/transport/sockets/tcp.ts';
import { startServer } from '../../support/middleboxes.ts';
import { eventually, freePort } from '../../support/scratch.ts';

let names = 0;

/** A new name with these addresses. A connection to one that is `held` starts only when released. */
function nameWith(addresses, held = []) {
  const found = addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
  const lookup = vi
    .spyOn(dns, 'lookup')
    .mockImplementation((_name, _options, done) => process.nextTick(done, null, found));
  const { connect } = Socket.prototype;
  const attempts = [];
  vi.spyOn(Socket.prototype, 'connect').mockImplementation(function (given) {
    const [{ host }] = given;
    const release = () => connect.call(this, given);
    attempts.push({ host, socket: this, release });
    return held.includes(host) ? this : release();
  });
  const stop = new AbortController();
  onTestFinished(() => {
    stop.abort();
    vi.restoreAllMocks();
  });
  const host = `name-${++names}.test`;
  const tried = () => attempts.map((each) => each.host);
  return { attempts, tried, lookup, stop, open: (port) => openDirect({ host, port }, stop.signal) };
}

const serverOn = async (host) => (await startServer(() => undefined, 0, host)).port;

test('a slow first address still wins after the next has been tried and refused', async () => {
  const port = await serverOn('127.0.0.1');
  const { open, attempts } = nameWith(['127.0.0.1', '127.0.0.2'], ['127.0.0.1']);
  const opening = open(port);
  await eventually(() => expect(attempts[1]?.socket.destroyed).toBe(true));
  attempts[0].release();
  expect((await opening).remoteAddress).toBe('127.0.0.1');
});

test('the families take turns, and the winner ends the other attempts', async () => {
  const port = await serverOn('127.0.0.1');
  const silent = ['::1', '::ffff:127.0.0.2'];
  const { open, attempts, tried } = nameWith([...silent, '127.0.0.1'], silent);
  await open(port);
  expect(tried()).toEqual(['::1', '127.0.0.1']);
  expect(attempts.map(({ socket }) => socket.destroyed)).toEqual([true, false]);
});

test('the address that answered is tried first next time', async () => {
  const port = await serverOn('127.0.0.1');
  const { open, tried } = nameWith(['127.0.0.3', '127.0.0.2', '127.0.0.1']);
  await open(port);
  await open(port);
  expect(tried()).toEqual(['127.0.0.3', '127.0.0.2', '127.0.0.1', '127.0.0.1']);
});

test('connections that start together share one lookup', async () => {
  const port = await serverOn('127.0.0.1');
  const { open, lookup } = nameWith(['127.0.0.1']);
  await Promise.all([open(port), open(port)]);
  expect(lookup).toHaveBeenCalledTimes(1);
});

test('a refusal is reported rather than the lack of a route to the other family', async () => {
  const port = await freePort();
  const { open, attempts } = nameWith(['::1', '127.0.0.1'], ['::1']);
  const failure = open(port).catch((error) => error.message);
  await eventually(() => expect(attempts).not.toEqual([]));
  attempts[0].socket.destroy(Object.assign(new Error('connect'), { code: 'ENETUNREACH' }));
  expect(await failure).toBe('the connection was refused');
});

test('giving up ends every attempt', async () => {
  const addresses = ['127.0.0.1', '127.0.0.2'];
  const { open, attempts, stop } = nameWith(addresses, addresses);
  const failure = open(1).catch((error) => error.message);
  await eventually(() => expect(attempts).toHaveLength(2));
  stop.abort();
  expect(await failure).toBe('there was no answer');
  expect(attempts.map(({ socket }) => socket.destroyed)).toEqual([true, true]);
});
