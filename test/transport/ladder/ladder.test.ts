import { createServer as createTlsServer } from 'node:tls';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DEFAULT_TIMERS } from '../../../app/protocol/sstp/liveness.ts';
import { TLS_HANDSHAKE_RECORD } from '../../../app/protocol/web/client-hello.ts';
import { converse, openProfile, startRelay } from '../../support/in-process.ts';
import { relayBehindFirewall, startServer, tunnelProxy } from '../../support/middleboxes.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const interfaces = vi.hoisted(() => ({ name: 'ethernet' }));
vi.mock('node:os', async (original) => ({
  ...(await original()),
  networkInterfaces: () => ({
    [interfaces.name]: [{ cidr: '192.0.2.7/24', family: 'IPv4', internal: false }],
  }),
}));

const transportsOf = ({ events }) => [
  ...new Set(events.map(({ status }) => status?.connection.transport).filter(Boolean)),
];

test.for([
  [{ sstp: 'silent' }, 'direct-443'],
  [{ sstp: 'silent', tunnel: 'silent' }, 'longlived'],
  [{ sstp: 'resets', tunnel: 'portal' }, 'longlived'],
  [{ sstp: 'stallsAfterTls', tunnel: 'stallsAfterTls' }, 'longlived'],
  [{ sstp: 'cutsAfterTls', tunnel: 'cutsAfterTls' }, 'longlived'],
])('behind %j, joining and talking go by %s', async ([rules, transport], context) => {
  takesLong(context);
  const { relay } = await relayBehindFirewall(rules);
  const { alice, bob } = await relay.pair();
  await converse(alice, bob);
  expect(transportsOf(alice)).toEqual([transport]);
});

test('a route that dies right after its handshake is dropped by a running client', async (context) => {
  takesLong(context);
  const { relay, firewall } = await relayBehindFirewall();
  const ann = await relay.join('Ann');
  firewall.sstp = 'cutsAfterTls';
  await ann.goOnline();
  expect(transportsOf(ann)).toEqual(['direct-443']);
});

test('a captive portal wins no route, and every cause is reported', async () => {
  const { relay } = await relayBehindFirewall({ sstp: 'resets', tunnel: 'portal', http: 'portal' });
  await expect(relay.join('Ann')).rejects.toThrow(
    /was cut \(direct\); something other than the relay answered.*\(direct-443\); it does not speak TLS \(websocket, long-poll\); .*HTTP 302.*\(longlived, keepalive, polling\)/,
  );
});

test('a proxy that intercepts TLS fails the pin, and the ladder goes on', async (context) => {
  takesLong(context);
  const [relay, impostor] = [await startRelay(), await startRelay()];
  const { certificatePem: cert, privateKeyPem: key } = impostor.store.configuration;
  const heard = [];
  const tls = createTlsServer({ cert, key }, (socket) =>
    socket.on('data', (bytes) => heard.push(bytes)).on('error', () => undefined),
  );
  const interceptor = await startServer((socket) => tls.emit('connection', socket));
  const { url: proxy } = await tunnelProxy({ portFor: () => interceptor.port });

  const ann = await (await relay.join('Ann', { overrides: { proxy } })).goOnline();
  // All that the interceptor learns is that we ask for the web transports, with a TLS hello.
  const others = heard.filter(
    (bytes) =>
      bytes[0] !== TLS_HANDSHAKE_RECORD &&
      !/^(GET|POST) \/furrow\/1\/(socket|open)\?/.test(bytes.toString('latin1')),
  );
  expect([transportsOf(ann), others]).toEqual([['direct'], []]);
  expect((await ann.call('network.test', { id: 'test' })).routes[0]).toMatchObject({
    name: 'secure-tunnel',
    error: expect.stringMatching(/TLS is intercepted/),
  });
});

test('the winner is remembered for its network, across restarts', async (context) => {
  takesLong(context);
  const { relay, firewall } = await relayBehindFirewall({ sstp: 'silent', tunnel: 'silent' });
  const first = await relay.join('Ann');
  await first.api.close();
  const portsTriedFirst = async () => {
    firewall.seen = [];
    const ann = await (await openProfile(first.folder)).goOnline();
    await ann.api.close();
    return firewall.seen.slice(0, firewall.seen.indexOf('http'));
  };
  expect(await portsTriedFirst()).not.toContain('tunnel');
  interfaces.name = 'hotel';
  expect(await portsTriedFirst()).toEqual(['sstp', 'tunnel', 'tunnel', 'tunnel']);
});

test('a client moves up when a better route opens, losing nothing and never seen offline', async (context) => {
  takesLong(context);
  const { relay, firewall } = await relayBehindFirewall({ sstp: 'resets', tunnel: 'resets' });
  const { alice, bob } = await relay.pair();
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  firewall.sstp = 'open';
  const texts = [];
  await eventually(async () => {
    texts.push(`${texts.length}`);
    await alice.send(bob, texts.at(-1));
    expect([alice, bob].map(transportsOf)).toEqual(Array(2).fill(['longlived', 'direct']));
  });
  await bob.expectHistory(alice, 'text', texts);
  await alice.expectHistory(
    bob,
    'state',
    texts.map(() => 'delivered'),
  );
  expect(
    [...alice.events, ...bob.events]
      .filter(({ type }) => type === 'presence')
      .map(({ online }) => online),
  ).toEqual([true, true]);
});

test('a better route that dies after its handshake costs the working one nothing', async (context) => {
  takesLong(context);
  const { relay, firewall } = await relayBehindFirewall({ sstp: 'resets', tunnel: 'resets' });
  const { alice, bob } = await relay.pair();
  await alice.goOnline();
  Object.assign(firewall, { sstp: 'cutsAfterTls', seen: [] });
  alice.events.length = 0;
  // The next look for a better route comes only after the failed move.
  await eventually(() =>
    expect(firewall.seen.slice(firewall.seen.indexOf('sstp') >>> 0)).toContain('tunnel'),
  );
  await alice.send(bob, 'still here');
  await alice.expectHistory(bob, 'state', ['sent']);
  expect(
    alice.events.filter(({ status }) => status && status.connection.state !== 'online'),
  ).toEqual([]);
});

test("LongLived rolls over at its length, on the sender's POST and the recipient's GET, without losing a message", async (context) => {
  takesLong(context);
  const { relay, firewall } = await relayBehindFirewall({ sstp: 'resets', tunnel: 'resets' });
  const network = { longLivedBytes: 100_000 };
  const { alice, bob } = await relay.pair(network, network);
  firewall.seen = [];
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  const texts = Array.from({ length: 25 }, (_, index) => `${index}`.padEnd(10_000));
  await alice.send(bob, ...texts);
  await alice.expectHistory(bob, 'state', Array(25).fill('delivered'));
  await bob.expectHistory(alice, 'text', texts);
  expect(firewall.seen.filter((port) => port === 'http').length).toBeGreaterThanOrEqual(12);
  expect([alice, bob].map(transportsOf)).toEqual([['longlived'], ['longlived']]);
});

const UPSETS = {
  'Ethernet gives way to Wi-Fi and back': () =>
    (interfaces.name = interfaces.name === 'wifi' ? 'ethernet' : 'wifi'),
  'the computer wakes from sleep': () => {
    const now = Date.now() + 3_600_000;
    vi.spyOn(Date, 'now').mockImplementation(() => now);
  },
};

test.for(Object.keys(UPSETS))(
  'when %s, the dead link is replaced without waiting for it to time out',
  async (upset, context) => {
    takesLong(context);
    onTestFinished(() => vi.restoreAllMocks());
    const { relay, firewall } = await relayBehindFirewall();
    const { alice, bob } = await relay.pair();
    await alice.goOnline();
    for (const states of [['sent'], ['sent', 'sent']]) {
      firewall.silenceOpenConnections();
      await alice.send(bob, 'into the void');
      UPSETS[upset]();
      await alice.expectHistory(bob, 'state', states);
    }
    expect(alice.events.filter(({ status }) => status?.connection.problem)).toEqual([]);
  },
);

test.for(['direct', 'keepalive'])(
  'a %s link that goes silent without closing is replaced',
  async (transport, context) => {
    takesLong(context);
    const { keepAliveSeconds } = DEFAULT_TIMERS;
    DEFAULT_TIMERS.keepAliveSeconds = 1;
    onTestFinished(() => void Object.assign(DEFAULT_TIMERS, { keepAliveSeconds }));
    const { relay, firewall } = await relayBehindFirewall();
    const { alice, bob } = await relay.pair({ overrides: { transport } });
    await alice.goOnline();
    firewall.silenceOpenConnections();
    await alice.send(bob, 'into the void');
    await alice.expectHistory(bob, 'state', ['sent']);
    expect(alice.events.map(({ status }) => status?.connection.problem)).toContain(
      'The relay stopped answering.',
    );
  },
);
