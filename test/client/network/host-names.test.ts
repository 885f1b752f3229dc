import { expect, test } from 'vitest';
import { DEFAULT_NETWORK } from '../../../app/api/model/network.ts';
import { discover } from '../../../app/client/network/discovery.ts';
import { isBypassed } from '../../../app/client/network/host-patterns.ts';
import { DEFAULT_SETTINGS, fromDraft } from '../../../app/client/network/settings.ts';
import { openProfile } from '../../support/in-process.ts';

const ASCII = 'xn--bcher-kva.example';
const RELAY = { host: `relay.${ASCII}`, ports: { sstp: 2492, tunnel: 443, http: 80 }, pin: '' };

const typedProxy = (host) =>
  fromDraft(DEFAULT_SETTINGS, {
    ...DEFAULT_NETWORK,
    mode: 'manual',
    proxy: { kind: 'http', host, port: 1 },
  }).proxy.host;

test.each([' Bücher.example ', 'bu\u0308cher.example', 'ｂüｃｈｅｒ。example'])(
  "the proxy's name %j is kept in the form that DNS carries",
  (typed) => expect(typedProxy(typed)).toBe(ASCII),
);

test.each(['bü cher.example', 'bücher.example/a', 'ü@other.example', 'bücher.example:80'])(
  '%j is refused as a name, and not cut down to one',
  (typed) => expect(() => typedProxy(typed)).toThrow(/Give the proxy's name/),
);

test('the environment may name a proxy, and hosts to bypass, in any script', async () => {
  const choicesIn = async (environment) =>
    (await discover(DEFAULT_SETTINGS, RELAY, { environment })).choices;
  const HTTPS_PROXY = 'http://ann:secret@bücher.example:3128';
  expect(await choicesIn({ HTTPS_PROXY })).toMatchObject([{ proxy: { host: ASCII, port: 3128 } }]);
  expect(await choicesIn({ HTTPS_PROXY, NO_PROXY: '.bücher.example' })).toEqual([]);
});

test.each([
  ['BÜCHER.example', true],
  ['*.bücher.example:443', true],
  ['relay.bü*', true],
  [ASCII, true],
  ['bucher.example', false],
])('the bypass entry %j matches the relay: %s', (entry, matches) => {
  expect(isBypassed(RELAY.host, entry)).toBe(matches);
});

test('a team is hosted under a name that is not ASCII', async () => {
  const ann = await openProfile();
  expect(await ann.call('hosting.start', { name: 'Ann', address: 'ｌocalhost' })).toMatchObject({
    relayHost: 'localhost',
  });
});
