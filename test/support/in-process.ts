/** A relay and clients inside the test's own process, on real sockets and real databases. */
import { randomUUID } from 'node:crypto';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { PROFILE_SCHEMA } from '../../app/client/profile/schema.ts';
import { SharedProfile } from '../../app/owner/sharing/shared-profile.ts';
import { backUp, restore } from '../../app/relay/admin/backup.ts';
import { RelayStore } from '../../app/relay/admin/relay-store.ts';
import { actOnUser, listUsers } from '../../app/relay/admin/users.ts';
import { changePolicy } from '../../app/relay/policy/policy.ts';
import { Relay } from '../../app/relay/relay.ts';
import { SstpDriver } from '../../app/sessions/sstp-driver.ts';
import { Database } from '../../app/storage/database.ts';
import { newProfileFolder } from './keyed-profile.ts';
import { eventually, freePort, scratchFolder } from './scratch.ts';
import { reuseCertificateKeys } from './shared-keys.ts';
import { optionsFor } from './sstp-pair.ts';

export const log = pino({ level: 'silent' });

/** Everything goes through the relay, unless `network` allows direct links. */
export async function openProfile(
  folder = join(scratchFolder(), 'profile'),
  network = {},
  options = {},
) {
  const api = await SharedProfile.open({
    folder,
    log,
    create: true,
    ...options,
    network: { environment: {}, allowsDirectLinks: false, ...network },
  });
  onTestFinished(() => api.close());
  const events = [];
  api.subscribe((event) => events.push(event));

  const person = {
    api,
    folder,
    events,
    call: (name, input?) => api.call(name, input),
    me: await api.call('profile.get'),
    async goOnline() {
      await api.call('connection.start');
      await person.expectConnection({ isPresenceKnown: true, isCaughtUp: true });
      return person;
    },
    connection: async () => (await api.call('status.get')).connection,
    expectConnection: (fields) =>
      eventually(async () => expect(await person.connection()).toMatchObject(fields)),
    send: (to, ...texts) =>
      api.call('messages.send', {
        conversation: to.me.identityUrl,
        messages: texts.map((text) => ({ id: randomUUID(), text })),
      }),
    /** The causes of what this profile has refused so far. */
    refusals: () => events.filter(({ type }) => type === 'refused').map(({ cause }) => cause),
    async reopen(changed = network) {
      await api.close();
      return openProfile(folder, changed);
    },
    contacts: () => api.call('contacts.list'),
    expectContacts: (fields) =>
      eventually(async () => expect(await person.contacts()).toMatchObject(fields)),
    history: (other) =>
      api.call('messages.page', { conversation: other.me.identityUrl, limit: 1000 }),
    expectNotices: (other, texts) =>
      eventually(async () => {
        const page = await api.call('notices.page', {
          conversation: other.me.identityUrl,
          limit: 1000,
        });
        expect(page.map(({ text }) => text)).toEqual(texts);
      }),
    about: (other) => api.call('contacts.find', { name: other.me.identityUrl, prefer: [] }),
    expectAbout: (other, fields) =>
      eventually(async () => expect(await person.about(other)).toMatchObject(fields)),
    /** Waits until one field of each message in the conversation has these values. */
    expectHistory: (other, field, values) =>
      eventually(async () =>
        expect((await person.history(other)).map((message) => message[field])).toEqual(values),
      ),
  };
  return person;
}

/** The place may be a PostgreSQL URL. */
export async function startRelay(
  { quotaBytes = 0, webUrl = undefined, ...limits } = {},
  host = '127.0.0.1',
  place = join(scratchFolder(), 'relay'),
) {
  const ports = { sstp: await freePort(), tunnel: await freePort(), http: await freePort() };
  reuseCertificateKeys();
  let store = await RelayStore.create(place, { host, bind: '127.0.0.1', ports, webUrl });
  let running;
  const relay = {
    store,
    ports,
    async start(options = {}) {
      running = await Relay.start(store, { log, limits, ...options });
    },
    setPolicy: (change) =>
      store.bus.transaction((sql, announce) => changePolicy(sql, announce, change)),
    users: () => listUsers(store.database.reader),
    async actOn(name, action) {
      await actOnUser(store, (await relay.users()).find((user) => user.name === name).id, action);
    },
    async stop() {
      await running?.stop();
      running = undefined;
    },
    /** Gives the function that puts the relay back to now, as "furrow relay restore" does, and leaves it stopped. */
    async backUp() {
      const path = join(scratchFolder(), 'relay.backup');
      await backUp(store.database, path);
      return async (location = join(scratchFolder(), 'relay')) => {
        await relay.stop();
        await store.close();
        await restore(path, location);
        relay.store = store = await RelayStore.open(location);
      };
    },
    /** How many messages it has ever stored. */
    everStored: async () =>
      (await store.database.reader.get("SELECT seq FROM sqlite_sequence WHERE name = 'messages'"))
        ?.seq ?? 0,
    storedCount: async () =>
      (await store.database.reader.get('SELECT count(*) AS count FROM messages')).count,
    async join(name, network = {}, { isListed = true } = {}) {
      const person = await openProfile(await newProfileFolder(), network);
      person.me = await person.call('profile.join', {
        invitation: (await store.invite(name)).invitation,
        isListed,
      });
      return person;
    },
    /** People who are online, and have each other from the directory. */
    async team(names, network = {}) {
      const people = await Promise.all(names.map((name) => relay.join(name, network)));
      await Promise.all(people.map((person) => person.goOnline()));
      return people;
    },
    async pair(aliceNetwork = {}, bobNetwork = {}) {
      const [alice, bob] = await Promise.all([
        relay.join('Alice', aliceNetwork),
        relay.join('Bob', bobNetwork),
      ]);
      await alice.call('contacts.add', { card: bob.me.card });
      await bob.call('contacts.add', { card: alice.me.card });
      return { alice, bob };
    },
    /** A plain SSTP connection with no account. */
    async stranger() {
      const events = [];
      const socket = connect(ports.sstp, '127.0.0.1');
      const link = new SstpDriver(socket, optionsFor('client'), (event) => void events.push(event));
      onTestFinished(() => void socket.destroy());
      link.connection.connect(store.url);
      await eventually(() => expect(events).not.toEqual([]));

      /** Resolves to the number acknowledged, and the reason if the session was closed. */
      async function deposit(address, payloads, header = {}) {
        const sessionId = link.connection.outbound.open({
          resourceUrl: 'furrowEnvelope',
          deviceUrl: '',
          ...address,
        });
        for (const payload of payloads)
          link.connection.outbound.send(sessionId, { header, payload });
        return eventually(() => {
          const own = events.filter((event) => event.sessionId === sessionId);
          const acknowledged = own.reduce((sum, { count = 0 }) => sum + count, 0);
          const refusal =
            own.find(({ type }) => type === 'sessionClosed')?.reason ??
            events.at(-1).closure?.reason;
          expect(acknowledged === payloads.length || refusal).toBeTruthy();
          return { acknowledged, refusal };
        });
      }
      return { link, events, deposit };
    },
  };
  onTestFinished(async () => {
    await relay.stop();
    await store.close();
  });
  const megabytes = quotaBytes / 1024 / 1024;
  if (quotaBytes)
    await relay.setPolicy({ deviceQuotaMegabytes: megabytes, identityQuotaMegabytes: megabytes });
  await relay.start();
  return relay;
}

/** Sends texts of several sizes each way at once, and waits until all are delivered. */
export async function converse(alice, bob) {
  const texts = (who) => [
    `${who} says hello`,
    ...Array.from({ length: 4 }, (_, index) => `${index}${who}`.repeat(10_000)),
    `${who} is done`,
  ];
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  await Promise.all([alice.send(bob, ...texts('alice')), bob.send(alice, ...texts('bob'))]);
  for (const [reader, writer, who] of [
    [alice, bob, 'bob'],
    [bob, alice, 'alice'],
  ]) {
    await eventually(async () => {
      const history = await reader.history(writer);
      expect(history.map(({ state }) => state)).toEqual(Array(12).fill('delivered'));
      expect(history.filter(({ direction }) => direction === 'in').map(({ text }) => text)).toEqual(
        texts(who),
      );
    });
  }
}

/** A group, in the shape that `send` and `history` take for a person. */
export async function startGroup(founder, name, members) {
  const { identityUrl } = await founder.call('groups.create', {
    id: randomUUID(),
    name,
    members: members.map(({ me }) => me.identityUrl),
  });
  return groupAt(identityUrl);
}

export function groupAt(identityUrl) {
  const urlsOf = (people) => people?.map(({ me }) => me.identityUrl);
  return {
    me: { identityUrl },
    change: (
      by,
      { add = undefined, remove = undefined, promote = undefined, dismiss = undefined, ...rest },
    ) =>
      by.call('groups.change', {
        conversation: identityUrl,
        add: urlsOf(add),
        remove: urlsOf(remove),
        promote: urlsOf(promote),
        dismiss: urlsOf(dismiss),
        ...rest,
      }),
  };
}

export async function linkDevice(existing, network = {}) {
  const { code } = await existing.call('devices.link');
  const device = await openProfile(await newProfileFolder(), network);
  device.me = await device.call('profile.join', { invitation: code });
  await device.goOnline();
  await eventually(async () => {
    for (const each of [existing, device])
      expect((await each.call('devices.list')).length).toBeGreaterThan(1);
  });
  return device;
}

/** Reads a profile's own database, for what no command shows. */
export async function peek(folder, read) {
  const database = await Database.open(join(folder, 'profile.sqlite'), PROFILE_SCHEMA);
  try {
    return await read(database);
  } finally {
    await database.close();
  }
}
