import { expect, onTestFinished, test, vi } from 'vitest';
import { retryDelayMs } from '../../../app/client/connections/relays/backoff.ts';
import { PROFILE_SCHEMA } from '../../../app/client/profile/schema.ts';
import { RETRY_AFTER_CLOSE_MS } from '../../../app/client/sending/outbox-sender.ts';
import { Database } from '../../../app/storage/database.ts';
import { openProfile, startRelay } from '../../support/in-process.ts';
import { correspondent } from '../../support/letters.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';
import { shortenTimers } from '../../support/timers.ts';

const contactOf = (person, other) =>
  person.call('contacts.find', { name: other.me.identityUrl, prefer: ['contact'] });

test('a message goes from queued to sent to delivered', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  await alice.send(bob, 'hello');
  expect([
    (await alice.call('status.get')).waiting,
    await alice.call('outbox.list', { limit: 9 }),
  ]).toMatchObject([1, [{ text: 'hello', state: 'queued' }]]);
  await alice.goOnline();
  await alice.expectHistory(bob, 'state', ['sent']);
  await bob.goOnline();
  await alice.expectHistory(bob, 'state', ['delivered']);
  expect(alice.events.filter(({ type }) => type === 'states').map(({ state }) => state)).toEqual([
    'sent',
    'delivered',
  ]);
  expect((await alice.call('status.get')).waiting).toBe(0);
});

test('any text arrives as it was written, up to the limit', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const texts = [
    'שלום hello עולם',
    '<img src=x onerror=alert(1)>',
    'a\0b\r\n\x1b[2J',
    '👩‍👩‍👧',
    ' ',
    '\x01'.repeat(65_536),
    '語'.repeat(21_845),
  ];
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  await alice.send(bob, ...texts);
  await expect(alice.send(bob, 'with it', '語'.repeat(21_846))).rejects.toThrow(
    /65538 bytes long, and the limit is 65536/,
  );
  await bob.expectHistory(alice, 'text', texts);
  await alice.expectHistory(bob, 'text', texts);
});

test('giving the same send twice sends once', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const input = { conversation: bob.me.identityUrl, messages: [{ id: 'one', text: 'once' }] };
  await Promise.all([alice.call('messages.send', input), alice.call('messages.send', input)]);
  expect(await alice.history(bob)).toHaveLength(1);
});

test('when an acknowledgment is lost the message is sent again, shown once, and not stuck', async () => {
  const relay = await startRelay();
  const { alice: before, bob } = await relay.pair();
  await before.send(bob, 'once');
  await before.api.close();
  const database = await Database.open(`${before.folder}/profile.sqlite`, PROFILE_SCHEMA);
  await database.transaction((sql) =>
    sql.run(
      'INSERT INTO outbox (contact_id, audience, content) SELECT contact_id, audience, content FROM outbox',
    ),
  );
  await database.close();

  const alice = await (await openProfile(before.folder)).goOnline();
  await eventually(async () => expect(await relay.storedCount()).toBe(2));
  await bob.goOnline();
  await alice.expectHistory(bob, 'state', ['delivered']);
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  await bob.expectHistory(alice, 'text', ['once']);
});

test('what is written during an outage goes out when the relay is back, and presence returns', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  const expectBob = (online) =>
    eventually(async () => expect((await contactOf(alice, bob)).online).toBe(online));
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  await expectBob(true);
  await relay.stop();
  await expectBob(false);
  await alice.send(bob, 'during the outage');
  await eventually(async () =>
    expect((await alice.call('status.get')).connection.problem).toMatch(/refused/),
  );
  await relay.start();
  await bob.expectHistory(alice, 'text', ['during the outage']);
  await expectBob(true);
});

test.for([
  ['the clock is set back an hour', 60],
  ["the asker's clock is 7 minutes ahead", 7],
])('a reply stays below its question when %s', async ([, minutes]) => {
  const { alice, bob } = await (await startRelay()).pair();
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  await alice.send(bob, 'question');
  await bob.expectHistory(alice, 'text', ['question']);
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now() - minutes * 60_000);
  onTestFinished(() => now.mockRestore());
  await bob.send(alice, 'reply');
  await alice.expectHistory(bob, 'text', ['question', 'reply']);
  await bob.expectHistory(alice, 'text', ['question', 'reply']);
});

test("a full mailbox keeps the rest in the sender's outbox, with the reason, and in order", async () => {
  shortenTimers(RETRY_AFTER_CLOSE_MS);
  const { alice, bob } = await (await startRelay({ quotaBytes: 7000 })).pair();
  const texts = ['1', '2', '3'].map((digit) => digit.repeat(1500));
  await (await alice.goOnline()).send(bob, ...texts);
  await alice.expectHistory(bob, 'reason', [
    null,
    null,
    expect.stringMatching(/mailbox at the relay is full/),
  ]);
  await bob.goOnline();
  await bob.expectHistory(alice, 'text', texts);
  await alice.expectHistory(bob, 'reason', [null, null, null]);
});

test('a message to someone whom the relay does not know fails with a reason, and can be retried', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  const setActive = (value) =>
    relay.store.database.transaction((sql) =>
      sql.run('UPDATE identities SET is_active = ? WHERE url = ?', value, bob.me.identityUrl),
    );
  await setActive(0);
  await (await alice.goOnline()).send(bob, 'hello');
  await eventually(async () =>
    expect(await alice.history(bob)).toMatchObject([
      { state: 'failed', reason: expect.stringMatching(/doesn't know/) },
    ]),
  );
  await setActive(1);
  await alice.call('messages.retry', { conversation: bob.me.identityUrl });
  await alice.expectHistory(bob, 'state', ['sent']);
});

test('a card with an unusable key fails its own messages and nobody else’s', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const broken = correspondent('Broken', alice, Buffer.alloc(32));
  await alice.call('contacts.add', { card: broken.me.card });
  await (await alice.goOnline()).send(broken, 'lost cause');
  await alice.send(bob, 'fine');
  await alice.expectHistory(broken, 'state', ['failed']);
  await alice.expectHistory(bob, 'state', ['sent']);
});

test('history is paged in both directions, and reading lowers the unread count', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  await alice.send(bob, 'a', 'b', 'c', 'd');
  await bob.expectHistory(alice, 'position', [1, 2, 3, 4]);
  const conversation = alice.me.identityUrl;
  const page = async (range) =>
    (await bob.call('messages.page', { conversation, limit: 2, ...range }))
      .map(({ text }) => text)
      .join('');
  expect([await page({}), await page({ before: 3 }), await page({ after: 1 })]).toEqual([
    'cd',
    'ab',
    'bc',
  ]);
  await bob.call('messages.markRead', { conversation, upTo: 3 });
  expect(await contactOf(bob, alice)).toMatchObject({ unread: 1, last: { text: 'd' } });
});

test('retries start fast, are jittered, and stay under 2 s for the first two minutes', () => {
  expect([retryDelayMs(0, 0, 0), retryDelayMs(0, 0, 1)]).toEqual([50, 100]);
  expect([retryDelayMs(80, 120_000, 0), retryDelayMs(80, 120_000, 1)]).toEqual([750, 1500]);
  expect(retryDelayMs(5000, 86_400_000, 1)).toBe(30_000);
});

test('what a stranger sends past their limit fails with a reason, and a retry delivers it once accepted', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const [alice, bob] = await Promise.all([
    relay.join('Alice', {}, { isListed: false }),
    relay.join('Bob'),
  ]);
  await alice.call('contacts.add', { card: bob.me.card });
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  const texts = Array.from({ length: 66 }, (_, index) => `${index}`.padEnd(65_280));
  await alice.send(bob, ...texts);
  await alice.expectHistory(bob, 'state', [...Array(64).fill('delivered'), 'failed', 'failed']);
  await bob.call('contacts.decide', { identityUrl: alice.me.identityUrl, standing: 'contact' });
  await alice.call('messages.retry', { conversation: bob.me.identityUrl });
  await alice.expectHistory(bob, 'state', Array(66).fill('delivered'));
  await bob.expectHistory(alice, 'text', texts);
});

test('a client that leaves first acknowledges what it has stored, and sends its receipts', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  await (await alice.goOnline()).send(bob, 'hello');
  await alice.expectHistory(bob, 'state', ['sent']);
  bob.api.subscribe(({ type }) => type === 'messages' && bob.api.close());
  await bob.call('connection.start');
  await alice.expectHistory(bob, 'state', ['delivered']);
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
});
