import { expect, test, vi } from 'vitest';
import { curlGetsThrough } from '../../support/curl.ts';
import { startRelay } from '../../support/in-process.ts';
import { REALM, startRealm } from '../../support/kerberos.ts';
import { startServer } from '../../support/middleboxes.ts';
import { takesLong } from '../../support/needs.ts';
import { startTeam } from '../../support/processes.ts';
import { ACCOUNT, squid } from '../../support/proxies.ts';
import { dialerThrough, expectDelivery } from '../../support/routes.ts';
import { scriptedProxy } from '../../support/scripted-proxy.ts';
import { windowsOf } from '../../support/win-sso-stand-in.ts';

const { user, domain, password } = ACCOUNT;
const ENCAPSULATIONS = ['longlived', 'keepalive', 'polling'];
const TRANSPORTS = ['secure-tunnel', 'websocket', 'long-poll', ...ENCAPSULATIONS];
/** As squid is set up by default, for any port but 443. */
const NO_TUNNELS = ['http_access deny CONNECT'];
const ANY_SCHEME = ['--proxy-anyauth'];
const pageOf = (relay) => `http://127.0.0.1:${relay.ports.http}/`;
const byName = (url) => url.replace('127.0.0.1', 'localhost');

async function outcomes(relay, proxy, options?) {
  const dial = dialerThrough(proxy, options);
  const all = await Promise.all(TRANSPORTS.map((each) => dial(relay.store.endpoint, each)));
  return [...new Set(all)];
}

async function kerberosSquid(context, signIn = ['kerberos'], rules = []) {
  const realm = await startRealm(context);
  realm.enter();
  const proxy = await squid(context, { signIn, realm, rules });
  return { realm, proxy, url: byName(proxy.url), relay: await startRelay() };
}

test('a Kerberos ticket gets texts and files through squid, as it gets curl through', async (context) => {
  const { realm, proxy, url, relay } = await kerberosSquid(context);
  await realm.logIn();
  const curl = { args: [...ANY_SCHEME, '--proxy-user', ':'], env: realm.env };
  expect(await curlGetsThrough(context, url, pageOf(relay), curl)).toBe(true);
  await expectDelivery(relay, url, 'secure-tunnel');
  for (const transport of TRANSPORTS.slice(1))
    await expectDelivery(relay, url, transport, { transport });
  expect(proxy.log()).toContain(`ann@${REALM}`);
});

test('a ticket also passes a squid that forbids tunnels before it asks who we are', async (context) => {
  const { realm, url, relay } = await kerberosSquid(context, ['kerberos'], NO_TUNNELS);
  await realm.logIn();
  await expectDelivery(relay, url, 'longlived');
});

test('the built command signs in with a ticket', async (context) => {
  const [{ realm, url }, team] = [await kerberosSquid(context), await startTeam()];
  await realm.logIn();
  const args = ['join', await team.invite('Ann'), '--proxy', url, '--proxy-only'];
  await team.newProfile().succeed(args, { env: realm.env });
});

test('a missing ticket is named, and one that comes later is used without a restart', async (context) => {
  const { realm, proxy, url, relay } = await kerberosSquid(context);
  const dial = dialerThrough(url);
  expect(await dial(relay.store.endpoint, 'secure-tunnel')).toMatch(/no Kerberos ticket.*kinit/);
  await realm.logIn();
  expect(await dial(relay.store.endpoint, 'secure-tunnel')).toBe('ok');
  expect(await outcomes(relay, proxy.url)).toEqual([
    expect.stringMatching(/does not know the proxy as HTTP\/127.0.0.1/),
  ]);
});

test('a password that Negotiate cannot take gives way to the ticket', async (context) => {
  const { realm, proxy, relay } = await kerberosSquid(context);
  await realm.logIn();
  expect(await outcomes(relay, byName(proxy.urlWith(user, 'unused')))).toEqual(['ok']);
});

test.for(['basic', 'digest', 'ntlm'])(
  'without a ticket, Negotiate gives way to %s',
  async (scheme, context) => {
    const { proxy, relay } = await kerberosSquid(context, ['kerberos', scheme]);
    const name = scheme === 'ntlm' ? `${domain}\\${user}` : user;
    expect(await outcomes(relay, byName(proxy.urlWith(name, password)))).toEqual(['ok']);
  },
);

test.for([
  ['digest', user],
  ['negotiate', `${domain}\\${user}`],
])('a squid that wants %s carries texts and files', async ([scheme, name], context) => {
  const [proxy, relay] = [await squid(context, { signIn: [scheme] }), await startRelay()];
  const url = proxy.urlWith(name, password);
  await expectDelivery(relay, url, 'secure-tunnel');
  for (const transport of TRANSPORTS.slice(1))
    await expectDelivery(relay, url, transport, { transport });
  expect(await outcomes(relay, proxy.urlWith(name, 'wrong'))).toEqual([
    expect.stringMatching(/^the proxy refused the user name or password/),
  ]);
});

test.for([
  ['basic', user],
  ['digest', user],
  ['ntlm', `${domain}\\${user}`],
])(
  'curl and Furrow agree on a right and a wrong password for %s',
  async ([scheme, name], context) => {
    const [proxy, relay] = [await squid(context, { signIn: [scheme] }), await startRelay()];
    for (const typed of [password, 'wrong']) {
      const url = proxy.urlWith(name, typed);
      const curl = await curlGetsThrough(context, url, pageOf(relay), { args: ANY_SCHEME });
      const furrow = (await outcomes(relay, url)).join() === 'ok';
      expect([curl, furrow]).toEqual(Array(2).fill(typed === password));
    }
  },
);

test('a refused password is not tried again by another scheme', async () => {
  const proxy = await scriptedProxy(() => [407, 'Negotiate', 'Digest nonce="n"', 'Basic']);
  const system = { platform: 'linux', load: () => expect.unreachable() };
  await outcomes(await startRelay(), `ann:wrong@127.0.0.1:${proxy.port}`, { system });
  expect(proxy.requests.filter(({ given = '' }) => /^(Digest|Basic)/.test(given))).toHaveLength(1);
});

test.for([
  ['linux', 'kerberos'],
  ['win32', 'win-sso'],
])('on %s, a missing package %s is named', async ([platform, name]) => {
  const { url } = await scriptedProxy(() => [407, 'Negotiate']);
  const system = { platform, load: () => expect.unreachable() };
  expect(await outcomes(await startRelay(), url, { system })).toEqual([
    expect.stringMatching(`wants a password, and .* needs the optional package "${name}"`),
  ]);
});

test('a Kerberos server that never answers is asked once, and leaves time for Basic', async (context) => {
  takesLong(context);
  const { port } = await scriptedProxy(({ given }) =>
    given?.startsWith('Basic') ? undefined : [407, 'Negotiate', 'Basic'],
  );
  const initializeClient = vi.fn(() => new Promise(() => undefined));
  const system = { platform: 'linux', load: () => ({ initializeClient }) };
  expect(await outcomes(await startRelay(), `a:b@127.0.0.1:${port}`, { system })).toEqual(['ok']);
  expect(initializeClient).toHaveBeenCalledOnce();
});

test.for(['negotiate', 'ntlm'])(
  'a stand-in for Windows signs in to squid by %s, and tries an outdated password once',
  async (scheme, context) => {
    const [{ url }, relay] = [await squid(context, { signIn: [scheme] }), await startRelay()];
    const system = windowsOf(ACCOUNT);
    expect(await outcomes(relay, url, { system })).toEqual(['ok']);
    expect(system.contexts[0].servicePrincipal).toBe('HTTP/127.0.0.1');

    const outdated = windowsOf({ ...ACCOUNT, password: 'old' });
    expect(await outcomes(relay, url, { system: outdated })).toEqual([
      'the proxy wants a password, and the proxy refused your Windows account',
    ]);
    expect(outdated.contexts).toMatchObject([{ isFreed: true }]);
  },
);

test('win-sso without its native part is named', async () => {
  const { url } = await scriptedProxy(() => [407, 'NTLM']);
  const system = windowsOf(ACCOUNT, { hasNativePart: false });
  expect(await outcomes(await startRelay(), url, { system })).toEqual([
    expect.stringContaining('"win-sso" has no build for this computer'),
  ]);
});

test.for([
  ['is open', () => undefined],
  ['forbids tunnels', ({ method }) => (method === 'CONNECT' ? [403] : undefined)],
])(
  "a host's own challenge never gets the logged-in user, through a proxy that %s",
  async ([, judge]) => {
    const host = await startServer((socket) =>
      socket.once('data', () =>
        socket.end('HTTP/1.1 407 No\r\nProxy-Authenticate: Negotiate, NTLM\r\n\r\n'),
      ),
    );
    const [proxy, system] = [await scriptedProxy(judge), windowsOf(ACCOUNT)];
    const theirs = { ...(await startRelay()).store.endpoint, ports: { http: host.port } };
    const dial = dialerThrough(proxy.url, { system });
    for (const transport of ENCAPSULATIONS)
      expect(await dial(theirs, transport)).toMatch(
        /other than the relay|or something at the relay/,
      );
    expect(system.contexts).toEqual([]);
  },
);
