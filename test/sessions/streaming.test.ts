import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Intake } from '../../app/sessions/intake.ts';
import { SessionFeeder } from '../../app/sessions/session-feeder.ts';
import { SstpDriver } from '../../app/sessions/sstp-driver.ts';
import { eventually } from '../support/scratch.ts';
import {
  ADDRESS,
  bytesOf,
  DEVICE_URL,
  NONE,
  optionsFor,
  Pair,
  RELAY_URL,
} from '../support/sstp-pair.ts';

async function feeding() {
  const pair = await Pair.established();
  const feeder = new SessionFeeder(pair.client.connection);
  onTestFinished(() => feeder.drop(() => true));
  pair.client.handle = ({ type, sessionId, count, reason }) => {
    if (type === 'acknowledged') feeder.onAcknowledged(sessionId, count);
    if (type === 'sessionClosed') feeder.onSessionClosed(sessionId, reason);
  };

  function backlog(name, length, bytes = 8) {
    const state = { read: 0, acknowledged: [], interruptions: [] };
    feeder.feed(name, {
      address: { ...ADDRESS, resourceUrl: name },
      async read(page) {
        const count = Math.min(length - page.after, page.count, Math.ceil(page.bytes / bytes));
        state.read += count;
        return Array.from({ length: count }, (_, index) => page.after + index + 1).map(
          (position) => {
            return { position, header: {}, payload: Buffer.from(`${position}`.padEnd(bytes)) };
          },
        );
      },
      acknowledged: (positions) => state.acknowledged.push(...positions),
      interrupted: (reason) => state.interruptions.push(reason) && 1,
    });
    return state;
  }

  async function run(until = () => true) {
    do {
      await turn();
      await pair.settle();
    } while (!until());
  }

  function completeWhere(wanted) {
    const { handle } = pair.relay;
    pair.relay.handle = (event) =>
      event.type === 'message' && wanted(event)
        ? pair.relay.connection.inbound.complete(event)
        : handle(event);
  }
  return { pair, backlog, run, completeWhere };
}

test.each([
  [8, 1024],
  [64 * 1024, 16],
])('unacknowledged, a backlog of %i-byte messages is read only %i ahead', async (bytes, window) => {
  const { pair, backlog, run } = await feeding();
  const state = backlog('long', 1e6, bytes);
  await run();
  await run();
  expect(state.read).toBe(window);
  expect(
    pair.relay
      .eventsOf('message')
      .map(({ header }) => header.acknowledgeImmediately)
      .indexOf(true),
  ).toBe(window - 1);
});

test('a stopped session holds up no other backlog', async () => {
  const { pair, backlog, run, completeWhere } = await feeding();
  pair.relay.handle = ({ sessionId, address }) =>
    pair.relay.connection.inbound.accept(sessionId, { paused: address.resourceUrl === 'stopped' });
  completeWhere(() => true);
  const [stopped, flowing] = [backlog('stopped', 5000), backlog('flowing', 5000)];
  await run(() => flowing.acknowledged.length === 5000);
  expect(flowing.acknowledged).toEqual(Array.from({ length: 5000 }, (_, index) => index + 1));
  expect(stopped.acknowledged).toEqual([]);
});

test('more backlogs than sessions take turns', async () => {
  const { pair, backlog, run, completeWhere } = await feeding();
  completeWhere(() => true);
  const all = Array.from({ length: 300 }, (_, index) => backlog(`queue ${index}`, 2));
  await run(() => all.every(({ acknowledged }) => acknowledged.length === 2));
  expect(
    pair.relay.eventsOf('sessionRequested').length - pair.relay.eventsOf('sessionClosed').length,
  ).toBeLessThanOrEqual(64);
});

test('after its session is closed, a backlog resumes behind what was acknowledged', async () => {
  const { pair, backlog, run, completeWhere } = await feeding();
  const { inbound } = pair.relay.connection;
  const state = backlog('queue', 3);
  await run();
  const [first, second, third] = pair.relay.eventsOf('message');
  inbound.complete(first);
  inbound.refuse(second, 'QuotaWouldBeExceeded');
  inbound.refuse(third, 'QuotaWouldBeExceeded');
  completeWhere(() => true);
  await run(() => state.acknowledged.length === 3);
  expect(pair.relay.texts.map(Number)).toEqual([1, 2, 3, 2, 3]);
  expect(state).toMatchObject({ acknowledged: [1, 2, 3], interruptions: ['QuotaWouldBeExceeded'] });
});

test('a sender is stopped while the disk is behind, and acknowledged only once it has caught up', async () => {
  const pair = await Pair.established();
  const intake = new Intake(pair.relay.connection);
  let finishWriting;
  const disk = new Promise((resolve) => (finishWriting = resolve));
  const { handle } = pair.relay;
  pair.relay.handle = (event) =>
    event.type === 'message' ? void intake.admit(event, disk) : handle(event);
  const session = await pair.open();
  for (let count = 0; count < 100; count++) session.send(Buffer.alloc(100_000));
  await pair.settle();
  expect([pair.relay.texts.length < 50, pair.client.eventsOf('acknowledged')]).toEqual([true, []]);
  finishWriting();
  await pair.settle();
  expect(pair.client.eventsOf('acknowledged').reduce((sum, { count }) => sum + count, 0)).toBe(100);
});

test('a peer that never reads its answers is no longer read from', async () => {
  const stream = new Duplex({ read() {}, write() {} });
  let requests = 0;
  const link = new SstpDriver(stream, optionsFor('relay'), (event) => {
    if (event.type === 'connectRequested') link.connection.accept();
    if (event.type === 'sessionRequested' && ++requests)
      link.connection.inbound.reject(event.sessionId, 'Unknown');
  });
  const version = { major: 1, minor: 6 };
  stream.push(
    bytesOf([
      {
        type: 'Connect',
        version,
        targetDeviceUrl: RELAY_URL,
        sourceDeviceUrls: [DEVICE_URL],
        token: NONE,
        productVersion: 'x',
        capabilities: '',
      },
    ]),
  );
  for (let chunk = 0; chunk < 100; chunk++)
    stream.push(bytesOf(Array(1000).fill({ type: 'Open', sessionId: 1, ...ADDRESS })));
  await eventually(() => expect(stream.isPaused()).toBe(true));
  expect(requests).toBeLessThan(20_000);
  await once(stream.destroy(), 'close');
  expect(await link.closed).toMatchObject({ by: 'transport' });
});
