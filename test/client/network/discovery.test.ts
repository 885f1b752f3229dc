import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { Planner } from '../../../app/client/network/planner.ts';
import { DEFAULT_SETTINGS, withOverrides } from '../../../app/client/network/settings.ts';
import { keyOf } from '../../../app/transport/ladder/routes.ts';
import { scratchFolder } from '../../support/scratch.ts';

const RELAY = { host: 'a.b.corp.example', ports: { sstp: 2492, tunnel: 443, http: 80 }, pin: '' };

async function plan({ settings = {}, overrides = {}, relay = {}, ...surroundings }) {
  const planner = new Planner(withOverrides({ ...DEFAULT_SETTINGS, ...settings }, overrides), {
    environment: {},
    ...surroundings,
  });
  const { routes, notes } = await planner.plan({ ...RELAY, ...relay });
  const hops = [
    ...new Set(routes.map(({ proxy }) => (proxy ? `${proxy.kind} ${proxy.host}` : 'direct'))),
  ];
  return { keys: routes.map(keyOf), hops, notes };
}

function pac(body, encode = (text) => text) {
  const path = join(scratchFolder(), 'proxy.pac');
  writeFileSync(path, encode(`// Café\r\nfunction FindProxyForURL(url, host) { ${body} }`));
  return { mode: 'pac', pacUrl: pathToFileURL(path).href };
}

test("routes come in the specification's order, through the proxy first", async () => {
  const through = [
    'secure-tunnel',
    'websocket',
    'long-poll',
    'longlived',
    'keepalive',
    'polling',
  ].map((name) => `${name} via http://p:1`);
  expect((await plan({ overrides: { proxy: 'p:1' } })).keys).toEqual([
    ...through,
    'direct',
    'direct-443',
    'websocket',
    'long-poll',
    'longlived',
    'keepalive',
    'polling',
  ]);
  expect((await plan({ overrides: { proxy: 'p:1', proxyOnly: true } })).keys).toEqual(through);
  expect((await plan({ overrides: { proxy: 'p:1', transport: 'polling' } })).keys).toEqual(
    through.slice(-1),
  );
  expect((await plan({ overrides: { proxy: 'p:1', transport: 'direct' } })).keys).toEqual([
    'direct',
  ]);
});

test.each([
  [
    { HTTPS_PROXY: 'a:1', HTTP_PROXY: 'b:1', ALL_PROXY: 'socks5h://c' },
    ['http a', 'http b', 'socks5 c', 'direct'],
  ],
  [{ https_proxy: 'a:1', http_proxy: 'http://a:1/' }, ['http a', 'direct']],
  [{ HTTP_PROXY: 'a:1', NO_PROXY: '.corp.example' }, ['direct']],
  [{ http_proxy: 'a:1', no_proxy: '*.corp.example' }, ['direct']],
  [{ HTTP_PROXY: 'a:1', NO_PROXY: 'other.example' }, ['http a', 'direct']],
  [{ HTTP_PROXY: '' }, ['direct']],
])('the environment %j gives %j', async (environment, hops) => {
  expect((await plan({ environment })).hops).toEqual(hops);
});

test('a variable that cannot be read is named, without its value', async () => {
  expect(await plan({ environment: { ALL_PROXY: 'ftp://ann:secret@a' } })).toMatchObject({
    hops: ['direct'],
    notes: [expect.stringMatching(/^ALL_PROXY cannot be used(?!.*secret)/)],
  });
});

test('a relay on this computer is reached directly, unless --proxy names a proxy', async () => {
  const environment = { HTTP_PROXY: 'a:1' };
  const hosted = { localAddress: '127.0.0.1' };
  expect((await plan({ environment, relay: { host: '127.0.0.1' } })).hops).toEqual(['direct']);
  expect((await plan({ environment, relay: hosted, settings: { proxyOnly: true } })).hops).toEqual([
    'direct',
  ]);
  expect((await plan({ relay: hosted, overrides: { proxy: 'b:1' } })).hops).toEqual([
    'http b',
    'direct',
  ]);
  expect((await plan({ environment, overrides: { proxy: 'none' } })).hops).toEqual(['direct']);
});

test("the system's answer is used where the environment has none", async () => {
  const resolveSystemProxy = async (url) =>
    url.startsWith('https:') ? 'SOCKS5 s:1080' : 'PROXY h:80;DIRECT';
  expect((await plan({ resolveSystemProxy })).hops).toEqual(['socks5 s', 'http h', 'direct']);
});

test.each([
  ['UTF-8', undefined],
  ['UTF-8 with a mark', (text) => `\ufeff${text}`],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['a code page', (text) => Buffer.from(text, 'latin1')],
])('a PAC file in %s gives its whole fallback list', async (_name, encode) => {
  const body =
    '(function () { alert(1); })(); if (dnsDomainIs(host, ".example") && shExpMatch(host, "*.corp.example")) return "PROXY a:1; SOCKS b:2; DIRECT; PROXY c:3";';
  expect(await plan({ settings: pac(body, encode) })).toMatchObject({
    hops: ['http a', 'socks5 b', 'direct', 'http c'],
    notes: [],
  });
});

test('a PAC file may look names up, except under "proxy only"', async () => {
  const settings = pac(
    'return isInNet(dnsResolve(host), "127.0.0.0", "255.0.0.0") ? "PROXY near:1" : "PROXY far:1; DIRECT";',
  );
  const relay = { host: 'localhost' };
  expect((await plan({ settings, relay })).hops).toEqual(['http near', 'direct']);
  expect((await plan({ settings: { ...settings, proxyOnly: true }, relay })).hops).toEqual([
    'http far',
  ]);
});

test.each([
  ['never ends', 'while (true) {}', /runs for too long/],
  ['answers nonsense', 'return {};', /cannot be used/],
  ['recurses for ever', 'return FindProxyForURL(url, host);', /does not work/],
  ['eats memory', 'var all = []; while (true) all.push(new Array(1e6).fill(1));', /memory|null/],
  [
    'reaches for Node',
    'return this.constructor.constructor("return process")().pid;',
    /process is not defined/,
  ],
  ['is not JavaScript', '<html>', /does not work/],
  ['is too large', ' '.repeat(1024 * 1024), /larger than 1 MiB/],
])(
  'a PAC file that %s is reported, and the relay is tried directly',
  async (_name, body, complaint) => {
    expect(await plan({ settings: pac(body) })).toMatchObject({
      hops: ['direct'],
      notes: [expect.stringMatching(complaint)],
    });
  },
);
