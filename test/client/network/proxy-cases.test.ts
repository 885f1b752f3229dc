import dns from 'node:dns';
import { Socket } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DEFAULT_NETWORK } from '../../../app/api/model/network.ts';
import { describeReport } from '../../../app/api/text/network-words.ts';
import { converse, openProfile, startRelay } from '../../support/in-process.ts';
import { splice, startServer, tunnelProxy } from '../../support/middleboxes.ts';
import { ACCOUNT, microsocks, squid, tinyproxy } from '../../support/proxies.ts';
import { eventually, freePort } from '../../support/scratch.ts';

const BASIC = `Basic ${Buffer.from('ann:right').toString('base64')}`;
const wantsBasic = (...offers) => ({
  challenge: (given) => (given === BASIC ? undefined : offers),
});
const manual = (port, fields = {}) => ({
  ...DEFAULT_NETWORK,
  mode: 'manual',
  proxy: { kind: 'http', host: '127.0.0.1', port },
  ...fields,
});

/** Records the names that are looked up. None but localhost is found, and no query leaves. */
function watchLookups() {
  const { lookup } = dns;
  const names = [];
  vi.spyOn(dns, 'lookup').mockImplementation((name, ...rest) => {
    if (/^[\d.]+$|:/.test(name)) return lookup(name, ...rest);
    names.push(name);
    return process.nextTick(
      rest.at(-1),
      Object.assign(new Error('not found'), { code: 'ENOTFOUND' }),
    );
  });
  onTestFinished(() => vi.restoreAllMocks());
  return names;
}

test.for([[['BASIC realm="a, NTLM"']], [['Negotiate', 'NTLM', 'basic realm=x']]])(
  'a proxy that offers %j and closes after its 407 is signed in to',
  async ([offers]) => {
    const { port } = await tunnelProxy(wantsBasic(...offers));
    const ann = await (
      await startRelay()
    ).join('Ann', { overrides: { proxy: `ann:right@127.0.0.1:${port}`, proxyOnly: true } });
    await (await ann.goOnline()).expectConnection({ transport: 'secure-tunnel' });
  },
);

test('a proxy that offers only what we cannot speak is named, and gets no password', async () => {
  const { port, requests } = await tunnelProxy(wantsBasic('Bearer'));
  const overrides = { proxy: `ann:right@127.0.0.1:${port}`, proxyOnly: true };
  await expect((await startRelay()).join('Ann', { overrides })).rejects.toThrow(
    /sign-in that Furrow does not have \(bearer\)/,
  );
  expect(requests.filter(({ authorization }) => authorization)).toEqual([]);
});

test('a wrong password is sent once, is reported, and is mended without a restart', async () => {
  const { port, requests } = await tunnelProxy(wantsBasic('Basic'));
  const ann = await (await startRelay()).join('Ann');
  await ann.call('network.set', manual(port, { user: 'ann', password: 'wrong', proxyOnly: true }));
  await ann.call('connection.start');
  await eventually(() =>
    expect(ann.events.filter(({ type }) => type === 'proxyPassword').length).toBeGreaterThan(3),
  );
  await ann.expectConnection({
    needsProxyPassword: true,
    problem: expect.stringMatching(/refused the user name or password/),
  });
  expect(requests.filter(({ authorization }) => authorization)).toHaveLength(1);

  await ann.call('network.set', manual(port, { user: 'ann', password: 'right', proxyOnly: true }));
  await ann.expectConnection({ transport: 'secure-tunnel' });
});

test("tinyproxy's 401 for a wrong password counts as a refusal", async (context) => {
  const { port } = await tinyproxy(context, { password: 'right' });
  const overrides = (password) => ({
    overrides: { proxy: `ann:${password}@127.0.0.1:${port}`, proxyOnly: true },
  });
  const relay = await startRelay();
  await expect(relay.join('Ann', overrides('wrong'))).rejects.toThrow(
    /refused the user name or password/,
  );
  await relay.join('Ann', overrides('right'));
});

test('a proxy that hangs up on a password gets it twice at most', async () => {
  let tries = 0;
  const { port } = await startServer((socket) =>
    socket.once('data', (request) => {
      const hasPassword = request.includes('Proxy-Authorization');
      tries += Number(hasPassword);
      socket.end(hasPassword ? '' : 'HTTP/1.1 407 Sign in\r\nProxy-Authenticate: Basic\r\n\r\n');
    }),
  );
  const overrides = { proxy: `ann:wrong@127.0.0.1:${port}`, proxyOnly: true };
  await expect((await startRelay()).join('Ann', { overrides })).rejects.toThrow(
    /hangs up when it gets the password/,
  );
  expect(tries).toBe(2);
});

test('a password that one proxy has refused is not tried on the next', async () => {
  const proxies = [await tunnelProxy(wantsBasic('Basic')), await tunnelProxy(wantsBasic('Basic'))];
  const resolveSystemProxy = async () =>
    proxies.map(({ port }) => `PROXY 127.0.0.1:${port}`).join('; ');
  const ann = await openProfile(undefined, { resolveSystemProxy });
  await ann.call('network.set', {
    ...DEFAULT_NETWORK,
    user: 'ann',
    password: 'wrong',
    proxyOnly: true,
  });
  const { invitation } = await (await startRelay({}, 'relay.test')).store.invite('Ann');
  await expect(ann.call('profile.join', { invitation })).rejects.toThrow(/refused the user name/);
  expect(proxies.map(({ requests }) => requests.length > 0)).toEqual([true, true]);
  expect(
    proxies.flatMap(({ requests }) => requests.filter(({ authorization }) => authorization)),
  ).toHaveLength(1);
});

test('a proxy that lets the NTLM greeting through is not sent the password as Basic', async () => {
  const { port, requests } = await tunnelProxy({
    challenge: (given) => (given ? undefined : ['NTLM', 'Basic']),
  });
  await (
    await startRelay()
  ).join('Ann', { overrides: { proxy: `ann:right@127.0.0.1:${port}`, proxyOnly: true } });
  expect(requests.filter(({ authorization }) => authorization === BASIC)).toEqual([]);
});

test('a SOCKS5 proxy that hangs up is named as that on every route that waited its turn', async () => {
  const { port } = await startServer((socket) => socket.end());
  const overrides = { proxy: `socks5://ann:right@127.0.0.1:${port}`, proxyOnly: true };
  await expect((await startRelay()).join('Ann', { overrides })).rejects.toThrow(
    /\d: the proxy does not speak SOCKS5, or hung up \([^;]*$/,
  );
});

test("a password in a PAC file's address is refused, and not repeated", async () => {
  const saving = (await openProfile()).call('network.set', {
    ...DEFAULT_NETWORK,
    mode: 'pac',
    pacUrl: 'http://ann:s3cret@127.0.0.1/proxy.pac',
  });
  await expect(saving).rejects.toThrow(
    /^A PAC file's address cannot hold a user name or password[^3]*$/,
  );
});

test('a saved password is kept when none is given, and never comes back', async () => {
  const { port } = await tunnelProxy(wantsBasic('Basic'));
  const first = await (await startRelay()).join('Ann');
  await first.call('network.set', manual(port, { user: 'ann', password: 'right' }));
  await first.call('network.set', manual(port, { user: 'ann', proxyOnly: true }));
  await first.api.close();
  const ann = await (await openProfile(first.folder)).goOnline();
  const shown = [
    await ann.call('network.get'),
    describeReport(await ann.call('network.test', { id: 'test' })),
    ann.events,
  ];
  expect(shown[0]).toMatchObject({ hasPassword: true });
  expect(JSON.stringify(shown)).not.toMatch(/right|YW5u/);
});

test('a 407 is reported even when a direct route works', async () => {
  const { url } = await tunnelProxy(wantsBasic('Basic'));
  const ann = await (await startRelay()).join('Ann', { overrides: { proxy: url } });
  expect(ann.events).toContainEqual({ type: 'proxyPassword', proxy: url, isBypassed: true });
});

test('with the office proxy gone, the client goes direct, unless set to proxy only', async () => {
  watchLookups();
  const relay = await startRelay();
  const proxy = 'proxy.office.test:8080';
  await (
    await (await relay.join('Ann', { overrides: { proxy } })).goOnline()
  ).expectConnection({ transport: 'direct' });
  await expect(relay.join('Ben', { overrides: { proxy, proxyOnly: true } })).rejects.toThrow(
    /^Cannot reach the proxy at http:\/\/proxy.office.test:8080: the name was not found/,
  );
});

test('under proxy only, everything goes to the proxy, and no name is looked up', async (context) => {
  const [{ port, url }, relay] = [await squid(context), await startRelay({}, 'relay.test')];
  const names = watchLookups();
  const connects = vi.spyOn(Socket.prototype, 'connect');
  const network = { overrides: { proxy: url, proxyOnly: true } };
  const { alice, bob } = await relay.pair(network, network);
  await converse(alice, bob);
  await alice.call('network.test', { id: 'test' });
  expect([names, new Set(connects.mock.calls.map(([[options]]) => options.port))]).toEqual([
    [],
    new Set([port]),
  ]);
});

test("a SOCKS5 proxy at an IPv6 address resolves the relay's name itself", async (context) => {
  const [socks, relay] = [await microsocks(context), await startRelay({}, 'localhost')];
  const front = await startServer(
    (socket, own) => splice(socket, own(new Socket().connect(socks.port, '127.0.0.1'))),
    0,
    '::ffff:127.0.0.1',
  );
  const names = watchLookups();
  const proxy = `socks5h://${ACCOUNT.user}:${ACCOUNT.password}@[::ffff:127.0.0.1]:${front.port}`;
  await (
    await (await relay.join('Ann', { overrides: { proxy } })).goOnline()
  ).expectConnection({ transport: 'socks5' });
  expect(names).toEqual([]);
});

test('with only a PAC file set, the client follows its fallback list', async () => {
  const [dead, live] = [await freePort(), await tunnelProxy()];
  const script = `function FindProxyForURL() { return "PROXY 127.0.0.1:${dead}; PROXY 127.0.0.1:${live.port}; DIRECT"; }`;
  const { port } = await startServer((socket) =>
    socket.once('data', () => socket.end(`HTTP/1.0 200 OK\r\n\r\n${script}`)),
  );
  const ann = await (
    await startRelay()
  ).join('Ann', { overrides: { proxy: `pac+http://127.0.0.1:${port}/proxy.pac` } });
  await (await ann.goOnline()).expectConnection({ transport: 'secure-tunnel', proxy: live.url });
});

test.for(['', 'DIRECT'])(
  'a system that says %j for a moment after waking is asked again when no route works',
  async (atFirst) => {
    watchLookups();
    const [proxy, relay] = [await tunnelProxy(), await startRelay({}, 'relay.test')];
    let answer = atFirst;
    const resolveSystemProxy = async () => {
      setImmediate(() => (answer = `PROXY 127.0.0.1:${proxy.port}`));
      return answer;
    };
    await relay.join('Ann', { resolveSystemProxy });
    expect(proxy.requests).not.toEqual([]);
  },
);

test('a PAC file is fetched again after its answer has led nowhere', async () => {
  const [live, relay] = [await tunnelProxy(), await startRelay()];
  let proxyPort = await freePort();
  const { port } = await startServer((socket) =>
    socket.once('data', () =>
      socket.end(
        `HTTP/1.0 200 OK\r\n\r\nfunction FindProxyForURL() { return "PROXY 127.0.0.1:${proxyPort}"; }`,
      ),
    ),
  );
  const overrides = { proxy: `pac+http://127.0.0.1:${port}/`, proxyOnly: true };
  const ann = await (await relay.join('Ann')).reopen({ overrides });
  await ann.call('connection.start');
  await ann.expectConnection({ problem: expect.stringContaining('refused') });
  proxyPort = live.port;
  await ann.expectConnection({ transport: 'secure-tunnel' });
});
