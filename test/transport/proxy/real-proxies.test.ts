import { beforeEach, expect, test } from 'vitest';
import { converse, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import {
  ACCOUNT,
  bufferingNginx,
  dante,
  microsocks,
  privoxy,
  squid,
  tinyproxy,
} from '../../support/proxies.ts';

const { user, domain, password } = ACCOUNT;
const ENCAPSULATIONS = ['longlived', 'keepalive', 'polling'];

/**
 * Joins and talks through the proxy. A slow proxy can let a worse transport win the race, so this
 * waits for the one that the client moves up to.
 */
async function expectWinner(relay, proxy, transport, overrides = {}) {
  const { alice, bob } = await relay.pair({ overrides: { proxy, ...overrides } });
  await alice.goOnline();
  await alice.expectConnection({ transport, proxy: proxy.replace(/\/\/.*@/, '//') });
  await converse(alice, bob);
  expect(await alice.connection()).toMatchObject({ transport });
  await Promise.all([alice.api.close(), bob.api.close()]);
}

async function expectEach(relay, proxy, transports) {
  for (const transport of transports) await expectWinner(relay, proxy, transport, { transport });
}

async function diagnosis(relay, proxy) {
  const person = await relay.join('Ann');
  const { routes } = await person.call('network.test', {
    id: 'test',
    overrides: { proxy },
    timeoutMs: 3000,
  });
  return Object.fromEntries(
    routes.filter((route) => route.proxy).map(({ name, state, error }) => [name, error ?? state]),
  );
}

beforeEach(takesLong);

test.for(['direct', 'direct-443', ...ENCAPSULATIONS])(
  '%s works with no proxy',
  async (transport) => {
    const { alice, bob } = await (await startRelay()).pair({ overrides: { transport } });
    await converse(alice, bob);
    expect(await alice.connection()).toEqual({
      state: 'online',
      transport,
      isPresenceKnown: true,
      isCaughtUp: true,
    });
  },
);

test('an open squid is tunnelled, and carries every encapsulation', async (context) => {
  const [{ url }, relay] = [await squid(context), await startRelay()];
  await expectWinner(relay, url, 'secure-tunnel');
  await expectEach(relay, url, ENCAPSULATIONS);
});

test('a squid that denies CONNECT is passed by LongLived', async (context) => {
  const [{ url }, relay] = [await squid(context, { deniesConnect: true }), await startRelay()];
  await expectWinner(relay, url, 'longlived');
  const forbidden = `the proxy forbids tunnels to port ${relay.ports.tunnel} (HTTP 403)`;
  expect(await diagnosis(relay, url)).toEqual({
    'secure-tunnel': forbidden,
    websocket: forbidden,
    'long-poll': forbidden,
    longlived: 'ok',
    keepalive: 'ok',
    polling: 'ok',
  });
});

test.for([
  [['basic'], user],
  [['ntlm'], `${domain}\\${user}`],
])('a squid that wants %s is signed in to on every transport', async ([signIn, name], context) => {
  const [proxy, relay] = [await squid(context, { signIn }), await startRelay()];
  await expectWinner(relay, proxy.urlWith(name, password), 'secure-tunnel');
  await expectEach(relay, proxy.urlWith(name, password), ENCAPSULATIONS);
  expect(new Set(Object.values(await diagnosis(relay, proxy.url)))).toEqual(
    new Set(['the proxy wants a password']),
  );
  expect(new Set(Object.values(await diagnosis(relay, proxy.urlWith(name, 'wrong'))))).toEqual(
    new Set(['the proxy refused the user name or password']),
  );
});

test('a squid that offers NTLM and Basic, and denies CONNECT, is signed in to and passed', async (context) => {
  const [proxy, relay] = [
    await squid(context, { signIn: ['ntlm', 'basic'], deniesConnect: true }),
    await startRelay(),
  ];
  await expectWinner(relay, proxy.urlWith(`${domain}\\${user}`, password), 'longlived');
});

test('tinyproxy, which closes after each response, carries every transport', async (context) => {
  const relay = await startRelay();
  const [open, strict] = [
    await tinyproxy(context),
    await tinyproxy(context, { deniesConnect: true }),
  ];
  await expectWinner(relay, open.url, 'secure-tunnel');
  await expectWinner(relay, strict.url, 'longlived');
  await expectEach(relay, strict.url, ['keepalive', 'polling']);
});

test('privoxy carries every transport', async (context) => {
  const [{ url }, relay] = [await privoxy(context), await startRelay()];
  await expectWinner(relay, url, 'secure-tunnel');
  await expectEach(relay, url, ENCAPSULATIONS);
});

test.for([
  ['0', /^the proxy buffers requests instead/],
  ['1m', /limits their size \(HTTP 413\)/],
])(
  'a buffering nginx with the body limit %s is passed by KeepAlive',
  async ([maxBody, complaint], context) => {
    const relay = await startRelay();
    const { url } = await bufferingNginx(context, relay.ports.http, { maxBody });
    await expectWinner(relay, url, 'keepalive');
    await expectEach(relay, url, ['polling']);
    expect(await diagnosis(relay, url)).toMatchObject({
      'secure-tunnel': expect.stringMatching(/forbids tunnels/),
      longlived: expect.stringMatching(complaint),
    });
  },
);

test('dante carries SOCKS5, and an encapsulation inside it', async (context) => {
  const [{ url }, relay] = [await dante(context), await startRelay()];
  await expectWinner(relay, url, 'socks5');
  await expectEach(relay, url, ['keepalive']);
});

test('microsocks is signed in to, and a missing or wrong password is named', async (context) => {
  const [proxy, relay] = [await microsocks(context), await startRelay()];
  await expectWinner(relay, proxy.urlWith(user, password), 'socks5');
  expect((await diagnosis(relay, proxy.url)).socks5).toBe('the proxy wants a password');
  expect((await diagnosis(relay, proxy.urlWith(user, 'wrong'))).socks5).toBe(
    'the proxy refused the user name or password',
  );
});
