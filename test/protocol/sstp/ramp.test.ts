import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ADDRESS, Pair } from '../../support/sstp-pair.ts';

const CAUTIOUS = { client: { isCautious: true } };
const sizesAt = (end) => end.eventsOf('message').map(({ payload }) => payload.length);

async function acknowledgeAll(pair, end) {
  for (const message of end.eventsOf('message')) end.connection.inbound.complete(message);
  await pair.settle();
}

test.for([
  ['client', 'relay'],
  ['relay', 'client'],
])('the %s starts at 8 KiB over all its sessions, and doubles up to 1 MiB', async ([from, to]) => {
  const pair = await Pair.established(CAUTIOUS);
  for (const session of [await pair.open(pair[from]), await pair.open(pair[from])])
    for (let count = 0; count < 500; count++) session.send(Buffer.alloc(4096 - 32));
  await pair.settle();
  const arrived = [];
  for (let round = 0; round < 8; round++) {
    arrived.push(sizesAt(pair[to]).length);
    await acknowledgeAll(pair, pair[to]);
  }
  expect(arrived).toEqual([2, 6, 14, 30, 62, 126, 254, 1000]);
  const hurried = pair[to]
    .eventsOf('message')
    .filter(({ header }) => header.acknowledgeImmediately);
  expect(hurried).toHaveLength(254);
});

test('without the capability, nothing waits for an acknowledgment', async () => {
  const pair = await Pair.established();
  const session = await pair.open(pair.relay);
  for (let count = 0; count < 10; count++) session.send(Buffer.alloc(10_000));
  await pair.settle();
  expect(sizesAt(pair.client)).toHaveLength(10);
});

test('messages larger than the window go alone, the smallest first, also if its session is still opening', async () => {
  const pair = await Pair.established(CAUTIOUS);
  const { outbound } = pair.client.connection;
  (await pair.open()).send(Buffer.alloc(100_000));
  outbound.send(outbound.open(ADDRESS), { header: {}, payload: Buffer.alloc(10_000) });
  await pair.settle();
  await pair.advance(1000);
  expect(sizesAt(pair.relay)).toEqual([10_000]);
  await acknowledgeAll(pair, pair.relay);
  expect(sizesAt(pair.relay)).toEqual([10_000, 100_000]);
});

test.for([
  [2, 2800],
  [100, 10_000],
])(
  'after %i messages from the other side, 900 ms apart, one larger than the window starts at %i ms',
  async ([count, startsAt]) => {
    const pair = await Pair.established(CAUTIOUS);
    const [up, down] = [await pair.open(pair.client), await pair.open(pair.relay)];
    up.send(Buffer.alloc(100_000));
    while (sizesAt(pair.relay).length === 0 && pair.now < 20_000) {
      await pair.advance(100);
      if (pair.now % 900 === 0 && pair.now <= 900 * count) down.send(Buffer.alloc(10));
      await pair.settle();
    }
    expect(pair.now).toBe(startsAt);
  },
);

test('however other sessions are stopped, refused or closed midway, an open one gets all through', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(
        fc.record({
          fate: fc.constantFrom('open', 'stopped', 'refused', 'closed by us', 'closed by them'),
          sizes: fc.array(fc.constantFrom(0, 100, 5000, 9000, 40_000), { maxLength: 4 }),
          steps: fc.nat(4),
        }),
        { maxLength: 5 },
      ),
      fc.boolean(),
      async (plans, hasRested) => {
        const pair = await Pair.established(CAUTIOUS);
        const [{ outbound }, { inbound }] = [pair.client.connection, pair.relay.connection];
        pair.relay.handle = (event) => {
          if (event.type === 'message') inbound.complete(event);
          if (event.type !== 'sessionRequested') return;
          const fate = event.address.resourceUrl;
          if (fate === 'refused') inbound.reject(event.sessionId, 'Unknown');
          else inbound.accept(event.sessionId, { paused: fate === 'stopped' });
        };
        if (hasRested) await pair.advance(1000);
        const ids = plans.map(({ fate, sizes }) => {
          const id = outbound.open({ ...ADDRESS, resourceUrl: fate });
          for (const size of sizes) outbound.send(id, { header: {}, payload: Buffer.alloc(size) });
          return id;
        });
        for (const [index, { fate, steps }] of plans.entries()) {
          for (let step = 0; step < steps; step++) {
            await pair.carry(pair.client, pair.relay);
            await pair.carry(pair.relay, pair.client);
          }
          if (fate === 'closed by us') outbound.close(ids[index], 'NoReason');
          if (fate === 'closed by them') inbound.close(ids[index], 'NoReason');
        }
        await pair.settle();
        await pair.advance(1000);
        expect([pair.client.closure, pair.relay.closure]).toEqual([undefined, undefined]);
        for (const [index, { fate, sizes }] of plans.entries()) {
          if (fate !== 'open') continue;
          const own = pair.relay
            .eventsOf('message')
            .filter((each) => each.sessionId === ids[index]);
          expect(own.map(({ payload }) => payload.length)).toEqual(sizes);
        }
      },
    ),
  ));
