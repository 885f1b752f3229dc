/** What a person reads when a hop fails: the status line, the verdict, and each route's cause. */
import { createServer } from 'node:tls';
import { expect, test } from 'vitest';
import { describeReport } from '../../../app/api/text/network-words.ts';
import { fetchInvitation } from '../../../app/client/joining/sign-in.ts';
import { Planner } from '../../../app/client/network/planner.ts';
import { DEFAULT_SETTINGS, withOverrides } from '../../../app/client/network/settings.ts';
import { listening, newAuthority } from '../../support/authority.ts';
import { startRelay } from '../../support/in-process.ts';
import { relayBehindFirewall, tunnelProxy } from '../../support/middleboxes.ts';
import { takesLong } from '../../support/needs.ts';
import { freePort } from '../../support/scratch.ts';

const testOf = (person, overrides = {}) => person.call('network.test', { id: 'test', overrides });
const verdictOf = async (person, overrides?) =>
  describeReport(await testOf(person, overrides))
    .split('\n')
    .slice(0, 2)
    .join('\n');

test('a web server with only TLS 1.2 on the tunnel port is named in plain words', async (context) => {
  const server = createServer({ ...newAuthority(context).issue(), maxVersion: 'TLSv1.2' });
  const relay = await startRelay();
  const ann = await relay.join('Ann');
  await relay.stop();
  await listening(
    server.on('secureConnection', (socket) => socket.destroy()),
    relay.ports.tunnel,
  );
  const report = await testOf(ann);
  expect(report.routes.find(({ name }) => name === 'direct-443').error).toBe(
    'something other than the relay answered, such as a web server that lacks TLS 1.3',
  );
  expect(describeReport(report)).not.toMatch(/SSL|ECONN|error:/);
});

test('under proxy only, a closed SOCKS port is blamed on the proxy', async () => {
  const proxy = `socks5://127.0.0.1:${await freePort()}`;
  const joined = await (await startRelay()).join('Ann');
  const ann = await joined.reopen({ overrides: { proxy, proxyOnly: true } });
  await ann.call('connection.start');
  const blame = `Cannot reach the proxy at ${proxy}: the connection was refused.`;
  await ann.expectConnection({ problem: expect.any(String) });
  expect((await ann.connection()).problem).toMatch(new RegExp(`^${blame}(?!.*relay)`));
  expect(await verdictOf(ann)).toMatch(new RegExp(`^${blame}\nCheck the proxy`));
});

test('a dead proxy is the first thing that the test says, even where going direct works', async () => {
  const proxy = `http://127.0.0.1:${await freePort()}`;
  expect(await verdictOf(await (await startRelay()).join('Ann'), { proxy })).toMatch(
    /^Cannot reach the proxy at .*refused\.\nCheck the proxy.*gets through another way: Direct\.$/,
  );
});

test('a dead proxy is blamed for a sign-in server that lies behind it', async () => {
  const overrides = { proxy: `127.0.0.1:${await freePort()}`, proxyOnly: true };
  const open = { url: `https://127.0.0.1:${await freePort()}`, user: 'ann', password: 'secret' };
  const planner = new Planner(withOverrides(DEFAULT_SETTINGS, overrides), { environment: {} });
  await expect(fetchInvitation(open, planner, new AbortController().signal)).rejects.toThrow(
    /^Cannot reach the proxy at http:\/\/127.0.0.1:\d+: the connection was refused/,
  );
});

test('a proxy that wants a password, a stopped relay and a sign-in page each get their verdict', async (context) => {
  takesLong(context);
  const { url } = await tunnelProxy({ challenge: () => ['Basic'] });
  const relay = await startRelay();
  const ann = await relay.join('Ann');
  expect(await verdictOf(ann)).toMatch(/^Furrow gets through: Direct\./);
  expect(await verdictOf(ann, { proxy: url, proxyOnly: true })).toMatch(/^Cannot sign in to/);
  await relay.stop();
  expect(await verdictOf(ann)).toMatch(/refuses every connection.*\n.*is running/);

  const { relay: other, firewall } = await relayBehindFirewall();
  const ben = await other.join('Ben');
  Object.assign(firewall, { sstp: 'portal', tunnel: 'portal', http: 'portal' });
  expect(await verdictOf(ben)).toMatch(/^Something other than the relay.*\n.*browser/);
});
