import { expect, onTestFinished, test } from 'vitest';
import { runRelayConnection } from '../../../app/client/connections/relays/handshake.ts';
import { Profile } from '../../../app/client/profile.ts';
import { destinationOf } from '../../../app/client/profile/self.ts';
import {
  CARDS_PER_PAGE,
  DIRECTORY_ADDRESS,
  encodeDirectoryMessage,
} from '../../../app/protocol/extensions/directory.ts';
import { exampleCards } from '../../support/cards.ts';
import { log, openProfile, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const UNLISTED = [{}, { isListed: false }];
const listedCards = async ({ store }) =>
  (await store.database.reader.all('SELECT card FROM directory')).map(({ card }) => card);

test('a newcomer sees their colleagues, and is seen by them, with no card exchanged', async () => {
  const relay = await startRelay();
  const ann = await (await relay.join('Ann')).goOnline();
  await relay.join('Bob');
  await relay.join('Hermit', ...UNLISTED);
  const cleo = await (await relay.join('Cleo')).goOnline();
  expect(await cleo.contacts()).toMatchObject([
    { name: 'Ann', standing: 'contact', online: true },
    { name: 'Bob', standing: 'contact', online: false },
  ]);
  await ann.expectContacts([{ name: 'Bob' }, { name: 'Cleo', online: true }]);
});

test('a message that waited at the relay is from a colleague from the first, and never a request', async () => {
  const relay = await startRelay();
  const ann = await relay.join('Ann');
  const bob = await (await relay.join('Bob')).goOnline();
  await bob.send(ann, 'hello');
  await bob.expectHistory(ann, 'state', ['sent']);
  await (await ann.goOnline()).expectContacts([{ unread: 1 }]);
  expect(ann.events.filter(({ contact }) => contact?.standing === 'request')).toEqual([]);
});

test('opting out takes the card off the relay, and opting in puts it back', async () => {
  const relay = await startRelay();
  const ann = await (await relay.join('Ann')).goOnline();
  await ann.call('preferences.set', { isListed: false });
  await eventually(async () => expect(await listedCards(relay)).toEqual([]));
  const bob = await (await relay.join('Bob')).goOnline();
  expect(await bob.contacts()).toEqual([]);
  await ann.call('preferences.set', { isListed: true });
  await bob.expectContacts([{ name: 'Ann' }]);
});

test('a connection without an account gets no directory', async () => {
  const relay = await startRelay();
  await relay.join('Ann');
  const { deposit, events } = await relay.stranger();
  const { payload } = encodeDirectoryMessage({ type: 'ask', after: 0, waits: false });
  expect(await deposit(DIRECTORY_ADDRESS, [payload])).toEqual({
    acknowledged: 0,
    refusal: 'Unknown',
  });
  expect(events.map(({ type }) => type)).not.toContain('sessionRequested');
});

test("a member can neither list nor withdraw another's card", async () => {
  const relay = await startRelay();
  const [ann, hermit, mallory] = [
    await relay.join('Ann'),
    await relay.join('Hermit', ...UNLISTED),
    await relay.join('Mallory', ...UNLISTED),
  ];
  await mallory.api.close();
  const profile = await Profile.open(mallory.folder, {
    log,
    emit: () => undefined,
    network: { environment: {} },
  });
  onTestFinished(() => profile.close());
  const { membership, credentials } = profile.client.self;
  const { signal } = new AbortController();
  let acknowledged = 0;
  await runRelayConnection(
    await profile.network.dial(destinationOf(membership), signal),
    credentials,
    signal,
    (connection) => ({
      handle: ({ count = 0 }) =>
        void ((acknowledged += count) === 2 && connection.close('NoReason')),
      onReady() {
        const session = connection.outbound.open(DIRECTORY_ADDRESS);
        for (const [{ me }, isListed] of [
          [ann, false],
          [hermit, true],
        ])
          connection.outbound.send(
            session,
            encodeDirectoryMessage({ type: 'card', card: me.card, isListed }),
          );
      },
    }),
  );
  expect([acknowledged, await listedCards(relay)]).toEqual([2, [ann.me.card]]);
});

test.for(['Bob', 'ｂob', 'B\u200bob'])(
  'a new key named %j is flagged, and the old Bob stays who he was',
  async (name) => {
    const relay = await startRelay();
    const bob = await relay.join('Bob');
    const ann = await (await relay.join('Ann')).goOnline();
    await ann.call('contacts.rename', { identityUrl: bob.me.identityUrl, name: 'Bob from sales' });
    const { identityUrl } = (await relay.join(name)).me;
    await eventually(async () =>
      expect(await ann.call('contacts.find', { name: identityUrl, prefer: [] })).toMatchObject({
        standing: 'request',
        trust: 'namesake',
      }),
    );
    await ann.call('contacts.rename', { identityUrl: bob.me.identityUrl, name: '' });
    expect(await ann.call('contacts.find', { name: 'bob', prefer: ['contact'] })).toMatchObject({
      identityUrl: bob.me.identityUrl,
      trust: 'unverified',
    });
    expect(await ann.call('contacts.verify', { identityUrl, isVerified: true })).toMatchObject({
      trust: 'verified',
    });
  },
);

test('a directory of several pages is read whole, a forged card in it is passed over, and contacts page without gaps', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const cards = exampleCards(relay, 2 * CARDS_PER_PAGE + 5);
  const rows = cards.map(({ identityUrl, line }, index) => [
    identityUrl,
    index === 7 ? line.slice(0, -9) : line,
  ]);
  await relay.store.database.transaction((sql) =>
    sql.insertMany('INSERT INTO directory (identity_url, card)', rows),
  );
  const ann = await (await relay.join('Ann')).goOnline();
  await ann.expectContacts(Array(cards.length - 1).fill({ standing: 'contact' }));

  await ann.send({ me: cards[300] }, 'first in the list');
  const paged = [];
  for (
    let page;
    (page = await ann.call('contacts.page', { after: paged.at(-1), limit: 100 })).length > 0;
  )
    paged.push(...page);
  expect([paged[0].name, paged.length, new Set(paged.map(({ name }) => name)).size]).toEqual([
    cards[300].name,
    cards.length - 1,
    cards.length - 1,
  ]);
});

test('someone removed stays out of the list, and comes back as a request only by writing', async () => {
  const relay = await startRelay();
  const { alice: first, bob } = await relay.pair();
  await first.send(bob, 'never sent');
  await first.call('contacts.remove', { identityUrl: bob.me.identityUrl });
  await first.api.close();
  const alice = await (await openProfile(first.folder)).goOnline();
  expect([
    await alice.contacts(),
    await alice.history(bob),
    (await alice.call('status.get')).waiting,
  ]).toEqual([[], [], 0]);

  await (await bob.goOnline()).send(alice, 'hello?');
  await alice.expectContacts([{ name: 'Bob', standing: 'request', unread: 1 }]);
  await alice.call('contacts.decide', { identityUrl: bob.me.identityUrl, standing: 'contact' });
  await alice.send(bob, 'hello');
  await bob.expectHistory(alice, 'text', ['hello?', 'hello']);
});

test('two people see the same safety number, and another with anyone else', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  const impostor = await (await relay.join('Bob')).goOnline();
  const numberOf = async (one, other) =>
    (await one.call('contacts.details', { identityUrl: other.me.identityUrl })).safetyNumber;
  expect(await numberOf(alice, bob)).toMatch(/^\d{5}( \d{5}){11}$/);
  expect(await numberOf(alice, bob)).toBe(await numberOf(bob, alice));
  expect(await numberOf(alice, bob)).not.toBe(await numberOf(impostor, alice));
});
