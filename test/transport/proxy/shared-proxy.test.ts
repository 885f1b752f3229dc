import { beforeEach, expect, test } from 'vitest';
import { startRelay } from '../../support/in-process.ts';
import { startServer } from '../../support/middleboxes.ts';
import { takesLong } from '../../support/needs.ts';
import { ACCOUNT, squid } from '../../support/proxies.ts';
import { dialerThrough, expectDelivery } from '../../support/routes.ts';
import { scriptedProxy, scriptedSocks } from '../../support/scripted-proxy.ts';

const ENCAPSULATIONS = ['longlived', 'keepalive', 'polling'];
const BASIC = `Basic ${btoa('ann:right')}`;
const wantsBasic = ({ given }) => (given === BASIC ? undefined : [407, 'Basic']);
const answer = (status, challenge) =>
  `HTTP/1.1 ${status} No\r\nProxy-Authenticate: ${challenge}\r\nContent-Length: 0\r\n\r\n`;
const signed = ({ requests }) => requests.filter(({ given }) => given);

beforeEach(takesLong);

/** Our own relay, and another team's address at which something else gives `reply`. */
async function twoHosts(reply) {
  const ours = (await startRelay()).store.endpoint;
  const heard = [];
  const { port } = await startServer((socket) =>
    socket.once('data', (bytes) => {
      heard.push(bytes.toString());
      socket.end(reply);
    }),
  );
  return { ours, theirs: { ...ours, ports: { sstp: port, tunnel: port, http: port } }, heard };
}

test.for([
  ['407', answer(407, 'Basic'), ['basic']],
  ['407', answer(407, 'NTLM'), ['ntlm']],
  ['407', answer(407, 'Basic'), ['digest']],
  ['407', answer(407, 'Basic'), []],
  ['401', answer(401, 'Basic'), ['basic']],
])('a host that answers %s through squid fails alone (%#)', async ([, reply, signIn], context) => {
  const [{ ours, theirs }, proxy] = [await twoHosts(reply), await squid(context, { signIn })];
  for (const isProven of [false, true]) {
    const dial = dialerThrough(proxy.urlWith(ACCOUNT.user, ACCOUNT.password));
    if (isProven) expect(await dial(ours, 'secure-tunnel')).toBe('ok');
    const failures = [];
    for (const transport of ENCAPSULATIONS) failures.push(await dial(theirs, transport));
    for (const transport of ['secure-tunnel', ...ENCAPSULATIONS])
      expect(await dial(ours, transport)).toBe('ok');
    expect(failures.filter((failure) => !/other than the relay/.test(failure))).toEqual([]);
  }
});

test('a host that hangs up through the proxy does not put the password to rest', async () => {
  const [{ ours, theirs }, { port }] = [await twoHosts(''), await scriptedProxy(wantsBasic)];
  const dial = dialerThrough(`ann:right@127.0.0.1:${port}`);
  for (const transport of ENCAPSULATIONS) expect(await dial(theirs, transport)).not.toBe('ok');
  expect(await dial(ours, 'polling')).toBe('ok');
});

test('a SOCKS proxy that hangs up on one host does not put the password to rest', async () => {
  const { ours, theirs } = await twoHosts('');
  const knows = (_, port) => port !== theirs.ports.sstp;
  const { port } = await scriptedSocks({ knows, hangsUp: true });
  const dial = dialerThrough(`socks5://ann:right@127.0.0.1:${port}`);
  for (const transport of ENCAPSULATIONS) expect(await dial(theirs, transport)).not.toBe('ok');
  expect(await dial(ours, 'socks5')).toBe('ok');
});

test('a proxy that refuses a proven account for one host still takes it for the others', async () => {
  const { ours, theirs } = await twoHosts('');
  const { port } = await scriptedProxy((request) =>
    request.url.endsWith(`:${theirs.ports.tunnel}`) ? [407, 'Basic'] : wantsBasic(request),
  );
  const dial = dialerThrough(`ann:right@127.0.0.1:${port}`);
  expect(await dial(ours, 'secure-tunnel')).toBe('ok');
  expect(await dial(theirs, 'secure-tunnel')).toMatch(/accepts your account, but not for this/);
  expect(await dial(ours, 'secure-tunnel')).toBe('ok');
});

test('a host that asks through an open proxy is not given the password', async () => {
  const [{ theirs }, proxy] = [await twoHosts(answer(407, 'Basic')), await scriptedProxy()];
  const dial = dialerThrough(`ann:right@127.0.0.1:${proxy.port}`);
  expect(await dial(theirs, 'polling')).toMatch(/other than the relay/);
  expect(signed(proxy)).toEqual([]);
});

test('a password that stops working is sent twice more, and then never', async () => {
  const { ours } = await twoHosts('');
  let isChanged = false;
  const proxy = await scriptedProxy((request) => wantsBasic(isChanged ? {} : request));
  const dial = dialerThrough(`ann:right@127.0.0.1:${proxy.port}`);
  expect(await dial(ours, 'secure-tunnel')).toBe('ok');
  isChanged = true;
  proxy.requests.length = 0;
  for (const transport of [...ENCAPSULATIONS.toReversed(), 'secure-tunnel'])
    expect(await dial(ours, transport)).toBe('the proxy refused the user name or password');
  expect(signed(proxy)).toHaveLength(2);
});

test('a proxy that challenges only the hosts that it allows gets a password, and a wrong one once', async () => {
  const { ours, theirs } = await twoHosts(answer(407, 'Basic'));
  const proxy = await scriptedProxy((request) =>
    request.url.startsWith('http://127.0.0.1:') ? wantsBasic(request) : [403],
  );
  const dial = dialerThrough(`ann:right@127.0.0.1:${proxy.port}`);
  for (const transport of ENCAPSULATIONS) expect(await dial(theirs, transport)).not.toBe('ok');
  for (const transport of ENCAPSULATIONS) expect(await dial(ours, transport)).toBe('ok');

  const wrong = dialerThrough(`ann:wrong@127.0.0.1:${proxy.port}`);
  await Promise.all(ENCAPSULATIONS.map((transport) => wrong(ours, transport)));
  expect(signed(proxy).filter(({ given }) => given !== BASIC)).toHaveLength(1);
});

test('a proxy that forbids tunnels, and is silent about unknown names, is still signed in to', async () => {
  const { ours } = await twoHosts('');
  const { port } = await scriptedProxy((request) => {
    if (request.method === 'CONNECT') return [403];
    return request.url.includes('.invalid') ? ['silence'] : wantsBasic(request);
  });
  expect(await dialerThrough(`ann:right@127.0.0.1:${port}`)(ours, 'polling')).toBe('ok');
});

test.for(['secure-tunnel', ...ENCAPSULATIONS])(
  'a proxy that answers HTTP/1.0 with 426, and chunks its answers, carries %s',
  async (transport) => {
    const { url } = await scriptedProxy(({ httpVersion }) =>
      httpVersion === '1.0' ? [426] : undefined,
    );
    await expectDelivery(await startRelay(), url, transport, { transport });
  },
);

test('a proxy that answers HTTP/1.1 with 505 is spoken to in HTTP/1.0', async () => {
  const { ours } = await twoHosts('');
  const { url } = await scriptedProxy(({ httpVersion }) =>
    httpVersion === '1.1' ? [505] : undefined,
  );
  for (const transport of ['secure-tunnel', ...ENCAPSULATIONS])
    expect(await dialerThrough(url)(ours, transport)).toBe('ok');
});

test('a relay is spoken to in HTTP/1.0 where no HTTP proxy is between', async () => {
  const [{ theirs, heard }, { port }] = [await twoHosts(''), await scriptedSocks({})];
  await dialerThrough(`socks5://127.0.0.1:${port}`)(theirs, 'polling');
  expect(heard).toEqual([expect.stringMatching(/^POST \/ HTTP\/1\.0\r\n/)]);
});
