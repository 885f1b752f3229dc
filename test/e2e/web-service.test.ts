/** The relay as a web service, as its operator and a browser see it. */
import { once } from 'node:events';
import { copyFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { driver, startBrowser } from '../support/browser.ts';
import { certificateFrom } from '../support/fronts.ts';
import { startRelay } from '../support/in-process.ts';
import { run, startTeam } from '../support/processes.ts';
import { eventually } from '../support/scratch.ts';

async function issuerAt(port, hello) {
  const socket = connect({ host: '127.0.0.1', port, rejectUnauthorized: false, ...hello });
  await once(socket, 'secureConnect');
  const { issuer } = socket.getPeerCertificate();
  socket.destroy();
  return issuer.CN;
}

test('web clients get the public certificate and its renewal, and other clients the pinned one', async (context) => {
  const [first, renewed] = [
    certificateFrom(context, 'First CA'),
    certificateFrom(context, 'Next CA'),
  ];
  const team = await startTeam({ serving: ['--cert', first.cert, '--key', first.key] });
  const [port] = team.ports;
  const asBrowser = { servername: 'relay.test', ALPNProtocols: ['h2', 'http/1.1'] };
  for (const hello of [
    asBrowser,
    { servername: 'relay.test', maxVersion: 'TLSv1.2' },
    { ALPNProtocols: ['http/1.1'] },
  ])
    expect(await issuerAt(port, hello)).toBe('First CA');
  for (const hello of [{}, { servername: 'relay.test', ALPNProtocols: ['furrow'] }])
    expect(await issuerAt(port, hello)).not.toBe('First CA');

  copyFileSync(renewed.cert, first.cert);
  await eventually(() => expect(team.relay.stderr).toContain('is not the key of'));
  expect(await issuerAt(port, asBrowser)).toBe('First CA');
  copyFileSync(renewed.key, first.key);
  await eventually(async () => expect(await issuerAt(port, asBrowser)).toBe('Next CA'));

  const { transports } = await (await team.join('Ann')).json(['doctor']);
  expect(transports.map(({ name }) => name)).toEqual([
    'direct',
    'direct-443',
    'secure-tunnel',
    'socks5',
    'longlived',
    'keepalive',
    'polling',
    'websocket',
    'long-poll',
  ]);
  expect(transports.slice(7)).toMatchObject(Array(2).fill({ ok: true, issuer: 'Next CA' }));
});

test('a mistake in the web options is refused with its cause', async (context) => {
  const [own, other] = [certificateFrom(context, 'One'), certificateFrom(context, 'Other')];
  const team = await startTeam();
  await team.relay.stop();
  writeFileSync(other.cert, 'no certificate');
  for (const [args, cause] of [
    [['serve', '--cert', own.cert], /both --cert and --key/],
    [['serve', '--cert', `${own.cert}.gone`, '--key', own.key], /Cannot read .*no such file/],
    [['serve', '--cert', other.cert, '--key', own.key], /holds no certificate/],
    [['serve', '--cert', own.cert, '--key', own.cert], /holds no usable private key/],
    [['serve', '--cert', own.cert, '--key', other.key], /is not the key of/],
    [['serve', '--trust-front', '127.0.0.1,nginx'], /"nginx" is not the address of a front server/],
    [['init', '--host', 'a', '--url', 'example.com/chat'], /like https:\/\/example.com\/chat/],
  ]) {
    const { code, stderr } = await run(['relay', ...args, '--data', team.data]);
    expect([code === 0, stderr]).toEqual([false, expect.stringMatching(cause)]);
  }
});

test('a browser that opens the web address is told what it is', async (context) => {
  const relay = await startRelay({ webUrl: 'https://example.com/chat/' });
  const page = await (await startBrowser(context)).newPage({ ignoreHTTPSErrors: true });
  for (const address of [
    `https://127.0.0.1:${relay.ports.tunnel}/chat`,
    `https://127.0.0.1:${relay.ports.sstp}/`,
    `http://127.0.0.1:${relay.ports.http}/chat/?from=mail`,
  ]) {
    await page.goto(address);
    expect(await page.locator('h1').textContent()).toBe('This is a Furrow relay');
  }
  await driver(page).inspect('relay-page');
});
