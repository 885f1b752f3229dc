import { expect, test } from 'vitest';
import { startBrowser } from '../support/browser.ts';
import { startTeam } from '../support/processes.ts';
import { ACCOUNT, squid } from '../support/proxies.ts';
import { eventually, freePort } from '../support/scratch.ts';

const routeIn = ({ page }, title) => page.locator(`footer [title^="${title}"]`).waitFor();

test('a proxy that is set in the dialog changes the route, and a 407 asks for the password', async (context) => {
  const { openApp } = await startBrowser(context);
  const [proxy, team] = await Promise.all([
    squid(context, { signIn: ['basic'], deniesConnect: true }),
    startTeam(),
  ]);
  const app = await openApp(await team.join('Ann'));
  const { page } = app;
  const frames = [];
  page.on('websocket', (socket) =>
    socket.on('framereceived', ({ payload }) => frames.push(payload)),
  );
  await page.reload();
  await routeIn(app, 'Direct,');

  await app.press('Connection');
  await page.getByLabel('Manual').check();
  await page.evaluate(
    (url) => navigator.clipboard.writeText(url),
    proxy.urlWith(ACCOUNT.user, 'wrong'),
  );
  await page.getByLabel('Host').press('ControlOrMeta+V');
  await eventually(async () => {
    const values = await Promise.all(
      ['Host', 'Port', 'User'].map((label) => page.getByLabel(label, { exact: true }).inputValue()),
    );
    expect(values).toEqual(['127.0.0.1', `${proxy.port}`, ACCOUNT.user]);
  });
  await page.getByLabel('Proxy only').check();
  await app.inspect('proxy-settings');
  await app.press('Save');

  await app.see('Furrow will not try them again');
  await app.inspect('proxy-password');
  await page.keyboard.type(ACCOUNT.password);
  await app.press('Test connection');
  await app.see('Furrow gets through: HTTP LongLived via');
  await page.getByText(/^Routes: /).click();
  await app.see('the proxy forbids tunnels');
  await app.inspect('proxy-test');
  await app.press('Copy report');
  await app.see('Copied');
  const report = await page.evaluate(() => navigator.clipboard.readText());
  expect(report).toMatch(
    /failed +secure-tunnel via .*forbids tunnels[^]*Furrow would use longlived via/,
  );
  await app.press('Save');
  await app.see('Connected through your proxy');
  await routeIn(app, 'HTTP LongLived via');

  await app.press('Connection');
  await page.getByText('Exceptions and transports').click();
  for (const title of ['HTTP LongLived', 'HTTP KeepAlive']) await page.getByLabel(title).uncheck();
  await app.inspect('proxy-transports');
  await app.press('Save');
  await routeIn(app, 'HTTP Polling via');
  expect(frames.length).toBeGreaterThan(10);
  expect([report, app.server.stderr, ...frames].join()).not.toContain(ACCOUNT.password);
});

test('the dialog is there before joining, and tests the way to an invitation', async (context) => {
  const { openApp } = await startBrowser(context);
  const [proxy, team, app] = await Promise.all([
    squid(context),
    startTeam({ host: 'relay.test' }),
    openApp(),
  ]);
  await app.press('Connection settings');
  await app.page.getByLabel('Manual').check();
  await app.fill('Host', proxy.url);
  await app.page.getByLabel('Proxy only').check();
  await app.press('Test connection');
  await app.fill('Invitation', await team.invite('Ann'));
  await app.press('Test connection');
  await app.see('Furrow gets through: Tunnel');
  await app.press('Save');
  await app.press(/^Join a team/);
  await app.press('Join');
  await app.see('Connected through your proxy');
});

test('the command line joins, sends and diagnoses through a proxy', async (context) => {
  const [proxy, team] = await Promise.all([
    squid(context, { signIn: ['basic'], deniesConnect: true }),
    startTeam(),
  ]);
  const url = proxy.urlWith(ACCOUNT.user, ACCOUNT.password);
  const [ann, ben] = [team.newProfile(), await team.join('Ben')];
  await ann.succeed(['join', await team.invite('Ann'), '--proxy', url, '--transport', 'polling']);
  await ann.succeed(['contacts', 'add', await ben.succeed(['card'])]);
  await ann.succeed(['--proxy', url, '--transport', 'keepalive', 'send', 'Ben', 'hello']);
  expect(proxy.log()).toMatch(/TCP_MISS\/200 .* POST \S+\/ ann[^]*ConnType=KeepAlive ann/);

  const { chosen, transports } = await ann.json(['doctor', '--proxy', url]);
  expect([chosen, ...transports.map(({ name, ok }) => `${name} ${ok}`)]).toEqual([
    'longlived',
    ...[
      'direct true',
      'direct-443 true',
      'secure-tunnel false',
      'socks5 false',
      'longlived true',
      'keepalive true',
      'polling true',
      'websocket false',
      'long-poll false',
    ],
  ]);
  expect(transports[2]).toMatchObject({
    ms: expect.any(Number),
    error: expect.stringMatching(/forbids tunnels/),
  });
  expect(
    await ann.run(['doctor', '--proxy', `127.0.0.1:${await freePort()}`, '--proxy-only']),
  ).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/while reaching the proxy: the connection was refused/),
  });
  expect(await ann.run(['card', '--proxy', 'ftp://ann:secret@host'])).toMatchObject({
    code: 2,
    stderr: expect.not.stringContaining('secret'),
  });

  const env = { FURROW_PROXY_PASSWORD: ACCOUNT.password };
  expect(
    await ann.succeed(['proxy', 'set', proxy.url, '--user', ACCOUNT.user, '--proxy-only'], { env }),
  ).toContain('ann (password saved)');
  const listener = await ann.listen(['--verbose']);
  await eventually(() =>
    expect(listener.events('connected').at(-1)).toEqual({
      type: 'connected',
      transport: 'longlived',
    }),
  );
  expect(listener.stderr).not.toContain(ACCOUNT.password);
});
