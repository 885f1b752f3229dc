import { expect, test } from 'vitest';
import { encodeDpp } from '../../../app/protocol/presence/messages.ts';
import { PresenceClient } from '../../../app/protocol/presence/presence-client.ts';
import { PresenceServer } from '../../../app/protocol/presence/presence-server.ts';
import { PresenceTable } from '../../../app/protocol/presence/presence-table.ts';
import { Allowance } from '../../../app/protocol/sstp/allowance.ts';
import { Pair } from '../../support/sstp-pair.ts';

const ANN = 'dpp:///ann';
const ONLINE = {
  online: true,
  addresses: ['10.0.0.1', '2001:db8::1'],
  port: 2492,
  platformVersion: 'Test',
};
const TRANSLATED = { translatedAddress: '2001:db8::99', translatedPort: 5 };
const TO_CLIENT = { resourceUrl: 'GROOVEWANDPP', identityUrl: '', deviceUrl: '' };

function presenceServer() {
  const table = new PresenceTable();
  const all = [];

  async function settle() {
    for (const { pair } of all) await pair.settle();
    for (const { pair, server } of all) {
      server.flush();
      await pair.settle();
    }
  }

  async function connect(
    deviceUrl,
    { minorVersion = 6, provedAs = deviceUrl, subscriptions = 10_000 } = {},
  ) {
    const pair = await Pair.established({ client: { minorVersion } });
    const options = {
      table,
      subscriptions: new Allowance(subscriptions),
      translated: TRANSLATED,
      scheduleFlush() {},
    };
    const server = new PresenceServer(pair.relay.connection, options);
    const seen = new Map();
    const client = new PresenceClient(pair.client.connection, deviceUrl, (url, presence) =>
      seen.set(url, presence),
    );
    const route = (part, accept) => (event) => {
      if (event.type === 'sessionRequested') accept(event.sessionId);
      if (event.type === 'message') part.onMessage(event);
      if (event.type === 'acknowledged') part.onAcknowledged?.(event.sessionId, event.count);
      if (event.type === 'sessionClosed') part.onSessionClosed(event.sessionId, event.reason);
    };
    pair.relay.handle = route(server, (id) => server.onSessionRequested(id));
    pair.client.handle = route(client, (id) => pair.client.connection.inbound.accept(id));
    if (provedAs) server.deviceAuthenticated(provedAs);
    all.push({ pair, server });
    return { pair, server, client, seen };
  }

  async function watcherOfAnn(options = {}) {
    const watcher = await connect('dpp:///watcher', { provedAs: '', ...options });
    watcher.client.subscribe([ANN]);
    await settle();
    return watcher;
  }

  async function publish(device, presence = ONLINE) {
    device.client.publish(presence);
    await settle();
    return device;
  }
  return { table, connect, settle, watcherOfAnn, publish };
}

test('a subscriber with no account hears a device come, change and go', async () => {
  const { connect, settle, watcherOfAnn, publish } = presenceServer();
  const { seen } = await watcherOfAnn();
  expect(seen.size).toBe(0);
  const ann = await publish(await connect(ANN));
  const { dppSessionId } = seen.get(ANN);
  expect(seen.get(ANN)).toEqual({ ...ONLINE, ...TRANSLATED, dppSessionId });
  await publish(ann, { ...ONLINE, addresses: [] });
  expect(seen.get(ANN)).toMatchObject({ addresses: [], dppSessionId });
  ann.server.end();
  await settle();
  expect(seen.get(ANN).online).toBe(false);
});

test('a 4.1 subscriber watches a 5.0 publisher, without its IPv6 addresses', async () => {
  const { connect, watcherOfAnn, publish } = presenceServer();
  await publish(await connect(ANN));
  const { seen } = await watcherOfAnn({ minorVersion: 5 });
  expect(seen.get(ANN)).toMatchObject({
    online: true,
    addresses: ['10.0.0.1'],
    translatedAddress: '0.0.0.0',
  });
});

test("a Publish is held until its device is authenticated, and never stands for another's", async () => {
  const { connect, settle, watcherOfAnn, publish } = presenceServer();
  const { seen } = await watcherOfAnn();
  await publish(await connect(ANN, { provedAs: 'dpp:///impostor' }));
  const ann = await publish(await connect(ANN, { provedAs: '' }));
  expect(seen.size).toBe(0);
  ann.server.deviceAuthenticated(ANN);
  await settle();
  expect(seen.get(ANN).online).toBe(true);
});

test("the death of a device's old connection does not mark it offline", async () => {
  const { connect, settle, watcherOfAnn, publish } = presenceServer();
  const { seen } = await watcherOfAnn();
  const old = await publish(await connect(ANN));
  await publish(await connect(ANN));
  old.server.end();
  await settle();
  expect(seen.get(ANN).online).toBe(true);
});

test.each([5, 6])(
  'over SSTP 1.%i, nothing more is sent after Unsubscribe',
  async (minorVersion) => {
    const { connect, watcherOfAnn, publish, settle } = presenceServer();
    const watcher = await watcherOfAnn({ minorVersion });
    watcher.client.unsubscribe([ANN]);
    await settle();
    await publish(await connect(ANN));
    expect(watcher.pair.client.texts).toEqual([]);
  },
);

test('thousands of subscriptions travel in batches, and stop at the limit', async () => {
  const { table, connect, settle } = presenceServer();
  const urls = Array.from({ length: 3000 }, (_, index) => `dpp:///${index}`);
  for (const url of urls) table.publish(url, { ...ONLINE, ...TRANSLATED, dppSessionId: 1 }, {});
  const watcher = await connect('dpp:///watcher', { subscriptions: 2500 });
  watcher.client.subscribe(urls);
  await settle();
  expect([...watcher.seen.keys()]).toEqual(urls.slice(0, 2500));
});

test('a publication of 200 addresses still fits one Data command', async () => {
  const { connect, watcherOfAnn, publish } = presenceServer();
  const watcher = await watcherOfAnn();
  await publish(await connect(ANN), {
    ...ONLINE,
    addresses: Array(200).fill('2001:db8::1'),
    platformVersion: 'v'.repeat(600),
  });
  expect(watcher.pair.client.texts.map(({ length }) => length <= 2048)).toEqual([true]);
});

test('a subscriber that stops acknowledging is owed only the latest state', async () => {
  const { table, settle, watcherOfAnn } = presenceServer();
  const watcher = await watcherOfAnn();
  for (let port = 1; port <= 1000; port++) {
    table.publish(ANN, { ...ONLINE, ...TRANSLATED, dppSessionId: 1, port }, {});
    watcher.server.flush();
  }
  await settle();
  expect([watcher.pair.client.texts.length, watcher.seen.get(ANN).port]).toEqual([65, 1000]);
});

test('after its session is closed, a client opens another, publishes and subscribes again', async () => {
  const { connect, settle, watcherOfAnn, publish } = presenceServer();
  const ann = await connect(ANN);
  ann.client.subscribe([ANN]);
  await publish(ann);
  const { seen } = await watcherOfAnn();
  const before = seen.get(ANN).dppSessionId;
  ann.pair.relay.connection.security.close(1, 'Idle');
  ann.server.end();
  await settle();
  expect([
    ann.seen.get(ANN).online,
    seen.get(ANN).online,
    seen.get(ANN).dppSessionId === before,
  ]).toEqual([true, true, false]);
});

test('a client falls back to 4.1 on VersionRejected', async () => {
  const { connect, settle, publish } = presenceServer();
  const { pair } = await publish(await connect(ANN));
  (await pair.open(pair.relay, TO_CLIENT)).send(encodeDpp(4, { type: 'VersionRejected' }));
  await settle();
  expect(pair.relay.eventsOf('message').map(({ payload }) => [...payload.subarray(0, 3)])).toEqual([
    [5, 0, 0],
    [4, 1, 0],
  ]);
});

test('a Notify that someone left in a queue is not believed', async () => {
  const { settle, watcherOfAnn } = presenceServer();
  const { pair, seen } = await watcherOfAnn();
  const notifications = [
    { ...ONLINE, ...TRANSLATED, dppSessionId: 1, deviceUrl: '', subscriptionId: 1 },
  ];
  const forged = await pair.open(pair.relay, { ...TO_CLIENT, deviceUrl: 'dpp:///watcher' });
  forged.send(encodeDpp(5, { type: 'Notify', notifications }));
  await settle();
  expect(seen.size).toBe(0);
});
