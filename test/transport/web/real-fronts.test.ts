/** Today's networks and servers, with the real programs. */
import { expect, test } from 'vitest';
import { exchangeTextAndFile } from '../../support/files.ts';
import { certificateFrom, defaultNginx, mitmproxy, SHIPPED_FRONTS } from '../../support/fronts.ts';
import { startRelay } from '../../support/in-process.ts';
import { dante, squid } from '../../support/proxies.ts';
import { freePort } from '../../support/scratch.ts';

const routesOf = async (person) =>
  Object.fromEntries(
    (await person.call('network.test', { id: 'test' })).routes.map((route) => [route.name, route]),
  );

test.for([
  [true, 'websocket'],
  [false, 'long-poll'],
])(
  'mitmproxy refuses plain HTTP and decrypts every tunnel; passing WebSockets: %s',
  async ([passesWebSockets, transport], context) => {
    const { url: proxy } = await mitmproxy(context, { passesWebSockets });
    const network = { overrides: { proxy, proxyOnly: true } };
    const { alice, bob } = await (await startRelay()).pair(network, network);
    expect(await exchangeTextAndFile(alice, bob)).toEqual([transport]);
    expect(await routesOf(alice)).toMatchObject({
      'secure-tunnel': { state: 'failed' },
      'long-poll': { state: 'ok', issuer: 'mitmproxy' },
      polling: { state: 'failed' },
    });
  },
);

test('a mitmproxy that checks certificates lets through a relay that has a public one, and no other', async (context) => {
  const { cert, key } = certificateFrom(context, 'Public CA');
  const { url: proxy } = await mitmproxy(context, { trusts: cert });
  const network = { overrides: { proxy, proxyOnly: true } };
  const relay = await startRelay({}, 'localhost');
  await expect(relay.join('Ann', network)).rejects.toThrow(/does not trust its certificate/);

  await relay.stop();
  await relay.start({ webCertificate: { certificate: cert, key } });
  const { alice, bob } = await relay.pair(network, network);
  expect(await exchangeTextAndFile(alice, bob)).toEqual(['websocket']);
});

test('a default nginx ends TLS at the tunnel port and redirects the HTTP port, and the relay was given no option', async (context) => {
  const relay = await startRelay({}, '127.0.0.4');
  await defaultNginx(context, relay.store.endpoint);
  const { alice, bob } = await relay.pair();
  expect(await exchangeTextAndFile(alice, bob)).toEqual(['long-poll']);
  expect(await routesOf(alice)).toMatchObject({
    websocket: { error: expect.stringMatching(/does not pass WebSockets on/), issuer: 'Front CA' },
  });
});

test.for(Object.keys(SHIPPED_FRONTS))(
  'the shipped configuration for %s serves a relay under a path',
  async (name, context) => {
    const port = await freePort();
    // Nothing listens at 127.0.0.4, so the web address is the only route.
    const relay = await startRelay({ webUrl: `https://localhost:${port}/chat/` }, '127.0.0.4');
    await SHIPPED_FRONTS[name](context, port, relay.ports.sstp);
    const { alice, bob } = await relay.pair({}, { overrides: { transport: 'long-poll' } });
    expect(await exchangeTextAndFile(alice, bob)).toEqual(['websocket', 'long-poll']);
  },
);

test.for(
  ['websocket', 'long-poll'].flatMap((transport) => [
    [transport, squid],
    [transport, dante],
  ]),
)('%s passes through a real proxy (%#)', async ([transport, startOne], context) => {
  const network = { overrides: { proxy: (await startOne(context)).url, transport } };
  const { alice, bob } = await (await startRelay()).pair(network, network);
  expect(await exchangeTextAndFile(alice, bob)).toEqual([transport]);
  expect((await alice.connection()).proxy).toBe(network.overrides.proxy);
});
