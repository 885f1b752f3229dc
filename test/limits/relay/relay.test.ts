import { randomBytes } from 'node:crypto';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import {
  identityUrlOf,
  newAccountUrl,
  newDeviceUrl,
} from '../../../app/protocol/addressing/urls.ts';
import {
  decodeDirectoryMessage,
  DIRECTORY_ADDRESS,
  encodeDirectoryMessage,
} from '../../../app/protocol/extensions/directory.ts';
import { PresenceClient } from '../../../app/protocol/presence/presence-client.ts';
import { Accounts } from '../../../app/relay/members/accounts.ts';
import { DEFAULT_LIMITS } from '../../../app/relay/policy/limits.ts';
import { Relay } from '../../../app/relay/relay.ts';
import { DirectoryServer } from '../../../app/relay/serving/directory-server.ts';
import { log, startRelay } from '../../support/in-process.ts';
import { seedMembers } from '../../support/members.ts';
import { eventually, scratchFolder } from '../../support/scratch.ts';
import { authenticate } from '../../support/sstp-client.ts';
import { commandsIn, End, Pair } from '../../support/sstp-pair.ts';

const newIdentityUrl = () => identityUrlOf(randomBytes(32));

/** `answer` is all that the relay says before it hangs up. */
function dial(port, bytes) {
  const socket = connect(port, '127.0.0.1').on('error', () => socket.destroy());
  onTestFinished(() => void socket.destroy());
  const chunks = [];
  socket.on('data', (chunk) => chunks.push(chunk)).write(bytes);
  const answer = new Promise((resolve) => socket.on('close', () => resolve(Buffer.concat(chunks))));
  return { socket, answer };
}

async function relayForStrangers(limits, memberCount) {
  const data = join(scratchFolder(), 'relay');
  const strangers = { ...DEFAULT_LIMITS.strangers, ...limits };
  const relay = await startRelay({ strangers }, '127.0.0.1', data);
  return { relay, members: await seedMembers({ data }, memberCount) };
}

test('a full relay answers TryLater on its spare connections, and drops the next', async () => {
  const { store, ports, stop, stranger } = await startRelay();
  await stop();
  const relay = await Relay.start(store, { log, limits: { connections: 1, spareConnections: 1 } });
  onTestFinished(() => relay.stop());
  const client = new End('client', {});
  client.connection.connect(store.url);
  const greeting = client.output();

  expect((await stranger()).events).toMatchObject([{ type: 'established' }]);
  const spare = dial(ports.sstp, greeting.subarray(0, 1));
  await eventually(() => expect(relay.figures.connections).toBe(2));
  expect(await dial(ports.sstp, greeting).answer).toHaveLength(0);
  spare.socket.write(greeting.subarray(1));
  expect(commandsIn(await spare.answer)[0]).toMatchObject({ responseId: 'TryLater' });

  await eventually(() => expect(relay.figures.connections).toBe(1));
  expect(await (await stranger()).link.closed).toMatchObject({ reason: 'TryLater' });
});

test('unfinished virtual connections fill the spare places too, and the next gets 400', async () => {
  const { ports } = await startRelay({ connections: 2, spareConnections: 1 });
  async function echo(letter) {
    const request = `POST /2.0/127.0.0.1/${letter.repeat(39)},ConnType=KeepAlive HTTP/1.0\r\nContent-Length: 22\r\n\r\nGroovePing: 1.0,Ping\r\n`;
    return String(await dial(ports.http, request).answer).slice(9, 12);
  }
  const statuses = [];
  for (const letter of 'abcd') statuses.push(await echo(letter));
  expect(statuses).toEqual(['200', '200', '200', '400']);

  // A second echo ends its virtual connection, which frees a place.
  expect([await echo('a'), await echo('d')]).toEqual(['400', '200']);
});

test('an account has at most 1,024 identities, counting those that were removed', async () => {
  const accounts = new Accounts((await startRelay()).store, DEFAULT_LIMITS);
  const principal = (url) => ({ url, secretKey: randomBytes(24), publicKeys: randomBytes(8) });
  const account = principal(newAccountUrl());
  await accounts.register({ account, device: principal(newDeviceUrl()) });
  const update = (add, remove = []) => accounts.updateIdentities(account.url, add, remove);
  const urls = Array.from({ length: 1024 }, newIdentityUrl);

  expect(await update([...urls, newIdentityUrl()])).toBe(false);
  expect(await accounts.identitiesOf(account.url)).toEqual([]);
  expect(await update(urls)).toBe(true);
  expect(await update([], [urls[0]])).toBe(true);
  expect(await accounts.identitiesOf(account.url)).toHaveLength(1023);
  expect(await update([newIdentityUrl()])).toBe(false);
  expect(await update([urls[0]])).toBe(true);
});

test('strangers share their subscriptions, and one past the limit is ignored', async () => {
  const { relay, members } = await relayForStrangers({ subscriptions: 2 }, 3);
  const [ann, bob, cat] = members.map(({ device }) => device.url);
  for (const member of members) {
    const { connection, leave } = await authenticate(member, () => undefined);
    onTestFinished(leave);
    const presence = new PresenceClient(connection, member.device.url, () => undefined);
    presence.publish({ online: true, addresses: [], port: 0, platformVersion: '' });
  }
  async function watcher() {
    const { link, events } = await relay.stranger();
    const seen = new Set();
    const presence = new PresenceClient(link.connection, newDeviceUrl(), (url, state) =>
      state?.online ? seen.add(url) : seen.delete(url),
    );
    const expectSeen = (...urls) =>
      eventually(() => {
        for (const event of events.splice(0)) {
          if (event.type === 'sessionRequested') link.connection.inbound.accept(event.sessionId);
          if (event.type === 'message') presence.onMessage(event);
        }
        expect(seen).toEqual(new Set(urls));
      });
    return { link, presence, expectSeen };
  }
  const [first, second] = [await watcher(), await watcher()];
  first.presence.subscribe([ann, bob]);
  await first.expectSeen(ann, bob);
  first.presence.unsubscribe([ann, bob]);
  first.presence.subscribe([cat]);
  await first.expectSeen(cat);

  // All three are known to be online by now, so both would come in one Notify.
  second.presence.subscribe([ann, bob]);
  await second.expectSeen(ann);
  first.link.connection.close('NoReason');
  await first.link.ended;
  second.presence.subscribe([bob]);
  await second.expectSeen(ann, bob);
});

test('strangers share their fanout recipients, and members are not affected', async () => {
  const { relay, members } = await relayForStrangers({ fanoutEntries: 3 }, 2);
  const entries = members.map(({ identityUrls: [identityUrl] }) => ({
    identityUrl,
    deviceUrl: '',
    relayUrl: '',
  }));
  function fanOut({ link, events }, count) {
    const id = link.connection.outbound.openFanout('chat', entries.slice(0, count));
    return eventually(() => {
      const outcome = events.find((each) => each.sessionId === id && (each.isReady || each.reason));
      expect(outcome).toBeDefined();
      return outcome.reason ?? 'ready';
    });
  }
  const [first, second] = [await relay.stranger(), await relay.stranger()];
  expect(await fanOut(first, 2)).toBe('ready');
  expect(await fanOut(second, 2)).toBe('Unknown');
  expect(await fanOut(second, 1)).toBe('ready');
  expect(await fanOut(second, 1)).toBe('Unknown');

  const events = [];
  const link = await authenticate(members[0], (event) => events.push(event));
  onTestFinished(link.leave);
  expect(await fanOut({ link, events }, 2)).toBe('ready');

  first.link.connection.close('NoReason');
  await first.link.ended;
  expect(await fanOut(second, 2)).toBe('ready');
});

test('a 33rd directory page is held back until an earlier one is acknowledged', async () => {
  const pair = await Pair.established();
  const directory = {
    onChange: () => undefined,
    pageAfter: async (upTo) => ({ type: 'page', cards: [], upTo, isLast: true }),
  };
  const server = new DirectoryServer(pair.relay.connection, { directory }, () => undefined);
  const { handle } = pair.relay;
  pair.relay.handle = (event) => {
    if (event.type === 'acknowledged') server.onAcknowledged(event.sessionId, event.count);
    return event.type === 'message' ? server.onMessage(event) : handle(event);
  };
  const { send } = await pair.open(pair.client, DIRECTORY_ADDRESS);
  for (let after = 1; after <= 33; after++)
    send(encodeDirectoryMessage({ type: 'ask', after, waits: false }).payload);
  await pair.settle();
  const pages = () => pair.client.eventsOf('message');
  expect(pages()).toHaveLength(32);

  pair.client.connection.inbound.complete(pages()[0]);
  await pair.settle();
  expect(
    pages()
      .slice(32)
      .map(({ payload }) => decodeDirectoryMessage(payload).upTo),
  ).toEqual([33]);
});
