import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseProxyUrl } from '../../../app/api/text/proxy-url.ts';
import { isBypassed, matchesGlob } from '../../../app/client/network/host-patterns.ts';

const http = { kind: 'http', host: 'proxy.example', port: 8080 };

test.each([
  ['proxy.example:8080', { proxy: http }],
  ['  proxy.example:8080\n', { proxy: http }],
  ['HTTP://Proxy.Example:8080/', { proxy: http }],
  ['http://proxy.example', { proxy: { ...http, port: 80, otherPort: 1080 } }],
  ['http://proxy.example:8080/path?query', { proxy: http }],
  ['http://ann:a%40b%@proxy.example:8080', { password: 'a@b%' }],
  ['socks4a://proxy.example', { proxy: { kind: 'socks4a', port: 1080 } }],
  ['http://ann:a%23b@proxy.example:8080', { proxy: http, user: 'ann', password: 'a#b' }],
  [
    'http://ann:p@ss/w#rd:100%@proxy.example:8080',
    { proxy: http, user: 'ann', password: 'p@ss/w#rd:100%' },
  ],
  ['CORP%5Cann:x@proxy.example:8080', { user: 'ann', domain: 'CORP' }],
  ['ann@corp.example:x@proxy.example:8080', { user: 'ann@corp.example', password: 'x' }],
  ['socks5://[::1]:1080', { proxy: { kind: 'socks5', host: '::1', port: 1080 } }],
  ['socks5h://proxy.example', { proxy: { ...http, kind: 'socks5', port: 1080 } }],
])('reads %j', (typed, expected) => {
  expect(parseProxyUrl(typed)).toMatchObject(expected);
});

test.each([
  '',
  'ftp://secret@host',
  'constructor://host',
  'ann:secret@host:99999',
  'ann:secret@::1:80',
  'a b:80',
  'host:80\r\nX: secret',
])('refuses %j, and does not repeat it', (typed) => {
  expect(() => parseProxyUrl(typed)).toThrow(/^(?!.*secret)(Write the proxy as|Furrow speaks to)/);
});

test('any escaped password comes back as it was', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), (password) => {
      expect(parseProxyUrl(`http://ann:${encodeURIComponent(password)}@host:1`).password).toBe(
        password,
      );
    }),
  );
});

test.each([
  ['a.b.corp.example', '.corp.example', true],
  ['a.b.corp.example', 'other, *.corp.example', true],
  ['A.Corp.Example', 'x;corp.example:8080', true],
  ['corp.example', '.corp.example', true],
  ['evilcorp.example', 'corp.example', false],
  ['anything', '*', true],
  ['anything', '', false],
  ['10.1.2.3', '10.0.0.0/8', true],
  ['11.1.2.3', '10.0.0.0/8 10.*', false],
  ['2001:db8::1', '10.0.0.0/8,[2001:db8::1]:80', true],
  ['relay', '<local>', true],
  ['relay.example', '<local>', false],
])('%s with the bypass list %j is %s', (host, list, expected) => {
  expect(isBypassed(host, list)).toBe(expected);
});

test('a glob matches what its regular expression would', () => {
  const from = (characters) => fc.string({ unit: fc.constantFrom(...characters), maxLength: 6 });
  fc.assert(
    fc.property(from('ab'), from('ab*?'), (text, glob) => {
      expect(matchesGlob(text, glob)).toBe(
        new RegExp(`^${glob.replaceAll('?', '.').replaceAll('*', '.*')}$`).test(text),
      );
    }),
    { numRuns: 2000 },
  );
});
