/** All that a relay keeps, in each kind of store. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { backUp, move, restore } from '../../../app/relay/admin/backup.ts';
import { TABLES } from '../../../app/relay/admin/copy.ts';
import { RelayStore } from '../../../app/relay/admin/relay-store.ts';
import { listUsers } from '../../../app/relay/admin/users.ts';
import { addPeer, listPeers, removePeer } from '../../../app/relay/fanout/peers.ts';
import { Relay } from '../../../app/relay/relay.ts';
import { expectReceived, randomFile, sendFile } from '../../support/files.ts';
import {
  converse,
  linkDevice,
  log,
  openProfile,
  startGroup,
  startRelay,
} from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';
import { takesLong } from '../../support/needs.ts';
import { sharedPostgres } from '../../support/postgres.ts';
import { eventually, scratchFolder } from '../../support/scratch.ts';
import { NONE } from '../../support/sstp-pair.ts';

const DAY_MS = 86_400_000;
const postgres = sharedPostgres();
const PLACES = {
  SQLite: () => join(scratchFolder(), 'relay'),
  PostgreSQL: (context) => postgres.newDatabase(context),
};

const kilobytes = (count) => Array(count).fill(Buffer.alloc(1000));
const expectStored = (relay, count) =>
  eventually(async () => expect(await relay.storedCount()).toBe(count));
const expectProblem = (person, pattern) =>
  person.expectConnection({ problem: expect.stringMatching(pattern) });

async function serve(place) {
  const store = await RelayStore.open(place);
  const relay = await Relay.start(store, { log });
  onTestFinished(() => relay.stop().then(() => store.close()));
  return store;
}

describe.for(Object.keys(PLACES))('in %s', (kind) => {
  const start = async (context, limits = {}) =>
    startRelay(limits, '127.0.0.1', await PLACES[kind](context));

  test('people join, see each other and converse, and nothing stays behind', async (context) => {
    const relay = await start(context);
    const [ann, bob] = await relay.team(['Ann', 'Bob']);
    await ann.expectAbout(bob, { online: true });
    await bob.expectAbout(ann, { online: true });
    await converse(ann, bob);
    await expectStored(relay, 0);
    expect(await relay.store.database.reader.all('SELECT * FROM queues')).toEqual([]);
    await bob.api.close();
    await ann.expectAbout(bob, { online: false });
  });

  test('a group has one body for all, a file follows its message, and a second device is linked and revoked', async (context) => {
    const relay = await start(context);
    const bodies = () => relay.store.database.reader.all('SELECT id FROM bodies');
    const [ann, ...others] = await relay.team(['Ann', 'Bob', 'Cat']);
    await ann.expectContacts([{}, {}]);
    const group = await startGroup(ann, 'Ops', others);
    for (const each of others) await each.expectAbout(group, { standing: 'contact' });
    await expectStored(relay, 0);
    const [bob, cat] = await Promise.all(others.map((each) => each.reopen()));
    await ann.send(group, 'hello');
    await expectStored(relay, 2);
    expect(await bodies()).toHaveLength(1);
    const original = randomFile(700_000);
    const file = await sendFile(ann, group, original);
    for (const each of [bob, cat]) await expectReceived(await each.goOnline(), file, original);
    await eventually(async () => expect(await bodies()).toEqual([]));

    const laptop = await linkDevice(bob);
    await ann.send(bob, 'to both');
    await laptop.expectHistory(ann, 'text', ['to both']);
    await bob.call('devices.revoke', { url: (await bob.call('devices.list'))[1].url });
    await expectProblem(laptop, /removed from your identity/);
  });

  test('nothing is stored for someone who is not registered', async (context) => {
    const { deposit } = await (await start(context)).stranger();
    expect(await deposit({ identityUrl: 'grooveIdentity://nobody@' }, [NONE])).toEqual({
      acknowledged: 0,
      refusal: 'Unknown',
    });
  });

  test('past the quota a message is refused, and so is a smaller one behind it, until the quota is lifted', async (context) => {
    const relay = await start(context, { quotaBytes: 4000 });
    const { identityUrl } = (await relay.join('Bob')).me;
    const { deposit } = await relay.stranger();
    expect(await deposit({ identityUrl }, [...kilobytes(4), NONE])).toEqual({
      acknowledged: 3,
      refusal: 'QuotaWouldBeExceeded',
    });
    expect(await relay.users()).toMatchObject([
      {
        name: 'Bob',
        state: 'joined',
        queuedMessages: 3,
        devices: [{ queuedBytes: expect.closeTo(3400, -2) }],
      },
    ]);
    await relay.setPolicy({ quotaEnabled: false });
    await eventually(async () =>
      expect((await deposit({ identityUrl }, kilobytes(9))).acknowledged).toBe(9),
    );
  });

  test("a recipient's queues are limited in number, and collecting frees them", async (context) => {
    const relay = await start(context, { queuesPerRecipient: 2 });
    const bob = await relay.join('Bob');
    const { deposit } = await relay.stranger();
    const toQueue = async (resourceUrl) =>
      (await deposit({ identityUrl: bob.me.identityUrl, resourceUrl }, [NONE])).acknowledged;
    expect([
      await toQueue('a'),
      await toQueue('b'),
      await toQueue('c'),
      await toQueue('a'),
    ]).toEqual([1, 1, 0, 1]);
    await bob.goOnline();
    await expectStored(relay, 0);
    expect(await toQueue('c')).toBe(1);
  });

  test('a message goes when its TTL or its lifetime is over, and not before', async (context) => {
    const relay = await start(context);
    const { identityUrl } = (await relay.join('Bob')).me;
    const { deposit } = await relay.stranger();
    const age = (days) =>
      relay.store.database.transaction((sql) =>
        sql.run(
          'UPDATE messages SET stored_at = stored_at - ?1, expires_at = expires_at - ?1',
          days * DAY_MS,
        ),
      );
    await deposit({ identityUrl }, [Buffer.from('old, for a device')]);
    await deposit({ identityUrl, resourceUrl: 'other' }, [Buffer.from('old, for an identity')]);
    await age(10);
    await deposit({ identityUrl }, [Buffer.from('expired')], { ttlSeconds: 60 });
    await deposit({ identityUrl }, [Buffer.from('young')]);
    await age(1);
    await relay.setPolicy({ purgeEnabled: true, deviceLifetimeDays: 5, identityLifetimeDays: 20 });
    await expectStored(relay, 2);
    const rows = await relay.store.database.reader.all(
      'SELECT payload FROM messages ORDER BY position',
    );
    expect(rows.map(({ payload }) => String(payload))).toEqual(['old, for an identity', 'young']);
  });

  test('locking ends a connection, and senders see why and keep their messages until it is undone', async (context) => {
    const relay = await start(context);
    const [ann, bob, cat] = await relay.team(['Ann', 'Bob', 'Cat']);
    await ann.expectContacts([{ online: true }, { online: true }]);
    const group = await startGroup(ann, 'Ops', [bob, cat]);
    await bob.expectAbout(group, { standing: 'contact' });
    await relay.actOn('Bob', 'lock');
    await expectProblem(bob, /Your account is locked/);
    await ann.expectAbout(bob, { online: false });
    await ann.send(bob, 'wait');
    await ann.expectHistory(bob, 'reason', [expect.stringMatching(/has locked their account/)]);
    await ann.send(group, 'all');
    await cat.expectHistory(group, 'text', ['all']);
    expect((await relay.users()).map(({ state }) => state)).toEqual(['joined', 'locked', 'joined']);

    await relay.actOn('Bob', 'unlock');
    await bob.expectConnection({ state: 'online' });
    await ann.call('messages.retry', { conversation: bob.me.identityUrl });
    await bob.expectHistory(ann, 'text', ['wait']);
    await bob.expectHistory(group, 'text', ['all']);
  });

  test('purging keeps the user, removing does not, and a revoked invitation admits nobody', async (context) => {
    const relay = await start(context);
    const { alice, bob } = await relay.pair();
    await (await alice.goOnline()).send(bob, 'one');
    await expectStored(relay, 1);
    await relay.actOn('Bob', 'purge');
    await expectStored(relay, 0);
    await alice.send(bob, 'two');
    await expectStored(relay, 1);

    await relay.actOn('Bob', 'remove');
    await expectStored(relay, 0);
    await eventually(async () => {
      await bob.call('connection.start');
      await expectProblem(bob, /has been removed/);
    });
    const { invitation } = await relay.store.invite('Cat');
    await relay.actOn('Cat', 'remove');
    await expect(
      (await openProfile(await newProfileFolder())).call('profile.join', { invitation }),
    ).rejects.toThrow(/Ask for a new one/);
    expect(await relay.users()).toMatchObject([{ name: 'Alice', lastSeen: expect.any(Number) }]);
    const [dan] = await relay.team(['Dan']);
    await dan.expectContacts([{ name: 'Alice' }]);
  });

  test('an inactive relay serves nobody, also after a restart', async (context) => {
    takesLong(context);
    const relay = await start(context);
    const [ann] = await relay.team(['Ann']);
    await relay.setPolicy({ isActive: false });
    await ann.expectConnection({ state: 'connecting' });
    await relay.stop();
    await relay.start();
    await expectProblem(ann, /paused/);
    await relay.setPolicy({ isActive: true });
    await ann.expectConnection({ state: 'online' });
  });

  test('peers are known by host, whatever its case', async (context) => {
    const { database, url, endpoint } = (await start(context)).store;
    for (const host of ['Peer.test', 'peer.test'])
      await addPeer(database, url, { ...endpoint, host });
    expect(await listPeers(database.reader)).toMatchObject([{ host: 'peer.test' }]);
    await removePeer(database, 'PEER.test');
    expect(await listPeers(database.reader)).toEqual([]);
  });

  test.for(Object.keys(PLACES))(
    'a backup of the running relay is restored in %s, and goes on from there',
    async (other, context) => {
      takesLong(context);
      const relay = await start(context);
      const { alice, bob } = await relay.pair();
      await (await alice.goOnline()).send(bob, 'before');
      await alice.expectHistory(bob, 'state', ['sent']);
      const { deposit } = await relay.stranger();
      await deposit({ identityUrl: bob.me.identityUrl, resourceUrl: 'other' }, [
        ...kilobytes(1500),
        ...Array(3).fill(Buffer.alloc(7_000_000)),
      ]);
      const path = join(scratchFolder(), 'relay.backup');
      await backUp(relay.store.database, path);
      const users = await relay.users();
      await relay.team(['Late']);
      await alice.expectContacts([{}, {}]);
      await relay.stop();

      const [place, saved] = [await PLACES[other](context), readFileSync(path)];
      await restore(path, place);
      await expect(restore(path, place)).rejects.toThrow(/already holds a relay/);
      expect(readFileSync(path).equals(saved)).toBe(true);
      const store = await serve(place);
      expect(await listUsers(store.database.reader)).toMatchObject(
        users.map(({ id, queuedBytes, queuedMessages }) => ({ id, queuedBytes, queuedMessages })),
      );
      await alice.send(bob, 'after');
      await (await bob.goOnline()).expectHistory(alice, 'text', ['before', 'after']);
      const { invitation } = await store.invite('Cat');
      await (await openProfile(await newProfileFolder())).call('profile.join', { invitation });
      await alice.expectContacts([{}, {}, {}]);
    },
  );
});

test('both stores have the same columns, and a copy leaves none out', async (context) => {
  const url = await postgres.newDatabase(context);
  const [store] = [(await startRelay()).store, await startRelay({}, '127.0.0.1', url)];
  const named = (rows) => rows.map(({ name }) => name).sort();
  const copied = TABLES.flatMap(({ name, key, rest }) =>
    `${key}, ${rest}`.match(/\w+/g).map((column) => `${name}.${column}`),
  );
  const expected = [...copied, 'queues.bytes'].sort();
  expect(
    named(
      await store.database.reader.all(
        "SELECT t.name || '.' || c.name AS name FROM sqlite_schema AS t, pragma_table_info(t.name) AS c WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite%'",
      ),
    ),
  ).toEqual(expected);
  expect(
    named(
      await postgres.query(
        "SELECT table_name || '.' || column_name AS name FROM information_schema.columns WHERE table_schema = 'public' AND table_name NOT IN ('nodes', 'presence', 'furrow_migrations')",
        url,
      ),
    ),
  ).toEqual(expected);
});

test('a folder is moved only while it is not served, and cannot be served afterwards', async (context) => {
  const [relay, url] = [await startRelay(), await postgres.newDatabase(context)];
  const { alice, bob } = await relay.pair();
  await (await relay.team(['Gone']))[0].api.close();
  await (await alice.goOnline()).expectContacts([{}, {}]);
  await relay.actOn('Gone', 'remove');
  await expect(move(relay.store, url)).rejects.toThrow(/Stop that one first/);
  await relay.stop();
  await move(relay.store, url);
  await expect(RelayStore.open(relay.store.folder)).rejects.toThrow(/has moved to PostgreSQL/);
  const { invitation } = await (await serve(url)).invite('New');
  await (await openProfile(await newProfileFolder())).call('profile.join', { invitation });
  await alice.expectContacts([{}, {}, {}]);
  await converse(alice, bob);
});

test('a database of a newer version is left alone, and no error shows its password', async (context) => {
  const url = await postgres.newDatabase(context);
  await expect(RelayStore.open(url)).rejects.toThrow(
    /^postgres:\/\/127[\d.:]+\/relay\d+ holds no relay/,
  );
  await postgres.query('INSERT INTO furrow_migrations VALUES (99)', url);
  await expect(RelayStore.open(url)).rejects.toThrow(/newer version/);
  await expect(RelayStore.open(`${url}x`)).rejects.toThrow(
    /^Cannot use postgres:\/\/127.* does not exist/,
  );
});

test('a backup replaces no other file, and no other file is restored', async () => {
  const { store } = await startRelay();
  const path = join(scratchFolder(), 'notes.txt');
  writeFileSync(path, 'precious');
  for (const target of [path, join(store.folder, 'relay.sqlite')])
    await expect(backUp(store.database, target)).rejects.toThrow(/is not a backup/);
  await expect(restore(path, PLACES.SQLite())).rejects.toThrow(/is not a backup/);
  expect(readFileSync(path, 'utf8')).toBe('precious');
});
