/** Networks that cut every connection, most of them after 40 KB. */
import { expect, onTestFinished, test, vi } from 'vitest';
import { exampleCards } from '../../support/cards.ts';
import { expectReceived, randomFile, sendFile } from '../../support/files.ts';
import { startGroup } from '../../support/in-process.ts';
import { relayBehindFirewall } from '../../support/middleboxes.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const ONE_ROUTE = { overrides: { transport: 'direct' } };
const textsOf = (count, bytes) =>
  Array.from({ length: count }, (_, index) => `${index}`.padEnd(bytes, '.'));

test('with no other route, backlogs to several people get through, up and down', async (context) => {
  takesLong(context);
  const { relay, firewall } = await relayBehindFirewall();
  const [ann, ...others] = await Promise.all(
    ['Ann', 'Bob', 'Cat', 'Dan'].map((name) => relay.join(name, ONE_ROUTE)),
  );
  const texts = textsOf(12, 4000);
  for (const other of others) {
    await ann.call('contacts.add', { card: other.me.card });
    await ann.send(other, ...texts);
  }
  firewall.sstp = 'cutsWhenLong';
  await ann.call('connection.start');
  for (const other of others) await ann.expectHistory(other, 'state', Array(12).fill('sent'));
  for (const other of others) await other.call('connection.start');
  for (const other of others) await ann.expectHistory(other, 'state', Array(12).fill('delivered'));
  await others[0].expectHistory(ann, 'text', texts);
});

test('texts are held up neither by a long directory nor by a file that cannot pass', async (context) => {
  takesLong(context);
  const { relay, firewall } = await relayBehindFirewall();
  const { alice, bob } = await relay.pair({}, ONE_ROUTE);
  await alice.goOnline();
  await sendFile(alice, bob, randomFile(100_000));
  await eventually(async () => expect(await relay.storedCount()).toBe(2));
  await alice.send(bob, ...textsOf(12, 4000));
  await alice.expectHistory(bob, 'state', Array(13).fill('sent'));
  const cards = exampleCards(relay, 150).map(({ identityUrl, line }) => [identityUrl, line]);
  await relay.store.database.transaction((sql) =>
    sql.insertMany('INSERT INTO directory (identity_url, card)', cards),
  );
  firewall.sstp = 'cutsWhenLong';
  await bob.call('connection.start');
  await eventually(async () => expect(await bob.history(alice)).toHaveLength(13));
});

test('while files that cannot pass wait in both directions, texts come in and go out to a group', async (context) => {
  takesLong(context);
  const { relay, firewall } = await relayBehindFirewall();
  const [ann, bob, cat] = await Promise.all(
    ['Ann', 'Bob', 'Cat'].map((name) => relay.join(name, ONE_ROUTE)),
  );
  for (const other of [bob, cat]) {
    await ann.call('contacts.add', { card: other.me.card });
    await other.call('contacts.add', { card: ann.me.card });
  }
  const group = await startGroup(ann, 'Field', [bob, cat]);
  await sendFile(ann, bob, randomFile(100_000));
  await bob.goOnline();
  await sendFile(bob, ann, randomFile(100_000));
  await eventually(async () => expect(await relay.storedCount()).toBe(2));
  await cat.goOnline();

  Object.assign(firewall, { sstp: 'cutsWhenLong', seen: [] });
  await ann.call('connection.start');
  await eventually(() => expect(firewall.seen.length).toBeGreaterThan(2));
  await cat.send(ann, 'in');
  await ann.send(group, 'out');
  await ann.expectHistory(cat, 'text', ['in']);
  await eventually(async () => expect((await ann.history(group)).at(-1).state).toBe('delivered'));
});

test.for([
  ['cutsWhenLong', 'long-poll'],
  ['resets', 'polling'],
])(
  'a file makes the client go down the ladder: where the tunnel port %s, %s carries it',
  async ([tunnel, transport], context) => {
    takesLong(context);
    const { relay, firewall } = await relayBehindFirewall();
    const { alice, bob } = await relay.pair();
    const original = randomFile(100_000);
    await alice.goOnline();
    const file = await sendFile(alice, bob, original);
    await eventually(async () => expect(await relay.storedCount()).toBe(2));
    Object.assign(firewall, { sstp: 'cutsWhenLong', tunnel, http: 'cutsWhenLong' });
    await bob.call('connection.start');
    await expectReceived(bob, file, original);
    expect(bob.events.map(({ status }) => status?.connection.transport)).toContain(transport);
  },
);

test.for([
  ['in mid-message within a minute', 'direct-443', { ageMs: 5000, isBusy: true }],
  ['in mid-message after a minute', 'direct', { ageMs: 61_000, isBusy: true }],
  ['while idle', 'direct', { ageMs: 5000, isBusy: false }],
])('after a second cut %s, the client goes by %s', async ([, transport, second]) => {
  const { relay, firewall } = await relayBehindFirewall();
  const { alice, bob } = await relay.pair();
  await alice.goOnline();
  const realNow = performance.now.bind(performance);
  let skippedMs = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => realNow() + skippedMs);
  onTestFinished(() => clock.mockRestore());
  const bytesUp = () => firewall.passed.reduce((sum, [socket]) => sum + socket.bytesRead, 0);
  const lastConnection = () => alice.events.findLast(({ status }) => status)?.status.connection;

  async function cut({ ageMs, isBusy }) {
    await alice.send(bob, 'once this is acknowledged, so is all before it');
    await eventually(async () => expect((await alice.history(bob)).at(-1).state).toBe('sent'));
    if (isBusy) {
      firewall.silenceOpenConnections();
      const before = bytesUp();
      await alice.send(bob, ...textsOf(1, 4000));
      await eventually(() => expect(bytesUp()).toBeGreaterThan(before + 4000));
    }
    skippedMs += ageMs;
    alice.events.length = 0;
    for (const socket of firewall.passed.flat()) socket.destroy();
    await eventually(() => {
      expect(alice.events.map(({ status }) => status?.connection.state)).toContain('connecting');
      expect(lastConnection().isCaughtUp).toBe(true);
    });
  }
  await cut({ ageMs: 5000, isBusy: true });
  expect(lastConnection().transport).toBe('direct');
  await cut(second);
  expect(lastConnection().transport).toBe(transport);
});
