import { describe, expect, test } from 'vitest';
import { join, u8 } from './client/bytes.ts';
import { openPresence, publish, subscriptions, TYPES } from './client/presence.ts';
import { newDevice, newDeviceUrl } from './client/principals.ts';
import { secAccountOnNewDevice } from './client/tokens.ts';
import { sharedRelay } from './relay.ts';
import * as sstp from './client/commands.ts';

const relay = sharedRelay();
const SSTP_OF = { '4.1': [1, 5], '5.0': [1, 6] };
const IPV6 = '2001:0db8:0000:0000:0000:0000:1234:56ab';
const MARKER_ID = 9999;

const manyAddresses = (count) => Array.from({ length: count }, (_, index) => `192.0.2.${index}`);

async function publisher(dpp = '5.0', device = newDevice()) {
  const client = await relay.dial({ device, version: SSTP_OF[dpp] }).signIn();
  return { ...(await openPresence(client)), device, url: device.url };
}

/** A client with no account, subscribed to `device` under the identifier 1. */
async function watching(device, dpp = '5.0') {
  const watcher = await openPresence(await relay.stranger(SSTP_OF[dpp]));
  await watcher.subscribe({ device, id: 1 });
  return watcher;
}

/** Shows that nothing is on its way to the watcher: a later notification comes first. */
async function expectSilence(watcher) {
  const marker = await publisher();
  await marker.publish();
  await watcher.subscribe({ device: marker.url, id: MARKER_ID });
  expect((await watcher.notification()).id).toBe(MARKER_ID);
}

describe.each(['4.1', '5.0'])('WAN DPP %s (MS-GRVWDPP 3.4.5)', (dpp) => {
  test.each(['4.1', '5.0'])('a subscriber sees all that a %s device publishes', async (other) => {
    const source = await publisher(other);
    const watcher = await watching(source.url, dpp);
    const fields = {
      addresses: ['192.0.2.1', '198.51.100.7'],
      port: 2493,
      sessionId: 0xfedc_ba98,
      platform: '4,2,0,2623',
    };
    await source.publish(fields);
    expect(await watcher.notification()).toEqual({
      ...fields,
      device: dpp === '4.1' ? source.url : '',
      id: 1,
      status: 'online',
      seenAt: { address: '127.0.0.1', port: source.client.socket.localPort },
    });
  });

  test('a later subscriber is told at once, with IPv6 addresses only in 5.0', async () => {
    const source = await publisher();
    await source.publish({ addresses: [IPV6, '192.0.2.1'] });
    const { addresses } = await (await watching(source.url, dpp)).notification();
    expect(addresses).toEqual(dpp === '4.1' ? ['192.0.2.1'] : [IPV6, '192.0.2.1']);
  });

  test('nothing is said of a device that is offline or unknown', async () => {
    const watcher = await watching((await publisher()).url, dpp);
    await watcher.subscribe({ device: newDeviceUrl(), id: 2 });
    await expectSilence(watcher);
  });

  test.each([
    ['publishes that', (source) => source.publish({ status: 'offline' })],
    ['closes its session', (source) => source.client.write(sstp.close(source.id))],
    ['closes its connection', (source) => source.client.close()],
    ['loses its connection', (source) => source.client.socket.resetAndDestroy()],
  ])('a device is offline when it %s', async (_, leave) => {
    const source = await publisher(dpp);
    const watcher = await watching(source.url, dpp);
    await source.publish();
    expect(await watcher.notification()).toMatchObject({ status: 'online', addresses: [] });
    await leave(source);
    expect(await watcher.notification()).toMatchObject({ id: 1, status: 'offline' });
  });

  test('Unsubscribe ends the notifications', async () => {
    const source = await publisher();
    const watcher = await watching(source.url, dpp);
    await watcher.unsubscribe({ device: dpp === '4.1' ? source.url : '', id: 1 });
    await source.publish();
    await expectSilence(watcher);
  });

  test('subscribing again replaces the identifier', async () => {
    const source = await publisher();
    const watcher = await watching(source.url, dpp);
    await watcher.subscribe({ device: source.url, id: 2 });
    await source.publish();
    expect((await watcher.notification()).id).toBe(2);
    await expectSilence(watcher);
  });

  test('a higher major version gets VersionRejected, and the session goes on', async () => {
    const watcher = await watching(newDeviceUrl(), dpp);
    await watcher.send(u8(6, 0, TYPES.Noop));
    const [major, minor, type] = await watcher.receive();
    expect([`${major}.${minor}`, type]).toEqual([dpp, TYPES.VersionRejected]);
    await expectSilence(watcher);
  });

  test('messages that are short, long or not for a server are ignored', async () => {
    const source = await publisher(dpp);
    const watcher = await watching(source.url, dpp);
    const valid = publish(source.major);
    const version = valid.subarray(0, 2);
    const ignored = [
      u8(),
      version,
      valid.subarray(0, -1),
      publish(source.major, { platform: 'x'.repeat(4096) }),
      join(version, u8(TYPES.Noop)),
      join(version, u8(TYPES.Notify, 0, 0)),
      join(version, u8(TYPES.VersionRejected)),
    ];
    for (const payload of ignored) await source.send(payload);
    await source.publish({ sessionId: 77 });
    expect((await watcher.notification()).sessionId).toBe(77);
    await expectSilence(source);
  });

  test('a Subscribe may span two Data commands, and no Notify passes 2,048 bytes', async () => {
    const addresses = manyAddresses(60);
    const sources = await Promise.all(Array.from({ length: 8 }, () => publisher()));
    for (const source of sources) await source.publish({ addresses });
    const devices = [...Array.from({ length: 60 }, newDeviceUrl), ...sources.map(({ url }) => url)];
    const watcher = await watching(newDeviceUrl(), dpp);
    await watcher.subscribe(...devices.map((device, index) => ({ device, id: 100 + index })));
    const seen = [];
    while (seen.length < sources.length) seen.push(await watcher.notification());
    expect(seen.map(({ id }) => id).sort()).toEqual(sources.map((_, index) => 160 + index));
    for (const notification of seen) expect(notification.addresses).toEqual(addresses);
  });

  test.each([
    ['many addresses', { addresses: Array(200).fill(IPV6) }],
    ['a long platform version', { platform: 'x'.repeat(3000) }],
  ])('a Publish with %s still fits a Notify', async (_, fields) => {
    const source = await publisher();
    const watcher = await watching(source.url, dpp);
    await source.publish(fields);
    expect((await watcher.notification()).status).toBe('online');
  });
});

describe('subscriptions', () => {
  test('a 4.1 Unsubscribe may give zero for the identifier', async () => {
    const source = await publisher();
    const watcher = await watching(source.url, '4.1');
    await watcher.unsubscribe({ device: source.url, id: 0 });
    await source.publish();
    await expectSilence(watcher);
  });

  test('a 5.0 Subscribe that names an end server is ignored', async () => {
    const source = await publisher();
    const watcher = await watching(newDeviceUrl());
    const entry = { device: source.url, endServer: 'grooveDNS://other.example', id: 2 };
    await watcher.send(subscriptions(5, 'Subscribe', [entry]));
    await source.publish();
    await expectSilence(watcher);
  });

  test('give every published address that fits a Notify', async () => {
    const source = await publisher();
    await source.publish({ addresses: manyAddresses(200) });
    const { addresses } = await (await watching(source.url)).notification();
    expect(addresses).toEqual(manyAddresses(200));
  });

  test('end with their session', async () => {
    const source = await publisher();
    const watcher = await watching(source.url);
    watcher.client.write(sstp.close(watcher.id));
    const reopened = await openPresence(watcher.client, { resource: 'grooveWANDPP' });
    await source.publish();
    await expectSilence(reopened);
  });

  test("may be to one's own device, and follow each change", async () => {
    const source = await publisher();
    await source.subscribe({ device: source.url, id: 1 });
    for (const addresses of [['192.0.2.1'], ['192.0.2.2']]) {
      await source.publish({ addresses });
      expect(await source.notification()).toMatchObject({ addresses });
    }
  });

  test('keep the latest state through StopSending', async () => {
    const source = await publisher();
    const watcher = await watching(source.url);
    await source.publish();
    await watcher.notification();
    const { id } = await watcher.client.take('Open');
    watcher.client.answer(id, 'StopSending');
    await watcher.send(u8(5, 0, TYPES.Noop));
    await source.publish({ sessionId: 2 });
    await watcher.send(u8(5, 0, TYPES.Noop));
    expect(watcher.client.messages).toEqual([]);
    watcher.client.answer(id, 'StartSending');
    expect((await watcher.notification()).sessionId).toBe(2);
  });
});

describe('who may publish', () => {
  test('a Publish sent during registration takes effect when that ends', async () => {
    const client = relay.dial();
    const watcher = await watching(client.who.device.url);
    await client.connect();
    await client.attach();
    client.send((await openPresence(client)).id, publish(5));
    await client.register(secAccountOnNewDevice);
    await expectSilence(watcher);
    await client.authenticateAccount();
    expect(await watcher.notification()).toMatchObject({ id: 1, status: 'online' });
  });

  test.each(['greet', 'connect'])(
    'a device that stops after %s() is not published',
    async (step) => {
      const client = (await relay.recipient()).dial();
      const watcher = await watching(client.who.device.url);
      await client[step]();
      client.send((await openPresence(client)).id, publish(5));
      await expectSilence(watcher);
    },
  );

  test("a device cannot publish under another's URL", async () => {
    const { device } = await relay.recipient();
    const [watcher, client] = [await watching(device.url), await relay.dial().signIn()];
    const address = { resource: 'grooveWanDPP', identity: '', device: device.url };
    const { id, response } = await client.tryOpen(address);
    if (response === 'Ok') client.send(id, publish(5));
    await expectSilence(watcher);
  });

  test('an unauthenticated connection that names a device cannot take it offline', async () => {
    const source = await publisher();
    await source.publish();
    const watcher = await watching(source.url);
    await watcher.notification();
    const pretender = relay.dial({ device: source.device });
    await pretender.greet();
    pretender.send((await openPresence(pretender)).id, publish(5, { status: 'offline' }));
    await pretender.drop();
    await expectSilence(watcher);
  });

  test('an old connection that dies after the new one is up leaves the device online', async () => {
    const old = await publisher();
    await old.publish({ sessionId: 1 });
    const current = await publisher('5.0', old.device);
    await current.publish({ sessionId: 2 });
    const watcher = await watching(old.url);
    expect(await watcher.notification()).toMatchObject({ status: 'online', sessionId: 2 });
    await old.client.drop();
    await expectSilence(watcher);
    await current.client.drop();
    expect((await watcher.notification()).status).toBe('offline');
  });
});
