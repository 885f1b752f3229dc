import { afterEach, expect, test, vi } from 'vitest';
import { RelayPool } from '../../../app/client/connections/relays/relay-pool.ts';
import { log, startRelay } from '../../support/in-process.ts';
import { eventually } from '../../support/scratch.ts';

afterEach(() => {
  vi.restoreAllMocks();
});

/** Gives a function that lists the timers which were set for that delay. */
function watchTimers(ms) {
  const { mock } = vi.spyOn(globalThis, 'setTimeout');
  return () =>
    mock.calls.flatMap(([fire, delay], index) =>
      delay === ms ? [{ fire, timer: mock.results[index].value }] : [],
    );
}

test('a direct link closes 10 minutes after its latest message, and the relay takes over', async () => {
  const idleTimers = watchTimers(10 * 60_000);
  const relay = await startRelay();
  const [ann, bob] = await relay.team(['Ann', 'Bob'], { allowsDirectLinks: true });
  await ann.expectAbout(bob, { online: true });
  const earlier = idleTimers().length;
  await ann.send(bob, 'one');
  await ann.expectAbout(bob, { isDirect: true });
  await bob.expectAbout(ann, { isDirect: true });
  await ann.expectHistory(bob, 'state', ['delivered']);

  const ends = idleTimers().slice(earlier);
  const restarts = ends.map(({ timer }) => vi.spyOn(timer, 'refresh'));
  await ann.send(bob, 'two');
  await ann.expectHistory(bob, 'state', ['delivered', 'delivered']);
  expect(restarts.filter(({ mock }) => mock.calls.length > 0)).toHaveLength(2);

  for (const { fire } of ends) fire();
  await ann.expectAbout(bob, { isDirect: false });
  await bob.expectAbout(ann, { isDirect: false });
  const stored = await relay.everStored();
  await ann.send(bob, 'three');
  await bob.expectHistory(ann, 'text', ['one', 'two', 'three']);
  await eventually(async () => expect(await relay.everStored()).toBeGreaterThan(stored));
});

test('messages for a 65th other relay wait, until another relay is left', async () => {
  const { endpoint } = (await startRelay()).store;
  const contactAt = (team, name = `${team}`) => ({
    identityUrl: `grooveIdentity://${name}@`,
    standing: 'contact',
    relay: JSON.stringify({ ...endpoint, host: `127.0.1.${team}` }),
    deviceUrls: `dpp:///${name}`,
  });
  // It is never started, so it dials nothing.
  const relays = new RelayPool(
    { tracker: { watch: vi.fn() } },
    {
      context: { log, isHome: () => false, statusChanged: vi.fn() },
      network: { memoryOf: vi.fn() },
      listener: {},
    },
  );
  const contacts = Array.from({ length: 65 }, (_, index) => contactAt(index + 1));
  const everyone = [...contacts, contactAt(64, 'colleague')];
  const waiting = () => everyone.filter(({ identityUrl }) => relays.obstacleTo(identityUrl));

  relays.watch(everyone);
  expect(waiting()).toEqual([contacts[64]]);
  expect(relays.obstacleTo(contacts[64].identityUrl).reason).toMatch(/more than 64 other teams/);
  relays.watch([{ ...contacts[0], standing: 'removed' }]);
  expect(waiting()).toEqual([]);
});

test('a message for a full mailbox is tried every 5 s, and goes once there is room', async () => {
  const relay = await startRelay({ quotaBytes: 100_000 });
  const { alice, bob } = await relay.pair();
  await alice.goOnline();
  await alice.send(bob, 'a'.repeat(60_000));
  await alice.expectHistory(bob, 'state', ['sent']);

  const retries = watchTimers(5000);
  const clock = vi.spyOn(Date, 'now');
  const start = Date.now();
  async function expectNextTryAt(nextTryAt) {
    await eventually(async () =>
      expect(await alice.call('outbox.list', { limit: 9 })).toMatchObject([
        { state: 'queued', reason: expect.stringMatching(/full/), nextTryAt },
      ]),
    );
  }
  function retry() {
    const { fire, timer } = retries().at(-1);
    clearTimeout(timer);
    fire();
  }
  clock.mockReturnValue(start);
  await alice.send(bob, 'b'.repeat(60_000));
  await expectNextTryAt(start + 5000);
  clock.mockReturnValue(start + 5000);
  retry();
  await expectNextTryAt(start + 10_000);

  await relay.setPolicy({ deviceQuotaMegabytes: 1, identityQuotaMegabytes: 1 });
  retry();
  await alice.expectHistory(bob, 'state', ['sent', 'sent']);
});
