/** A relay and clients inside the test's own process, on real sockets and real databases. */
import { randomBytes, randomUUID } from 'node:crypto';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { generateKeys, KEYS } from '../../app/client/membership.ts';
import { PROFILE_SCHEMA } from '../../app/client/schema.ts';
import { SharedProfile } from '../../app/owner/shared-profile.ts';
import { newAccountUrl, newDeviceUrl } from '../../app/protocol/urls.ts';
import { RelayFolder } from '../../app/relay/relay-folder.ts';
import { Relay } from '../../app/relay/relay.ts';
import { Database } from '../../app/storage/database.ts';
import { SstpLink } from '../../app/transport/sstp-link.ts';
import { eventually, freePort, scratchFolder } from './scratch.ts';
import { optionsFor } from './sstp-pair.ts';

export const log = pino({ level: 'silent' });

/** Making RSA keys is most of what joining costs, so these tests' profiles share theirs. */
let sharedKeys;

export async function newProfileFolder() {
  const directory = join(scratchFolder(), 'profile');
  const { account, device } = await (sharedKeys ??= generateKeys());
  const database = await Database.open(join(directory, 'profile.sqlite'), PROFILE_SCHEMA);
  await KEYS.write(database, {
    identity: randomBytes(32),
    encryption: randomBytes(32),
    account: { ...account, url: newAccountUrl(), secretKey: randomBytes(24) },
    device: { ...device, url: newDeviceUrl(), secretKey: randomBytes(24) },
  });
  await database.close();
  return directory;
}

/** Everything goes through the relay, unless `network` allows direct links. */
export async function openProfile(directory = join(scratchFolder(), 'profile'), network = {}) {
  const api = await SharedProfile.open({
    directory,
    log,
    create: true,
    network: { environment: {}, allowsDirectLinks: false, ...network },
  });
  onTestFinished(() => api.close());
  const events = [];
  api.subscribe((event) => events.push(event));

  const person = {
    api,
    directory,
    events,
    call: (name, input?) => api.call(name, input),
    me: await api.call('profile.get'),
    async goOnline() {
      await api.call('connection.start');
      await person.expectConnection({ isPresenceKnown: true });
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
    contacts: () => api.call('contacts.list'),
    expectContacts: (fields) =>
      eventually(async () => expect(await person.contacts()).toMatchObject(fields)),
    history: (other) =>
      api.call('messages.page', { conversation: other.me.identityUrl, limit: 1000 }),
    /** Waits until one field of each message in the conversation has these values. */
    expectHistory: (other, field, values) =>
      eventually(async () =>
        expect((await person.history(other)).map((message) => message[field])).toEqual(values),
      ),
  };
  return person;
}

export async function startRelay(limits = {}, host = '127.0.0.1') {
  const directory = join(scratchFolder(), 'relay');
  const ports = { sstp: await freePort(), tunnel: await freePort(), http: await freePort() };
  const folder = await RelayFolder.create(directory, { host, bind: '127.0.0.1', ports });
  let running;
  const relay = {
    folder,
    ports,
    async start() {
      running = await Relay.start(folder, { log, limits });
    },
    async stop() {
      await running?.stop();
      running = undefined;
    },
    storedCount: async () =>
      (await folder.database.reader.get('SELECT count(*) AS count FROM messages')).count,
    async join(name, network = {}, { isListed = true } = {}) {
      const person = await openProfile(await newProfileFolder(), network);
      person.me = await person.call('profile.join', {
        invitation: (await folder.invite(name)).invitation,
        isListed,
      });
      return person;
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
      const link = new SstpLink(socket, optionsFor('client'), (event) => void events.push(event));
      onTestFinished(() => void socket.destroy());
      link.connection.connect(folder.url);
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
    await folder.close();
  });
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
