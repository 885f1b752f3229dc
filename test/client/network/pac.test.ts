import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { discover } from '../../../app/client/network/discovery.ts';
import { DEFAULT_SETTINGS } from '../../../app/client/network/settings.ts';
import { listening } from '../../support/authority.ts';

const RELAY = { host: 'relay.example', ports: { sstp: 2492, tunnel: 443, http: 80 }, pin: '' };
const answering = (answer) => `function FindProxyForURL(url, host) { return ${answer}; }`;

/** What a PAC file gives. `served` is its text or bytes, or answers the request itself. */
async function found(served, relay = {}) {
  const port = await listening(
    createServer(typeof served === 'function' ? served : (_, response) => response.end(served)),
  );
  const pacUrl = `http://127.0.0.1:${port}/proxy.pac`;
  const { choices, notes } = await discover(
    { ...DEFAULT_SETTINGS, mode: 'pac', pacUrl },
    { ...RELAY, ...relay },
    { environment: {} },
  );
  const label = ({ proxy }) => (proxy ? `${proxy.kind} ${proxy.host} ${proxy.port}` : 'direct');
  return { hops: [...new Set(choices.map(label))], notes };
}

const BY_A = { hops: ['http a 1'], notes: [] };

test.each([
  'isInNetEx("fd00::1", "fd00::/8")',
  'dnsResolveEx("localhost").split(";").indexOf("127.0.0.1") >= 0',
  'isResolvableEx("localhost")',
  'sortIpAddressList("10.0.0.2;10.0.0.1") == "10.0.0.1;10.0.0.2"',
  'shExpMatch(host, "(relay|chat).example")',
])('a PAC file can ask whether %s', async (condition) => {
  expect(await found(answering(`${condition} ? "PROXY a:1" : "DIRECT"`))).toEqual(BY_A);
});

test('FindProxyForURLEx is called where there is no FindProxyForURL', async () => {
  const extended = (answer) => answering(answer).replace('URL(', 'URLEx(');
  expect(await found(extended('"PROXY a:1"'))).toEqual(BY_A);
  expect(await found(extended('"PROXY b:1"') + answering('"PROXY a:1"'))).toEqual(BY_A);
  expect((await found('var nothing;')).notes).toEqual([
    expect.stringContaining('it has no function FindProxyForURL'),
  ]);
});

test('the script gets an IPv6 address without its brackets', async () => {
  const script = answering('host == "fd00::1" && /\\[fd00::1\\]/.test(url) ? "PROXY a:1" : ""');
  expect(await found(script, { host: 'fd00::1' })).toEqual(BY_A);
});

test.each([
  ['proxy\ta ;; HTTPS b;SOCKS5 [::1];', ['http a 80', 'https b 443', 'socks5 ::1 1080'], 0],
  ['', ['direct'], 0],
  [';;;;;;;;;PROXY a:1', ['http a 1'], 0],
  ['PROXY bücher.example:1', ['http xn--bcher-kva.example 1'], 0],
  ['QUIC q:443; PROXY a:1', ['http a 1'], 1],
  ['PROXY; PROXY b:70000; PROXY http://c:1; PROXY a:1', ['http a 1'], 2],
  ['SOCKS a; SOCKS4 b:1', ['socks5 a 1080', 'socks4 b 1', 'socks4 a 1080'], 0],
])('the answer %j gives %j', async (answer, hops, noteCount) => {
  const result = await found(answering(JSON.stringify(answer)));
  expect([result.hops, result.notes.length]).toEqual([hops, noteCount]);
});

test('a script that fails for one kind of URL still names the proxy for the other', async () => {
  expect(await found(answering('url.startsWith("https:") ? "PROXY a:1" : missing'))).toEqual({
    hops: ['http a 1', 'direct'],
    notes: [expect.stringContaining('missing is not defined')],
  });
});

const WITH_UMLAUT = answering('"ü" == "\\xfc" ? "PROXY a:1" : "DIRECT"');

test.each([
  ['UTF-8', Buffer.from(WITH_UMLAUT)],
  ['Latin-1', Buffer.from(WITH_UMLAUT, 'latin1')],
  ['UTF-16LE without a mark', Buffer.from(WITH_UMLAUT, 'utf16le')],
  ['UTF-16BE without a mark', Buffer.from(WITH_UMLAUT, 'utf16le').swap16()],
])('a PAC file in %s is read', async (_name, bytes) => {
  expect(await found(bytes)).toEqual(BY_A);
});

test('a PAC file is followed through a redirect, unpacked, and read in its stated charset', async () => {
  const script = answering('"\xe0" == "\\u0430" ? "PROXY a:1" : "DIRECT"');
  const headers = { 'Content-Encoding': 'gzip', 'Content-Type': 'text/x; charset="windows-1251"' };
  const serve = ({ url }, response) =>
    url === '/moved'
      ? response.writeHead(200, headers).end(gzipSync(Buffer.from(script, 'latin1')))
      : response.writeHead(302, { Location: '/moved' }).end();
  expect(await found(serve)).toEqual(BY_A);
});

test.each([
  ['redirects for ever', 302, { Location: '/again' }, '', /redirects too often/],
  ['redirects to a file', 302, { Location: 'file:///proxy.pac' }, '', /not a web address/],
  ['has no such file', 404, {}, '', /HTTP 404/],
  ['packs 2 MiB', 200, { 'Content-Encoding': 'gzip' }, gzipSync(' '.repeat(2 ** 21)), /1 MiB/],
  ['packs it wrongly', 200, { 'Content-Encoding': 'gzip' }, 'plain', /cannot be unpacked/],
])('a PAC host that %s is reported', async (_name, status, headers, body, complaint) => {
  expect(await found((_, response) => response.writeHead(status, headers).end(body))).toEqual({
    hops: [],
    notes: [expect.stringMatching(complaint)],
  });
});

test('a pattern that would take for ever to match is stopped', async () => {
  const script = answering('shExpMatch("a".repeat(60), "(a+)+b") ? "PROXY a:1" : "DIRECT"');
  expect((await found(script)).notes).toEqual([expect.stringContaining('runs for too long')]);
});

test('a long list of patterns runs within the limit', async () => {
  const rules = Array.from(
    { length: 3000 },
    (_, index) => `if (shExpMatch(host, "*.site${index}.example")) return "DIRECT";`,
  );
  const script = `function FindProxyForURL(url, host) { ${rules.join('\n')} return "PROXY a:1"; }`;
  expect(await found(script)).toEqual(BY_A);
});
