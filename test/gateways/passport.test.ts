/** The servers, by raw requests and through the command line and the app. */
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get as httpsGet } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { PassportClient } from '../../app/client/joining/passport-client.ts';
import { Realm } from '../../app/gateways/passport/realm.ts';
import { saveUser } from '../../app/gateways/passport/users.ts';
import { withState } from '../../app/gateways/store/state.ts';
import { driver, startBrowser } from '../support/browser.ts';
import { newProfileFolder } from '../support/keyed-profile.ts';
import { startServer, tunnelProxy } from '../support/middleboxes.ts';
import { needs, takesLong } from '../support/needs.ts';
import { profileAt, start, startTeam, succeed } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';

const PASSWORD = 'Grüße, 100% sure';

const keyedProfile = async () => profileAt(await newProfileFolder());

async function startGateway(context) {
  needs(context, 'openssl');
  const team = await startTeam();
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(team.folder, name));
  const request =
    'req -x509 -newkey ed25519 -nodes -subj /CN=furrow -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], {
    stdio: 'ignore',
  });
  const url = `https://127.0.0.1:${await freePort()}`;
  const passport = ['gateway', 'passport', '--data', team.data];
  await succeed([...passport, 'users', 'add', 'ann', 'Ann Lee'], { input: `${PASSWORD}\r\n` });
  const gateway = start([...passport, '--url', url, '--cert', cert, '--key', key]);
  await eventually(() => expect(gateway.stdout, gateway.stderr).toContain('listening'));
  return { team, url, gateway, passport, trust: { NODE_EXTRA_CA_CERTS: cert } };
}

beforeEach(takesLong);

test('joining by password, through a proxy, and not with a wrong one or an untrusted certificate', async (context) => {
  const { team, url, gateway, passport, trust } = await startGateway(context);
  const ann = team.newProfile();
  const signIn = (person, input, env, ...args) =>
    person.run(['join', '--sign-in', url, '--user', 'Ann', ...args], { input, env });
  expect((await signIn(ann, PASSWORD, {})).stderr).toMatch(/certificate .* is not trusted/);
  expect((await signIn(ann, 'another password', trust)).stderr).toContain('password is wrong');
  const proxy = await tunnelProxy();
  expect(await signIn(ann, PASSWORD, trust, '--proxy', proxy.url)).toMatchObject({
    code: 0,
    stdout: 'Joined 127.0.0.1 as Ann Lee.\n',
  });
  expect(proxy.requests[0].request).toContain(`CONNECT ${new URL(url).host}`);
  expect((await signIn(await keyedProfile(), PASSWORD, trust)).stderr).toMatch(/used/);
  expect(await succeed([...passport, 'users'])).toBe('ann  Ann Lee');
  await succeed(['relay', 'users', 'remove', 'Ann Lee', '--data', team.data]);
  expect((await signIn(await keyedProfile(), PASSWORD, trust)).code).not.toBe(0);
  await succeed([...passport, 'users', 'add', 'ann', 'Ann Lee'], { input: PASSWORD });
  expect(await signIn(await keyedProfile(), PASSWORD, trust)).toMatchObject({ code: 0 });
  await succeed([...passport, 'users', 'remove', 'ann']);
  expect((await signIn(await keyedProfile(), PASSWORD, trust)).stderr).toContain(
    'password is wrong',
  );
  expect(await gateway.stop()).toBe(0);
  expect(gateway.stderr).not.toContain('sure');
});

test('signing in waits for a silent proxy once, and goes around it', async (context) => {
  const { team, url, trust } = await startGateway(context);
  const heard = [];
  const proxy = await startServer((socket) =>
    socket.on('data', (bytes) => heard.push(String(bytes))),
  );
  const args = ['join', '--sign-in', url, '--user', 'ann', '--proxy', `127.0.0.1:${proxy.port}`];
  await (await keyedProfile()).succeed(args, { input: PASSWORD, env: trust });
  expect(heard.filter((request) => request.includes(new URL(url).host))).toHaveLength(1);
  const hasty = await team
    .newProfile()
    .run([...args, '--proxy-only', '--timeout', '1'], { input: PASSWORD, env: trust });
  expect(hasty.stderr).toMatch(/Cannot reach .*: there was no answer/);
});

test.for(['add', 'remove'])(
  '"users %s" withdraws an invitation that was fetched and not used',
  async (action, context) => {
    const { url, passport, trust } = await startGateway(context);
    const ca = readFileSync(trust.NODE_EXTRA_CA_CERTS);
    const client = new PassportClient(new URL(url), async (address, headers) => {
      const [response] = await once(httpsGet(address, { ca, headers, agent: false }), 'response');
      return {
        status: response.statusCode,
        headers: response.headersDistinct,
        body: await text(response),
      };
    });
    const invitation = await client.fetch(new URL('/invitation', url), {
      user: 'ann',
      password: PASSWORD,
    });
    const name = action === 'add' ? ['Ann Lee'] : [];
    await succeed([...passport, 'users', action, 'ann', ...name], { input: 'a new password' });
    expect((await (await keyedProfile()).run(['join', invitation])).stderr).toMatch(
      /the relay no longer knows it/,
    );
  },
);

test('the first screen signs in', async (context) => {
  const { team, url, trust } = await startGateway(context);
  const { newPage } = await startBrowser(context);
  const server = team.newProfile().start(['ui', '--no-open'], trust);
  await eventually(() => expect(server.lines(), server.stderr).not.toEqual([]));
  const app = driver(await newPage());
  await app.page.goto(server.lines()[0]);
  await app.press(/^Sign in with a password/);
  await app.fill('Sign-in address', url);
  await app.fill('User name', 'ann');
  await app.fill('Password', 'another password');
  await app.press('Sign in');
  await app.see('password is wrong');
  await app.inspect('sign-in');
  await app.fill('Password', PASSWORD);
  await app.press('Sign in');
  await app.see('Ann Lee');
});

test("each of the servers' messages, the end of a token, and the throttle", () =>
  withState(scratchFolder(), async (state) => {
    await saveUser(state, 'ann', 'Ann', PASSWORD);
    const realm = new Realm(new URL('https://id.example'), state, async (name) => `for ${name}`);
    const get = (path, authorization?, cookie?) =>
      realm.answer({
        path,
        address: '192.0.2.1',
        headers: {
          authorization: authorization && [`Passport1.4 ${authorization}`],
          cookie: cookie && [cookie],
        },
      });
    const askForToken = (cookie?) =>
      get('/login', 'tname=,OrgVerb=GET,OrgUrl=https://id.example/invitation,id=furrow', cookie);
    const signIn = (password) =>
      get('/login', `sign-in=ann%40id.example,pwd=${password},elapsed-time=0,id=furrow`);
    const refusal = (words) => ({
      status: 401,
      headers: { 'WWW-Authenticate': `Passport1.4 da-status=${words}` },
    });
    const challenge = { status: 302, headers: { 'WWW-Authenticate': 'Passport1.4 id=furrow' } };

    expect((await get('/')).headers.PassportURLs).toMatch(
      /^DARealm=id.example,DALogin=https:\/\/id.example\/login,.*,ConfigVersion=\d+$/,
    );
    expect(await get('/invitation')).toMatchObject(challenge);
    expect(await askForToken()).toMatchObject(refusal('failed,srealm=id.example'));
    expect(await signIn('%zz')).toMatchObject(refusal('failed-noretry,srealm=id.example'));
    const { headers } = await signIn(encodeURIComponent(PASSWORD));
    const [, token] =
      /^Passport1.4 da-status=success,(from-PP=[^,]+),ru=https:\/\/id.example\/invitation$/.exec(
        headers['Authentication-Info'],
      );
    expect(headers.PassportConfig).toMatch(/^ConfigVersion=\d+$/);
    const cookie = headers['Set-Cookie'].split(';')[0];
    const resource = await get('/invitation', token);
    expect(resource).toMatchObject({
      body: 'for Ann',
      headers: { 'Authentication-Info': 'Passport1.4 tname=MSPAuth' },
    });
    expect(
      (await get('/invitation', undefined, resource.headers['Set-Cookie'].split(';')[0])).body,
    ).toBe('for Ann');
    for (const forged of [`${token}A`, cookie.replace('MSPSec', 'from-PP')])
      expect(await get('/invitation', forged)).toMatchObject(challenge);
    expect((await get('/logout')).headers).toMatchObject({
      'Authentication-Info': 'Passport1.4 da-status=logout',
      'Set-Cookie': expect.stringContaining('Max-Age=0'),
    });

    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 301_000 });
    onTestFinished(() => void vi.useRealTimers());
    expect(await get('/invitation', token)).toMatchObject(challenge);
    expect((await askForToken(cookie)).status).toBe(200);
    await saveUser(state, 'ann', 'Ann', 'a new password');
    expect((await askForToken(cookie)).status).toBe(401);

    for (const answer of await Promise.all(Array.from({ length: 10 }, () => signIn('wrong'))))
      expect(answer).toMatchObject(refusal('failed,srealm=id.example,prompt'));
    expect(await signIn('a%20new%20password')).toMatchObject(
      refusal('failed-noretry,srealm=id.example'),
    );
  }));
