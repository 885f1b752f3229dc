import { expect, test } from 'vitest';
import { parseChallenges } from '../../../app/transport/proxy/challenges.ts';
import { DigestNonce } from '../../../app/transport/proxy/digest.ts';
import { curlGetsThrough } from '../../support/curl.ts';
import { startRelay } from '../../support/in-process.ts';
import { dialerThrough } from '../../support/routes.ts';
import { scriptedProxy } from '../../support/scripted-proxy.ts';

const fieldsOf = (header) => Object.fromEntries(parseChallenges(header)[0].parameters);

test('several challenges are told apart, whatever their quoted text holds', () => {
  const header = 'Negotiate, NTLM TlRM+/==, Basic realm="a, \\"NTLM\\"" ,, Digest A = b,c="d"';
  expect(parseChallenges(header)).toEqual([
    { scheme: 'negotiate', token: undefined, parameters: new Map() },
    { scheme: 'ntlm', token: 'TlRM+/==', parameters: new Map() },
    { scheme: 'basic', token: undefined, parameters: new Map([['realm', 'a, "NTLM"']]) },
    { scheme: 'digest', token: undefined, parameters: new Map(Object.entries({ a: 'b', c: 'd' })) },
  ]);
});

test.for([
  [['MD5'], '8ca523f5e9506fed4657c9700eebdbec'],
  [['MD5', 'SHA-256', 'SHA-1'], '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
])('of %j, the strongest is answered as in RFC 7616 3.9.1', ([algorithms, response]) => {
  const offers = algorithms.map(
    (algorithm) =>
      `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"`,
  );
  const authorization = DigestNonce.bestOf(
    parseChallenges(offers.join()),
    'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ',
  ).authorize(
    { method: 'GET', target: '/dir/index.html' },
    { user: 'Mufasa', domain: '', password: 'Circle of Life' },
  );
  expect(fieldsOf(authorization)).toMatchObject({ response, nc: '00000001', qop: 'auth' });
});

test.for([
  '',
  ', qop="auth", opaque="o"',
  ', qop="auth", algorithm=MD5-sess',
  ', qop="auth", algorithm=SHA-256',
  ', qop="auth", algorithm=SHA-256-sess',
  ', qop="auth", algorithm=SHA-256, userhash=true',
])(
  'given the same client nonce, our answer is the one that curl gives (%s)',
  async (rest, context) => {
    const challenge = `Digest realm="Office", nonce="n"${rest}`;
    const { port, requests } = await scriptedProxy(() => [407, challenge]);
    const url = `http://ann:gr%C3%BC%C3%9F@127.0.0.1:${port}`;
    await curlGetsThrough(context, url, 'http://relay.test/', { args: ['--proxy-digest'] });
    const curls = fieldsOf(requests.at(-1).given);
    const ours = DigestNonce.bestOf(parseChallenges(challenge), curls.cnonce).authorize(
      { method: 'CONNECT', target: 'relay.test:80' },
      { user: 'ann', domain: '', password: 'grüß' },
    );
    expect(fieldsOf(ours)).toEqual(curls);
  },
);

test.for([
  [1, 'ok', 2],
  [Infinity, 'the proxy refused the user name or password', 3],
])('a proxy that calls %d nonces stale gives "%s"', async ([staleOnes, outcome, tries]) => {
  let seen = 0;
  const { port } = await scriptedProxy(({ given }) => {
    if (!given) return [407, 'Digest nonce="0", qop=auth'];
    expect(fieldsOf(given).nonce).toBe(String(seen));
    return ++seen > staleOnes ? undefined : [407, `Digest nonce="${seen}", qop=auth, stale=TRUE`];
  });
  const dial = dialerThrough(`ann:right@127.0.0.1:${port}`);
  const { endpoint } = (await startRelay()).store;
  expect([await dial(endpoint, 'secure-tunnel'), seen]).toEqual([outcome, tries]);
});
