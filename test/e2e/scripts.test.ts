/** The command as cron, a pipe or a container runs it. */
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/workspace.js';
import { PASSPHRASE } from '../support/devices.ts';
import { expectFile, expectReceived, randomFile } from '../support/files.ts';
import { startRelay } from '../support/in-process.ts';
import { profileAt, run, start, startProgram, succeed } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';

const NOBODY = 65_534;
/** A user with no entry in /etc/passwd. It keeps the right to read, since the checkout may be in root's home. */
const asUser = (uid) => [
  'setpriv',
  `--reuid=${uid}`,
  `--regid=${uid}`,
  '--clear-groups',
  '--inh-caps=+dac_read_search',
  '--ambient-caps=+dac_read_search',
  'env',
  '-u',
  'HOME',
];

function needsRoot(context) {
  if (process.getuid?.() !== 0) context.skip('Only root can be another user.');
}

function folderOf(uid) {
  const parent = scratchFolder();
  chmodSync(parent, 0o755);
  const folder = join(parent, 'own');
  mkdirSync(folder, { mode: 0o700 });
  chownSync(folder, uid, uid);
  return folder;
}

test('a text, several files and standard input all arrive, and nothing is changed or dropped in silence', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  await bob.goOnline();
  const cli = profileAt(alice.folder);
  const [first, hidden] = [randomFile(2_500_000, 'a.bin'), randomFile(0, '.env')];
  expect(
    await cli.run(['send', 'Bob', 'Never', '--file', first, '--file', 'missing']),
  ).toMatchObject({ code: 1, stderr: expect.stringMatching(/missing: there is no such file/) });

  const input = Buffer.of(0, 0xff, 0x0d, 0x0a);
  const args = [
    '--file',
    first,
    '--file',
    '-',
    '--file',
    hidden,
    '--name',
    'report.bin',
    '--timeout',
    '9',
    '--timeout',
    '60',
    '--json',
  ];
  const { code, stdout, stderr } = await cli.run(['send', 'Bob', 'The reports', ...args], {
    input,
  });
  expect([code, JSON.parse(stdout).length]).toEqual([0, 4]);
  expect(stderr.trim().split('\n')).toEqual([
    'furrow: ".env" goes as "env", a name that is safe on every system.',
    'furrow: --timeout is given more than once, and only the last counts.',
  ]);
  await bob.expectHistory(alice, 'text', ['The reports', 'a.bin', 'report.bin', 'env']);
  const [, large, piped] = await bob.history(alice);
  await expectReceived(bob, large.file.id, first);
  expect(readFileSync((await expectFile(bob, piped.file.id, { state: 'done' })).path)).toEqual(
    input,
  );

  expect((await cli.run(['send', 'Bob', '-'], { input: 'a\0b\n' })).stderr).toContain('NUL');
  expect((await run(['completion', 'bash', '--proxy-only'])).stderr).toContain(
    '--proxy-only has no effect',
  );
});

test('an import names a guessed encoding, and refuses one that it doubts', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const cli = profileAt(alice.folder);
  const saved = (name, encoding) => ({
    input: iconv.encode(
      `BEGIN:VCARD\nFN:${name}\nX-FURROW-CARD:${bob.me.card}\nEND:VCARD\n`,
      encoding,
    ),
  });
  const polish = saved('Łukasz', 'windows-1250');
  expect(await cli.run(['contacts', 'import', '-'], polish)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/“£ukasz”.*--encoding/),
  });
  await cli.succeed(['contacts', 'import', '-', '--encoding', 'windows-1250'], polish);
  await alice.expectAbout(bob, { name: 'Łukasz' });
  expect(
    await cli.run(['contacts', 'import', '-'], saved('O’Brien', 'windows-1252')),
  ).toMatchObject({ code: 0, stderr: expect.stringContaining('“O’Brien”') });
});

test('long work shows progress on a terminal, and none in a pipe', async () => {
  const { alice } = await (await startRelay()).pair();
  const args = ['backup', 'create', join(scratchFolder(), 'backup')];
  const env = { FURROW_PASSPHRASE: PASSPHRASE, TERM: 'xterm' };
  const onTerminal = ['sh', '-c', 'script -qec "$*" /dev/null', 'sh'];
  expect((await profileAt(alice.folder, onTerminal).run(args, { env })).stdout).toContain(
    'Backing up…',
  );
  expect(await profileAt(alice.folder).run(args, { env })).toMatchObject({ code: 0, stderr: '' });
});

test('a command reaches a Furrow that has the profile under another path, and hands it a file that it cannot see', async (context) => {
  needsRoot(context);
  const { alice, bob } = await (await startRelay()).pair();
  await Promise.all([alice.api.close(), bob.goOnline()]);
  const inside = join(scratchFolder(), 'x'.repeat(100));
  mkdirSync(inside);
  const file = randomFile(10, 'outside.bin');
  const mounting = `mount --bind ${alice.folder} ${inside} && mount -t tmpfs none ${dirname(file)} && exec "$@"`;
  await profileAt(inside, ['unshare', '--mount', 'sh', '-c', mounting, 'sh']).listen();
  await profileAt(alice.folder).succeed(['send', 'Bob', '--file', file]);
  await bob.expectHistory(alice, 'text', ['outside.bin']);
});

test('a relay is created and served from the environment by a user with no home, and root spoils nothing of theirs', async (context) => {
  needsRoot(context);
  const [uid, port] = [54_321, await freePort()];
  const data = folderOf(uid);
  const env = {
    FURROW_DATA: data,
    FURROW_HOST: '127.0.0.1',
    FURROW_BIND: '127.0.0.1',
    FURROW_PORTS: `${port}`,
    FURROW_BEHIND_PROXY: 'false',
    FURROW_URL: '',
  };
  async function serve(more = {}) {
    const relay = start(['relay', 'serve'], { ...env, ...more }, asUser(uid));
    await eventually(() => expect(relay.stdout, relay.stderr).toContain(`listening on ${port}`));
    return relay;
  }
  const relay = await serve();
  const invitation = await succeed(['relay', 'invite', 'Ann', '--data', data]);
  const profile = folderOf(uid);
  await profileAt(profile, asUser(uid)).succeed(['join', invitation]);
  expect((await run(['card'], { launcher: asUser(uid) })).stderr).toMatch(
    /no home folder.*--profile/,
  );
  await profileAt(profile).succeed(['send', 'Notes to self', '--file', randomFile(9)]);
  expect(
    (await run(['relay', 'invite', 'Bo', '--data', data], { launcher: asUser(NOBODY) })).stderr,
  ).toContain(`belongs to the user #${uid}`);

  const [backup, restored] = [join(scratchFolder(), 'backup'), join(folderOf(uid), 'relay')];
  await succeed(['relay', 'backup', backup, '--data', data]);
  await relay.stop();
  await succeed(['relay', 'restore', backup, '--data', restored]);
  for (const folder of [data, profile, restored])
    expect(
      ['', ...readdirSync(folder, { recursive: true })].filter(
        (name) => statSync(join(folder, name)).uid !== uid,
      ),
    ).toEqual([]);
  expect((await serve({ FURROW_DATA: restored })).stderr).not.toContain('Created');
  expect(await run(['relay', 'serve'], { env: { ...env, FURROW_PORTS: 'many' } })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('FURROW_PORTS is invalid'),
  });

  const readOnly = [
    'unshare',
    '--mount',
    'sh',
    '-c',
    `mount --bind -o ro ${data} ${data} && exec "$@"`,
    'sh',
  ];
  expect((await run(['relay', 'users', '--data', data], { launcher: readOnly })).stderr).toContain(
    'read-only disk',
  );
});

test('npm start opens the browser when Electron fails before its window is up, and only then', async () => {
  const folder = scratchFolder();
  function startWith(script) {
    writeFileSync(
      join(folder, 'electron'),
      `#!/bin/sh\necho "$@" > ${folder}/arguments\n${script}`,
      { mode: 0o755 },
    );
    const env = { ...process.env, DISPLAY: ':9', ELECTRON_OVERRIDE_DIST_PATH: folder };
    return startProgram(
      process.execPath,
      [join(ROOT, 'scripts/start.js'), '--hidden', '--profile', join(folder, 'profile')],
      { env },
    );
  }
  const aborted = startWith(
    'echo "[1:FATAL:setuid_sandbox_host.cc(163)] The SUID sandbox helper binary was found, but is not configured correctly." >&2; kill -TRAP $$',
  );
  await eventually(() => expect(aborted.stdout, aborted.stderr).toContain('http://127.0.0.1:'));
  await aborted.stop();
  expect(aborted.stderr.split('\n')[0]).toMatch(/sandbox cannot start.*opens in your browser/);
  expect(readFileSync(join(folder, 'arguments'), 'utf8')).not.toContain('sandbox');

  const later = startWith('echo "$FURROW_WHEN_UP" >&2; exit 3');
  expect([await later.exited, later.stdout, later.stderr]).toEqual([3, '', '']);
});
