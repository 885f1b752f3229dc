import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Allowance } from '../../../app/protocol/sstp/allowance.ts';
import { chunkSizes, chunksOf } from '../../support/arbitraries.ts';
import { ADDRESS, bytesOf, NONE, Pair } from '../../support/sstp-pair.ts';

const acknowledged = (end) =>
  end.eventsOf('acknowledged').reduce((sum, { count }) => sum + count, 0);

function completeAtOnce(end) {
  const { handle } = end;
  end.handle = (event) =>
    event.type === 'message' ? end.connection.inbound.complete(event) : handle(event);
}

test('messages on any sessions in both directions arrive whole, in order and acknowledged', async () => {
  const sends = fc.array(fc.tuple(fc.nat(3), fc.constantFrom(0, 1, 2047, 2048, 2049, 4096, 9000)), {
    maxLength: 20,
  });
  const property = fc.asyncProperty(sends, chunkSizes, async (plan, sizes) => {
    const pair = await Pair.established();
    const ends = [pair.client, pair.relay];
    ends.forEach(completeAtOnce);
    const sessions = [];
    for (const end of [...ends, ...ends])
      sessions.push({ ...(await pair.open(end)), expected: [] });
    pair.carry = async (from, to) => {
      const bytes = from.output();
      for (const chunk of chunksOf(bytes, sizes)) await to.receive(chunk);
      return bytes.length > 0;
    };

    plan.forEach(([which, length], index) => {
      const text = ''.padEnd(length, `${index},`);
      sessions[which].send(text);
      sessions[which].expected.push(text);
    });
    await pair.settle();

    const received = ends.flatMap((end) => end.eventsOf('message'));
    for (const { sessionId, expected } of sessions) {
      expect(
        received
          .filter((each) => each.sessionId === sessionId)
          .map(({ payload }) => payload.toString()),
      ).toEqual(expected);
    }
    expect(acknowledged(pair.client) + acknowledged(pair.relay)).toBe(plan.length);
  });
  await fc.assert(property, { numRuns: 60 });
});

test('a short message overtakes a long one on another session', async () => {
  const pair = await Pair.established();
  const [long, short] = [await pair.open(), await pair.open()];
  long.send(Buffer.alloc(1_000_000));
  await pair.carry(pair.client, pair.relay);
  short.send('quick');
  await pair.carry(pair.client, pair.relay);
  expect(pair.relay.texts).toEqual(['quick']);
  await pair.settle();
  expect(pair.relay.texts[1]).toHaveLength(1_000_000);
});

test('the count of acknowledgments stops at the oldest message still being processed', async () => {
  const pair = await Pair.established();
  const session = await pair.open();
  ['a', 'b', 'c'].forEach(session.send);
  await pair.settle();
  const counts = [];
  for (const index of [2, 0, 1]) {
    pair.relay.connection.inbound.complete(pair.relay.eventsOf('message')[index]);
    await pair.settle();
    counts.push(acknowledged(pair.client));
  }
  expect(counts).toEqual([0, 1, 3]);
});

test('an acknowledgment rides on a Message when there is one', async () => {
  const pair = await Pair.established();
  const [up, down] = [await pair.open(pair.client), await pair.open(pair.relay)];
  up.send('question');
  await pair.settle();
  pair.relay.sent = [];
  pair.relay.connection.inbound.complete(pair.relay.eventsOf('message')[0]);
  down.send('answer');
  await pair.settle();
  expect(pair.relay.sent).toMatchObject([
    { type: 'Message', messageCount: 1 },
    { type: 'Data' },
    { type: 'EndMessage' },
  ]);
});

test('a session accepted with OkStopSending waits for StartSending', async () => {
  const pair = await Pair.established();
  const { inbound } = pair.relay.connection;
  pair.relay.handle = ({ type, sessionId }) =>
    type === 'sessionRequested' && inbound.accept(sessionId, { paused: true });
  const session = await pair.open();
  session.send('held');
  await pair.settle();
  expect(pair.relay.texts).toEqual([]);
  inbound.setAccepting(session.sessionId, true);
  await pair.settle();
  expect(pair.relay.texts).toEqual(['held']);
});

test('StopSending lets a begun message finish, holds the next, and leaves other sessions alone', async () => {
  const pair = await Pair.established();
  const [stopped, other] = [await pair.open(), await pair.open()];
  stopped.send('x'.repeat(50_000));
  stopped.send('next');
  await pair.carry(pair.client, pair.relay);
  pair.relay.connection.inbound.setAccepting(stopped.sessionId, false);
  await pair.settle();
  other.send('other');
  await pair.settle();
  expect(pair.relay.texts.map((text) => text.slice(0, 5))).toEqual(['xxxxx', 'other']);
  pair.relay.connection.inbound.setAccepting(stopped.sessionId, true);
  await pair.settle();
  expect(pair.relay.texts.at(-1)).toBe('next');
});

test('a rejected session ends, and its messages are never sent', async () => {
  const pair = await Pair.established();
  pair.relay.handle = ({ sessionId }) => pair.relay.connection.inbound.reject(sessionId, 'Unknown');
  const sessionId = pair.client.connection.outbound.open(ADDRESS);
  pair.client.connection.outbound.send(sessionId, { header: {}, payload: NONE });
  await pair.settle();
  expect(pair.client.events.at(-1)).toEqual({
    type: 'sessionClosed',
    sessionId,
    reason: 'Unknown',
  });
  expect(pair.client.sent.at(-1).type).toBe('Open');
});

test('a refused message, and those that cross the Close, are counted and never taken for delivered', async () => {
  const pair = await Pair.established();
  const { inbound } = pair.relay.connection;
  const [refused, other] = [await pair.open(), await pair.open()];
  refused.send('stored');
  refused.send('too much');
  await pair.settle();
  inbound.complete(pair.relay.eventsOf('message')[0]);
  inbound.refuse(pair.relay.eventsOf('message')[1], 'QuotaWouldBeExceeded');
  completeAtOnce(pair.relay);
  refused.send('crosses the Close');
  other.send('elsewhere');
  await pair.settle();

  expect(pair.relay.texts).toEqual(['stored', 'too much', 'elsewhere']);
  expect(pair.client.events.slice(1)).toEqual([
    { type: 'acknowledged', sessionId: refused.sessionId, count: 1 },
    { type: 'sessionClosed', sessionId: refused.sessionId, reason: 'QuotaWouldBeExceeded' },
    { type: 'acknowledged', sessionId: other.sessionId, count: 1 },
  ]);
});

test('refusing a message whose sender has closed the session ends the connection unacknowledged', async () => {
  const pair = await Pair.established();
  const session = await pair.open();
  session.send('refused');
  await pair.settle();
  pair.client.connection.outbound.close(session.sessionId, 'Idle');
  await pair.settle();
  pair.relay.connection.inbound.refuse(pair.relay.eventsOf('message')[0], 'QuotaWouldBeExceeded');
  await pair.settle();
  expect([pair.client.closure.reason, acknowledged(pair.client)]).toEqual(['InternalError', 0]);
});

test("StopSending that crosses the originator's Close is harmless", async () => {
  const pair = await Pair.established();
  const { sessionId } = await pair.open();
  pair.client.connection.outbound.close(sessionId, 'Idle');
  pair.relay.connection.inbound.setAccepting(sessionId, false);
  await pair.settle();
  expect([pair.client.closure, pair.relay.closure]).toEqual([undefined, undefined]);
});

test.each([
  ['its size', { messageBytes: 5000 }],
  ['what a connection may hold', { heldBytes: new Allowance(5000 + 1024) }],
])('a message past the limit on %s closes only its session', async (_name, limits) => {
  const pair = await Pair.established({ relay: { limits } });
  const [big, next] = [await pair.open(), await pair.open()];
  big.send(Buffer.alloc(5001));
  await pair.settle();
  next.send(Buffer.alloc(5000));
  await pair.settle();
  expect(pair.client.eventsOf('sessionClosed')).toMatchObject([
    { sessionId: big.sessionId, reason: 'QuotaWouldBeExceeded' },
  ]);
  expect(pair.relay.texts.map(({ length }) => length)).toEqual([5000]);
});

test('sessions past the limit are refused, until one closes', async () => {
  const pair = await Pair.established({ relay: { limits: { sessions: new Allowance(1) } } });
  const [first, second] = [await pair.open(), await pair.open()];
  pair.client.connection.outbound.close(first.sessionId, 'Idle');
  await pair.open();
  expect(pair.client.eventsOf('sessionClosed')).toMatchObject([
    { sessionId: second.sessionId, reason: 'Unknown' },
  ]);
  expect(pair.relay.eventsOf('sessionRequested')).toHaveLength(2);
});

test('allowances that share a pool are bounded together, until one leaves it', () => {
  const pool = new Allowance(10);
  const [a, b] = [new Allowance(8, pool), new Allowance(8, pool)];
  expect([a.take(8), a.take(1), b.take(3), b.take(2)]).toEqual([true, false, false, true]);
  a.leavePool();
  expect([b.take(6), a.take(1)]).toEqual([true, false]);
});

test('empty messages with long headers count against what a connection may hold', async () => {
  const pair = await Pair.established({ relay: { limits: { heldBytes: new Allowance(10_000) } } });
  const { sessionId } = await pair.open();
  const message = { header: { userRef: 'x'.repeat(2000) }, payload: NONE };
  for (let count = 0; count < 10; count++) pair.client.connection.outbound.send(sessionId, message);
  await pair.settle();
  expect(pair.relay.texts).toHaveLength(3);
});

test('a receiver that closes session after session and acknowledges nothing is cut off', async () => {
  const pair = await Pair.established();
  for (let round = 0; round < 3 && !pair.relay.closure; round++) {
    const session = await pair.open(pair.relay);
    for (let count = 0; count < 40_000; count++) session.send('');
    while (pair.relay.connection.takeOutput(1e6, 0).length > 0);
    await pair.relay.receive(
      bytesOf([{ type: 'Close', sessionId: session.sessionId, reasonId: 'Idle' }]),
    );
  }
  expect(pair.relay.closure).toMatchObject({ by: 'us', reason: 'ProtocolError' });
});
