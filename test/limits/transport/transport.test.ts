import { PassThrough } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Pacer } from '../../../app/runtime/pacer.ts';
import { SessionFeeder } from '../../../app/sessions/session-feeder.ts';
import { SignalSender } from '../../../app/sessions/signal-sender.ts';
import { AcceptQueue } from '../../../app/transport/listener/accept-queue.ts';
import { ADDRESS, Pair } from '../../support/sstp-pair.ts';

const MIB = 1024 * 1024;
const ACKNOWLEDGMENT_DELAY_MS = 5000;
const upTo = (length) => Array.from({ length }, (_, index) => index);

function stoppedClock() {
  const clock = { now: 0 };
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => clock.now);
  onTestFinished(() => spy.mockRestore());
  return clock;
}

/** Endless backlogs, for a receiver that takes nothing. Each is of messages of the given size. */
async function readingAhead(sizes) {
  const { connection } = (await Pair.established()).client;
  const feeder = new SessionFeeder(connection);
  const send = vi.spyOn(connection.outbound, 'send');
  for (const [queue, size] of sizes.entries()) {
    const payload = Buffer.alloc(size);
    feeder.feed(`queue ${queue}`, {
      address: ADDRESS,
      read: async ({ after, bytes }) =>
        upTo(Math.ceil(bytes / size)).map((index) => ({
          position: after + index + 1,
          header: {},
          payload,
        })),
      acknowledged: () => undefined,
    });
  }
  await turn();
  return {
    bytesRead: () => send.mock.calls.reduce((sum, [, { payload }]) => sum + payload.length, 0),
    acknowledgeFirst: () => feeder.onAcknowledged(send.mock.calls[0][0], 1),
  };
}

test('a connection stops reading ahead at 32 MiB, and goes on when some is acknowledged', async () => {
  const { bytesRead, acknowledgeFirst } = await readingAhead(Array(40).fill(MIB));
  expect(bytesRead()).toBe(32 * MIB);
  acknowledgeFirst();
  await turn();
  expect(bytesRead()).toBe(33 * MIB);
});

test('a byte short of 32 MiB, one more queue is read, to 33 MiB plus less than a message', async () => {
  const { bytesRead } = await readingAhead([16 * MIB, 16 * MIB - 1, MIB - 1, MIB]);
  expect(bytesRead()).toBe(32 * MIB - 1 + 2 * (MIB - 1));
});

async function signalling() {
  const pair = await Pair.established();
  const sender = new SignalSender(pair.client.connection);
  pair.client.handle = ({ type, sessionId, count }) => {
    if (type === 'acknowledged') sender.onAcknowledged(sessionId, count);
  };
  async function send(text, person = 0) {
    sender.send(`grooveIdentity://${person}@`, Buffer.from(text));
    await pair.settle();
  }
  async function acknowledgeFirst() {
    pair.relay.connection.inbound.complete(pair.relay.eventsOf('message')[0]);
    await pair.settle();
    await pair.advance(ACKNOWLEDGMENT_DELAY_MS);
  }
  return { receiver: pair.relay, send, acknowledgeFirst };
}

test('a signal of 4 KiB is sent, and a longer one is dropped', async () => {
  const { receiver, send } = await signalling();
  for (const length of [4097, 4096]) await send('x'.repeat(length));
  expect(receiver.texts.map(({ length }) => length)).toEqual([4096]);
});

test('a 65th unacknowledged signal is dropped, and an acknowledgment makes room for one', async () => {
  const { receiver, send, acknowledgeFirst } = await signalling();
  for (const index of upTo(65)) await send(`${index}`);
  expect(receiver.texts.map(Number)).toEqual(upTo(64));
  await acknowledgeFirst();
  await send('fits');
  await send('does not');
  expect(receiver.texts.slice(64)).toEqual(['fits']);
});

test('a signal to a ninth person is dropped, until an idle session can give way', async () => {
  const { receiver, send, acknowledgeFirst } = await signalling();
  for (const person of upTo(9)) await send(`${person}`, person);
  expect(receiver.texts.map(Number)).toEqual(upTo(8));
  await acknowledgeFirst();
  await send('fits', 8);
  await send('does not', 9);
  expect(receiver.texts.slice(8)).toEqual(['fits']);
  expect(receiver.eventsOf('sessionClosed')).toMatchObject([
    { sessionId: receiver.eventsOf('message')[0].sessionId, reason: 'Idle' },
  ]);
});

test('eight new connections enter in a turn, the newest first', async () => {
  stoppedClock();
  const [acceptQueue, entered] = [new AcceptQueue(), []];
  for (const index of upTo(9)) acceptQueue.add(new PassThrough(), () => entered.push(index));
  await turn();
  expect(entered.splice(0)).toEqual([8, 7, 6, 5, 4, 3, 2, 1]);
  await turn();
  expect(entered).toEqual([0]);
});

test.each([
  [10_000, 'enters'],
  [10_001, 'is dropped'],
])('a new connection that has waited %i ms %s', async (ms, outcome) => {
  const clock = stoppedClock();
  const [stream, enter] = [new PassThrough(), vi.fn()];
  new AcceptQueue().add(stream, enter);
  clock.now = ms;
  await turn();
  expect(enter).toHaveBeenCalledTimes(outcome === 'enters' ? 1 : 0);
  expect(stream.destroyed).toBe(outcome === 'is dropped');
});

test('paced jobs run in order, two in a turn or one for each millisecond that it took', async () => {
  const clock = stoppedClock();
  const [pacer, done] = [new Pacer(), []];
  for (const index of upTo(20)) pacer.add(() => done.push(index));
  const counts = [];
  for (const ms of [0, 2, 3, 0, 10, 10]) {
    const before = done.length;
    clock.now += ms;
    await turn();
    counts.push(done.length - before);
  }
  expect(counts).toEqual([2, 2, 3, 2, 10, 1]);
  expect(done).toEqual(upTo(20));
});
