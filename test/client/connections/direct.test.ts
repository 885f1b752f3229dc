import { expect, onTestFinished, test } from 'vitest';
import { targetsOf } from '../../../app/client/connections/direct/addresses.ts';
import { KEYS } from '../../../app/client/profile/self.ts';
import { newDeviceUrl } from '../../../app/protocol/addressing/urls.ts';
import { parseCard } from '../../../app/protocol/envelope/card.ts';
import { PresenceClient } from '../../../app/protocol/presence/presence-client.ts';
import { Identity, newPrivateKey } from '../../../app/protocol/statements/keys.ts';
import { SstpDriver } from '../../../app/sessions/sstp-driver.ts';
import { dialerProof, dialPeer, PeerListener } from '../../../app/transport/tls/peer-tls.ts';
import { expectRevocations, revoke } from '../../support/devices.ts';
import { expectReceived, randomFile, sendFile } from '../../support/files.ts';
import { linkDevice, peek, startRelay } from '../../support/in-process.ts';
import { relayBehindFirewall, startServer, tunnelProxy } from '../../support/middleboxes.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';
import { optionsFor } from '../../support/sstp-pair.ts';

const DIRECT = { allowsDirectLinks: true };

const deviceOf = ({ me }) => parseCard(me.card).devices[0].url;
const numbered = (from, count) => Array.from({ length: count }, (_, index) => `${from + index}`);
const whereIs = (other, { folder }) =>
  eventually(
    async () =>
      (await peek(folder, ({ reader }) => targetsOf(reader, deviceOf(other), true)))[0] ??
      expect.fail('no address yet'),
  );

async function pairAt(relay) {
  const [ann, bob] = await relay.team(['Ann', 'Bob'], DIRECT);
  await Promise.all([whereIs(ann, bob), whereIs(bob, ann)]);
  return { ann, bob };
}

/** What anyone who has the card can learn from the relay. */
async function publishedBy(relay, person) {
  const { link, events } = await relay.stranger();
  const heard = [];
  const presence = new PresenceClient(link.connection, newDeviceUrl(), (_url, each) =>
    heard.push(each),
  );
  presence.subscribe([deviceOf(person)]);
  return eventually(() => {
    for (const event of events.splice(0)) {
      if (event.type === 'sessionRequested') link.connection.inbound.accept(event.sessionId);
      if (event.type === 'message') presence.onMessage(event);
    }
    return heard[0] ?? expect.fail('nothing heard yet');
  });
}

test('the first message opens a link, after which the relay sees nothing, and nothing is lost when it closes', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const { ann, bob } = await pairAt(relay);
  await ann.send(bob, ...numbered(0, 300));
  await Promise.all([
    ann.expectAbout(bob, { isDirect: true }),
    bob.expectAbout(ann, { isDirect: true }),
  ]);
  await ann.expectHistory(bob, 'state', Array(300).fill('delivered'));
  const stored = await relay.everStored();
  await ann.send(bob, '300');
  await ann.expectHistory(bob, 'state', Array(301).fill('delivered'));
  expect(await relay.everStored()).toBe(stored);

  await ann.send(bob, ...numbered(301, 300));
  await bob.call('preferences.set', { allowsDirectLinks: false });
  await ann.send(bob, ...numbered(601, 100));
  await bob.expectHistory(ann, 'text', numbered(0, 701));
  await ann.expectAbout(bob, { isDirect: false });
});

test('with the relay down, remembered addresses keep a conversation going, also after both have restarted', async () => {
  const relay = await startRelay();
  const before = await pairAt(relay);
  await relay.stop();
  const [ann, bob] = [await before.ann.reopen(), await before.bob.reopen()];
  await ann.call('connection.start');
  await ann.send(bob, 'anyone?');
  await bob.call('connection.start');
  await ann.expectHistory(bob, 'state', ['delivered']);
  await bob.send(ann, 'yes');
  await ann.expectHistory(bob, 'text', ['anyone?', 'yes']);
});

test('a message that is stuck at the relay is sent again directly, and shown first', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const { ann, bob: before } = await pairAt(relay);
  const bob = await before.reopen();
  await ann.send(bob, 'first');
  await ann.expectHistory(bob, 'state', ['sent']);
  await relay.stop();
  await bob.call('connection.start');
  await ann.send(bob, 'second');
  await bob.expectHistory(ann, 'text', ['first', 'second']);
  await relay.start();
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  expect([(await bob.history(ann)).length, bob.refusals()]).toEqual([
    2,
    ['Refused a message: it had arrived before.'],
  ]);
});

test('two who dial each other at once end up with one link', async () => {
  const relay = await startRelay();
  const { ann, bob } = await pairAt(relay);
  await relay.stop();
  await Promise.all([ann.send(bob, 'a'), bob.send(ann, 'b')]);
  for (const [one, other] of [
    [ann, bob],
    [bob, ann],
  ])
    await one.expectHistory(other, 'state', ['delivered', 'delivered']);
  await eventually(() =>
    expect(
      process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap'),
    ).toHaveLength(2),
  );
});

async function call(listener, target, identity, deviceUrl) {
  const { log } = parseCard(listener.me.card);
  const stream = await dialPeer(
    target,
    { log, deviceUrl: deviceOf(listener) },
    AbortSignal.timeout(60_000),
  );
  onTestFinished(() => void stream.destroy());
  const events = [];
  const link = new SstpDriver(
    stream,
    optionsFor('client', { localUrl: deviceUrl }),
    (event) => void events.push(event.closure?.reason ?? event.type),
  );
  link.connection.connect(
    deviceOf(listener),
    dialerProof(stream, { identity, signer: identity, deviceUrl }),
  );
  return events;
}

const identityOf = async ({ folder }) =>
  new Identity((await peek(folder, (database) => KEYS.read(database))).identity);

test('a second connection from one device is answered Ok and then closed as crossed', async () => {
  const { ann, bob } = await pairAt(await startRelay());
  const [low, high] = deviceOf(ann) < deviceOf(bob) ? [ann, bob] : [bob, ann];
  await low.send(high, 'hello');
  await high.expectAbout(low, { isDirect: true });
  const events = await call(low, await whereIs(low, high), await identityOf(high), deviceOf(high));
  await eventually(() => expect(events).toEqual(['established', 'CrossedConnections']));
});

test('a stranger, an impostor, a device that is not on the card and a blocked contact are refused', async () => {
  const { ann, bob } = await pairAt(await startRelay());
  const target = await whereIs(ann, bob);
  const expectRefused = async (identity, deviceUrl) => {
    const events = await call(ann, target, identity, deviceUrl);
    await eventually(() => expect(events).toEqual(['ConnectRejected']));
  };
  const [stranger, genuine] = [new Identity(newPrivateKey()), await identityOf(bob)];
  await expectRefused(stranger, newDeviceUrl());
  await expectRefused(
    { signingKey: genuine.signingKey, sign: (...signed) => stranger.sign(...signed) },
    deviceOf(bob),
  );
  await expectRefused(genuine, newDeviceUrl());
  await bob.send(ann, 'hello');
  await bob.expectAbout(ann, { isDirect: true });
  await ann.call('contacts.decide', { identityUrl: bob.me.identityUrl, standing: 'blocked' });
  await bob.expectAbout(ann, { isDirect: false });
  await expectRefused(genuine, deviceOf(bob));
});

test.for(['an impostor', 'silence'])(
  '%s at a remembered address is told nothing, and costs no message',
  async (who) => {
    const { ann, bob } = await pairAt(await startRelay());
    const { port } = await whereIs(bob, ann);
    await bob.api.close();
    const callers = [];
    if (who === 'silence') await startServer((socket) => callers.push(socket), port);
    else {
      const impostor = new Identity(newPrivateKey());
      const listener = new PeerListener({
        prover: { identity: impostor, signer: impostor, deviceUrl: deviceOf(bob) },
        maxSockets: 9,
        onStream: (stream) => callers.push(stream.on('data', expect.unreachable)),
      });
      onTestFinished(() => listener.close());
      await listener.listen(port, '127.0.0.1');
    }
    await ann.send(bob, 'hello');
    await ann.expectHistory(bob, 'state', ['sent']);
    await eventually(() => expect(callers[0].destroyed).toBe(who !== 'silence'));
    expect((await ann.about(bob)).isDirect).toBe(false);
  },
);

test('turned off, or with proxy only, a client publishes no address and the relay adds none', async () => {
  const { relay } = await relayBehindFirewall();
  const { ann } = await pairAt(relay);
  expect(await publishedBy(relay, ann)).toMatchObject({
    addresses: ['127.0.0.1'],
    translatedAddress: '127.0.0.1',
  });
  const HIDDEN = {
    online: true,
    addresses: [],
    port: 0,
    translatedAddress: '0.0.0.0',
    translatedPort: 0,
  };
  await ann.call('preferences.set', { allowsDirectLinks: false });
  await eventually(async () => expect(await publishedBy(relay, ann)).toMatchObject(HIDDEN));

  const proxy = await tunnelProxy();
  const cat = await relay.join('Cat', DIRECT);
  const { hasPassword, ...settings } = await cat.call('network.get');
  await cat.call('network.set', {
    ...settings,
    mode: 'manual',
    proxy: { kind: 'http', host: '127.0.0.1', port: proxy.port },
    proxyOnly: true,
  });
  await cat.goOnline();
  expect([hasPassword, await publishedBy(relay, cat)]).toMatchObject([false, HIDDEN]);
});

test('someone with two devices gets a message on the linked one at once, and on the other by the relay', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const { ann, bob } = await pairAt(relay);
  const laptop = await (await linkDevice(bob)).reopen();
  await ann.send(bob, 'one');
  await ann.expectAbout(bob, { isDirect: true });
  await relay.stop();
  await ann.send(bob, 'two');
  await ann.expectHistory(bob, 'state', ['delivered', 'delivered']);
  await relay.start();
  await (await laptop.goOnline()).expectHistory(ann, 'text', ['one', 'two']);
});

test("a contact cannot have us dial this computer, a link-local address or a service's port", async () => {
  const targets = (addresses, port) =>
    targetsOf({ get: async () => ({ addresses, port }) }, '', false);
  expect(
    await targets('127.0.0.1 169.254.1.1 fe80::1 0.0.0.0 224.0.0.1 ::ffff:7f00:1 10.1.2.3', 2492),
  ).toEqual([{ host: '10.1.2.3', port: 2492 }]);
  expect(await targets('10.1.2.3', 25)).toEqual([]);
});

test('with "proxy only" a file goes through the proxy, although its recipient could be dialled', async () => {
  const relay = await startRelay();
  const proxy = await tunnelProxy();
  const [bob] = await relay.team(['Bob'], DIRECT);
  const ann = await relay.join('Ann', DIRECT);
  await ann.call('network.set', {
    ...(await ann.call('network.get')),
    mode: 'manual',
    proxy: { kind: 'http', host: '127.0.0.1', port: proxy.port },
    proxyOnly: true,
  });
  await (await ann.goOnline()).expectAbout(bob, { online: true });
  await whereIs(bob, ann);
  const original = randomFile(1_000_000);
  await expectReceived(bob, await sendFile(ann, bob, original), original);
  expect(proxy.bytesFromClients()).toBeGreaterThan(1_000_000);
});

test("after a revocation, the identity's key proves no device, at either end of a link", async () => {
  const { ann, bob } = await pairAt(await startRelay());
  const identity = await identityOf(bob);
  await revoke(bob, await linkDevice(bob));
  await expectRevocations(ann, bob, 1);
  const events = await call(ann, await whereIs(ann, bob), identity, deviceOf(bob));
  await eventually(() => expect(events).toEqual(['ConnectRejected']));

  await bob.send(ann, 'still direct');
  await ann.expectAbout(bob, { isDirect: true });
  const { port } = await whereIs(bob, ann);
  await bob.api.close();
  await ann.expectAbout(bob, { isDirect: false });
  const callers = [];
  const listener = new PeerListener({
    prover: { identity, signer: identity, deviceUrl: deviceOf(bob) },
    maxSockets: 9,
    onStream: (stream) => callers.push(stream.on('data', expect.unreachable)),
  });
  onTestFinished(() => listener.close());
  await listener.listen(port, '127.0.0.1');
  await ann.send(bob, 'secret');
  await eventually(() => expect(callers[0].destroyed).toBe(true));
});
