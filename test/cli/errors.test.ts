import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { formatInvitation, parseInvitation } from '../../app/protocol/envelope/invitation.ts';
import { Sql } from '../../app/storage/sql.ts';
import { takesLong } from '../support/needs.ts';
import { run, startTeam, succeed } from '../support/processes.ts';
import { freePort, scratchFolder } from '../support/scratch.ts';

async function expectOneLine(running, complaint, code = 1) {
  const result = await running;
  expect(result).toEqual({ code, stdout: '', stderr: expect.stringMatching(/^furrow: [^\n]+\n$/) });
  expect(result.stderr).toMatch(complaint);
}

test('--help and --version print to standard output', async () => {
  expect(await succeed(['--version'])).toBe(
    JSON.parse(readFileSync('package.json', 'utf8')).version,
  );
  expect(await succeed(['--help'])).toMatch(
    /ui[^]*join[^]*card[^]*send[^]*listen[^]*history[^]*contacts[^]*relay/,
  );
  expect(await succeed(['relay', 'init', '--help'])).toContain('--ports');
});

test.each([
  [['sned'], /unknown command 'sned'.*Did you mean send/],
  [['send'], /missing required argument 'name'/],
  [['card', '--timeout', 'soon'], /Give a number/],
  [['relay', 'init', '--data', 'x'], /--host/],
  [['relay', 'init', '--data', 'x', '--host', 'h', '--ports', '1,70000'], /up to 65535/],
])('%j is a usage error', (args, complaint) => expectOneLine(run(args), complaint, 2));

test('a bad invitation gets one line, and a good one still works afterwards', async (context) => {
  takesLong(context);
  const team = await startTeam();
  const [good, used, expired] = await Promise.all([
    team.invite('Ann'),
    team.invite('Ben'),
    team.invite('Cy', '--days', '0'),
  ]);
  await team.newProfile().succeed(['join', used]);
  const parsed = parseInvitation(good);
  const wrongPin = formatInvitation({
    ...parsed,
    relay: { ...parsed.relay, pin: '00'.repeat(32) },
  });

  const ann = team.newProfile();
  await expectOneLine(ann.run(['join', good.slice(0, -5)]), /invitation is damaged/);
  await expectOneLine(ann.run(['card']), /has not joined a team/);
  expect(existsSync(ann.folder)).toBe(false);
  await expectOneLine(ann.run(['join', used]), /already been used/);
  await expectOneLine(ann.run(['join', expired]), /expired on 20/);
  await expectOneLine(ann.run(['join', wrongPin]), /doesn't match the pin/);
  expect(
    await ann.succeed(['join', '-'], { input: `> ${good.slice(0, 50)}\r\n> ${good.slice(50)}` }),
  ).toBe('Joined 127.0.0.1 as Ann.');
  await expectOneLine(ann.run(['join', used]), /already joined 127.0.0.1 as Ann/);

  await team.relay.stop();
  await expectOneLine(
    team.newProfile().run(['join', expired]),
    /Cannot reach the relay at 127.0.0.1:\d+.*refused/,
  );
});

test('bad names and texts get one line, and the rest is sent', async (context) => {
  takesLong(context);
  const team = await startTeam();
  const [{ alice }, twin] = await Promise.all([team.pair(), team.join('Bob')]);
  await expectOneLine(alice.run(['send', 'Carol', 'hello']), /No contact is named "Carol"/);
  await expectOneLine(alice.run(['send', 'Bob', 'x'.repeat(65_537)]), /the limit is 65536/);
  await expectOneLine(alice.run(['send', 'Bob', '']), /empty/);
  await expectOneLine(
    alice.run(['send', 'Bob', '-'], { input: `before\n${'x'.repeat(65_537)}\nafter\n` }),
    /Line 2 was not sent/,
  );
  expect(await alice.json(['history', 'bob'])).toMatchObject([
    { text: 'before', state: 'sent' },
    { text: 'after', state: 'sent' },
  ]);
  await expectOneLine(
    alice.run(['contacts', 'add', await alice.succeed(['card'])]),
    /your own card/,
  );

  const { identityUrl } = await alice.json(['contacts', 'add', await twin.succeed(['card'])]);
  await expectOneLine(
    alice.run(['send', 'Bob', 'which?']),
    new RegExp(`ambiguous.*${identityUrl}`),
  );
  await alice.succeed(['send', identityUrl, 'this one']);
});

test('a profile from a newer version gets one line, and is not changed', async (context) => {
  takesLong(context);
  const ann = await (await startTeam()).join('Ann');
  const path = join(ann.folder, 'profile.sqlite');
  const sql = await Sql.open(path, 0);
  await sql.script('PRAGMA user_version = 999');
  await sql.close();
  const before = readFileSync(path);
  await expectOneLine(ann.run(['card']), /newer version of Furrow/);
  expect(readFileSync(path).equals(before)).toBe(true);
});

test('a relay that cannot be made or served gets one line', async (context) => {
  takesLong(context);
  const data = join(scratchFolder(), 'relay');
  const [free, taken] = [await freePort(), await freePort()];
  const squatter = createServer().listen(taken, '127.0.0.1');
  onTestFinished(() => once(squatter.close(), 'close'));
  const init = [
    'relay',
    'init',
    '--data',
    data,
    '--host',
    'localhost',
    '--bind',
    '127.0.0.1',
    '--ports',
    `${free},${taken},0`,
  ];

  await expectOneLine(run(['relay', 'serve', '--data', data]), /holds no relay/);
  await expectOneLine(run([...init, '--bind', 'nonsense!']), /not an IP address/);
  await succeed(init);
  const certificate = await succeed(['relay', 'certificate', '--data', data]);
  await expectOneLine(run(init), /already holds a relay/);
  await expectOneLine(
    run(['relay', 'serve', '--data', data]),
    new RegExp(`port ${taken}.*another program is using it`),
  );
  await expectOneLine(run(['relay', 'invite', ' ', '--data', data]), /name cannot be empty/);
  expect(await succeed(['relay', 'certificate', '--data', data])).toBe(certificate);
});
