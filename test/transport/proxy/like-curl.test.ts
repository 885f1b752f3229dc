/** Wherever curl gets through with a proxy's URL, so does Furrow. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { connect, isIP } from 'node:net';
import { join } from 'node:path';
import { TLSSocket } from 'node:tls';
import { expect, test } from 'vitest';
import { curlGetsThrough } from '../../support/curl.ts';
import { startRelay } from '../../support/in-process.ts';
import { splice, startServer } from '../../support/middleboxes.ts';
import { needs } from '../../support/needs.ts';
import { startTeam } from '../../support/processes.ts';
import { ACCOUNT, dante, microsocks, squid } from '../../support/proxies.ts';
import { dialerThrough, expectDelivery } from '../../support/routes.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { scriptedProxy, scriptedSocks } from '../../support/scripted-proxy.ts';

const pageOf = ({ store, ports }) => `http://${store.endpoint.host}:${ports.http}/`;

async function expectBothGetThrough(context, relay, proxy, transport) {
  expect(await curlGetsThrough(context, proxy, pageOf(relay))).toBe(true);
  const ann = await relay.join('Ann', { overrides: { proxy, transport } });
  await (await ann.goOnline()).expectConnection({ transport, proxy: expect.any(String) });
}

test.for(['http://%', 'HTTP://%/', '%', 'http://%/path?query'])(
  'squid, as %s',
  async (form, context) => {
    const [{ port }, relay] = [await squid(context), await startRelay({}, 'relay.test')];
    const url = form.replace('%', `127.0.0.1:${port}`);
    await expectBothGetThrough(context, relay, url, 'secure-tunnel');
  },
);

test('squid behind TLS, as https://', async (context) => {
  needs(context, 'openssl');
  const [proxy, team, pem] = [
    await squid(context),
    await startTeam(),
    join(scratchFolder(), 'pem'),
  ];
  const request =
    'req -x509 -newkey rsa:2048 -nodes -subj /CN=p -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-keyout', pem, '-out', pem], { stdio: 'pipe' });
  const options = { isServer: true, key: readFileSync(pem), cert: readFileSync(pem) };
  const front = await startServer((socket, own) =>
    splice(own(new TLSSocket(socket, options)), own(connect(proxy.port, '127.0.0.1'))),
  );

  const [url, page] = [`https://127.0.0.1:${front.port}`, `http://127.0.0.1:${team.ports[2]}`];
  expect(await curlGetsThrough(context, url, page, { args: ['--proxy-cacert', pem] })).toBe(true);
  const args = ['join', await team.invite('Ann'), '--proxy', url, '--proxy-only'];
  await team.newProfile().succeed(args, { env: { NODE_EXTRA_CA_CERTS: pem } });
});

test.for(['socks4', 'socks5', 'socks5h', 'socks'])('dante, as %s://', async (scheme, context) => {
  const [{ port }, relay] = [await dante(context), await startRelay({}, 'localhost')];
  await expectBothGetThrough(context, relay, `${scheme}://127.0.0.1:${port}`, 'socks5');
});

test('dante carries texts and files by SOCKS4', async (context) => {
  const { port } = await dante(context);
  await expectDelivery(await startRelay(), `socks4://127.0.0.1:${port}`, 'socks5');
});

test('microsocks, with escapes in the password', async (context) => {
  const url = (await microsocks(context)).urlWith(ACCOUNT.user, ACCOUNT.password);
  await expectBothGetThrough(context, await startRelay(), url, 'socks5');
});

const isAddress = (host) => isIP(host) === 4;

test.for([
  ['socks4', 'only addresses', { versions: [4], knows: isAddress }],
  ['socks4a', 'only names', { versions: [4], knows: (host) => host === 'localhost' }],
  ['socks5', 'only addresses', { versions: [5], knows: isAddress }],
  ['socks5h', 'only names', { versions: [5], knows: (host) => host === 'localhost' }],
  ['socks', 'only version 4', { versions: [4], knows: isAddress }],
])('%s://, for a proxy that takes %s', async ([scheme, , script], context) => {
  const [{ port }, relay] = [await scriptedSocks(script), await startRelay({}, 'localhost')];
  await expectBothGetThrough(context, relay, `${scheme}://127.0.0.1:${port}`, 'socks5');
});

test.for([
  ['socks5h', false],
  ['socks4a', false],
  ['socks5', true],
  ['socks4', true],
])(
  '%s:// with proxy only %s looks no name up, even if the proxy cannot',
  async ([scheme, proxyOnly]) => {
    const [socks, relay] = [
      await scriptedSocks({ knows: isAddress }),
      await startRelay({}, 'localhost'),
    ];
    await dialerThrough(`${scheme}://127.0.0.1:${socks.port}`, { proxyOnly })(
      relay.store.endpoint,
      'socks5',
    );
    expect(socks.hosts).toEqual(['localhost']);
  },
);

test.for([
  ['http', 'secure-tunnel', squid],
  ['socks4', 'socks5', dante],
  ['socks5', 'socks5', dante],
])(
  '%s:// without a port, for a proxy on port 1080',
  async ([scheme, transport, start], context) => {
    const { port } = await start(context);
    // An address of its own, since the port cannot be chosen.
    const host = `127.${port >> 8}.${port & 255}.1`;
    await startServer((socket, own) => splice(socket, own(connect(port, '127.0.0.1'))), 1080, host);
    await expectBothGetThrough(context, await startRelay(), `${scheme}://${host}`, transport);
  },
);

test.for([
  ['ann:a%40b%', 'ann:a@b%'],
  ['a%2Bb:c+d%20%C3%BC', 'a+b:c+d ü'],
  ['CORP%5Cann:x%3Ay', 'CORP\\ann:x:y'],
  ['ann', 'ann:'],
  [':token', ':token'],
])('%s@ is sent as %s, to a proxy whose 407 names no scheme', async ([typed, meant], context) => {
  const expected = `Basic ${Buffer.from(meant).toString('base64')}`;
  const { port } = await scriptedProxy(({ given }) => (given === expected ? undefined : [407]));
  const url = `http://${typed}@127.0.0.1:${port}`;
  await expectBothGetThrough(context, await startRelay(), url, 'secure-tunnel');
});
