/** A relay process, as its administrator sees it. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/workspace.js';
import { locate } from '../support/debian-packages.js';
import { needs, skipBecause } from '../support/needs.ts';
import { expectEvents, run, startProgram, startTeam, succeed } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';

const VIA_RELAY = ['--transport', 'direct'];

test('users are listed, locked, purged and revoked on a serving relay, and it is backed up and restored', async () => {
  const team = await startTeam();
  const relay = (...args) => succeed(['relay', ...args, '--data', team.data]);
  const { alice, bob } = await team.pair();
  const listener = await bob.listen();
  expect(await relay('users', 'lock', 'bob')).toBe('Locked Bob.');
  await eventually(() => expect(listener.stderr).toMatch(/Your account is locked/));
  expect(await alice.run(['send', 'Bob', 'kept', '--timeout', '2'])).toMatchObject({
    code: 75,
    stderr: expect.stringMatching(/has locked their account/),
  });
  await relay('users', 'unlock', 'Bob');
  await alice.succeed(['send', 'Bob', 'next']);
  await expectEvents(listener, 'message', [{ text: 'kept' }, { text: 'next' }]);
  await listener.stop();

  await alice.succeed(['send', 'Bob', 'purged']);
  await team.invite('Bob');
  expect(await relay('users')).toMatch(
    /joined {3}Bob: seen 20.*, 1 queued \(.*\n {4}dpp:.*\n\w{12} {2}invited {2}Bob: until/,
  );
  expect(await relay('users', 'revoke', 'Bob')).toBe('Revoked the invitation of Bob.');
  expect((await run(['relay', 'users', 'revoke', 'Bob', '--data', team.data])).stderr).toMatch(
    /has already joined/,
  );
  expect(await relay('users', 'purge', 'Bob')).toMatch(/1 message\./);
  expect(
    JSON.parse(await relay('settings', '--quota', '5', '--lifetime', '30', '--json')),
  ).toMatchObject({ deviceQuotaMegabytes: 5, purgeEnabled: true });

  await alice.succeed(['send', 'Bob', 'saved']);
  const [file, restored] = [join(team.folder, 'relay.backup'), join(team.folder, 'restored')];
  await relay('backup', file);
  await team.relay.stop();
  await succeed(['relay', 'restore', file, '--data', restored]);
  expect(await succeed(['relay', 'settings', '--data', restored])).toMatch(/5 MiB.*\n.*30 days/);
  await team.serve(['--data', restored]);
  // The author has sent again what was purged.
  await expectEvents(await bob.listen(), 'message', [{ text: 'purged' }, { text: 'saved' }]);
  expect(readdirSync(team.folder).filter((name) => name.startsWith('.'))).toEqual([]);
});

test('it logs JSON, has health and metrics, and drains on SIGTERM', async () => {
  const port = await freePort();
  const team = await startTeam({ serving: ['--metrics-port', port] });
  const get = (path) => fetch(`http://127.0.0.1:${port}${path}`);
  const { alice, bob } = await team.pair();
  await alice.succeed(['send', 'Bob', 'hello', ...VIA_RELAY]);
  expect(await (await get('/metrics')).text()).toMatch(
    /furrow_queues 1\n[^]*furrow_messages_total{outcome="stored"} 1\n/,
  );
  expect(await (await get('/health')).json()).toEqual({ status: 'ok' });
  await succeed(['relay', 'deactivate', '--data', team.data]);
  await eventually(async () => expect((await get('/health')).status).toBe(503));
  await succeed(['relay', 'activate', '--data', team.data]);

  const listener = await bob.listen();
  expect(await team.relay.stop()).toBe(0);
  await eventually(() => expect(listener.stderr).toMatch(/has stopped or is restarting/));
  expect(
    team.relay.stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).msg),
  ).toEqual(['started', 'draining', 'stopped']);
});

test('on a disk that fills up it refuses what is new, delivers what it has, and recovers by itself', async (context) => {
  const disk = join(scratchFolder(), 'disk');
  mkdirSync(disk);
  const holder = startProgram('unshare', [
    '--mount',
    'sh',
    '-c',
    'mount -t tmpfs -o size=24m none "$0" && echo ready && exec cat',
    disk,
  ]);
  await eventually(() => expect(holder.stdout + holder.stderr).not.toBe(''));
  if (!holder.stdout) skipBecause(context, 'It needs root, to mount a small disk.');
  const launcher = ['nsenter', '--mount', '--target', String(holder.child.pid)];
  const team = await startTeam({ data: join(disk, 'relay'), launcher });
  const { alice, bob } = await team.pair();

  const texts = Array.from({ length: 400 }, (_, index) => `${index} `.padEnd(60_000, 'x'));
  const sent = await alice.run(['send', 'Bob', '-', '--json', '--timeout', '3', ...VIA_RELAY], {
    input: texts.join('\n'),
  });
  expect(sent).toMatchObject({ code: 75, stderr: expect.stringMatching(/disk may be full/) });
  const acknowledged = JSON.parse(sent.stdout).filter(({ state }) => state === 'sent').length;
  expect(acknowledged).toBeGreaterThan(50);

  const inside = (script) =>
    execFileSync('nsenter', [...launcher.slice(1), 'sh', '-c', script, disk], { stdio: 'ignore' });
  inside('cat /dev/zero > "$0/rest" || true');
  const listener = await bob.listen(VIA_RELAY);
  const untilRead = (count) =>
    eventually(() =>
      expect(listener.lines().filter((line) => line.includes('"message"')).length).toBe(count),
    );
  await untilRead(acknowledged);
  inside('rm "$0/rest"');
  await alice.listen(VIA_RELAY);
  await untilRead(texts.length);
  expect(listener.events('message').map(({ text }) => parseInt(text))).toEqual(
    texts.map((_, index) => index),
  );
});

test('systemd accepts the unit, and rates it as well confined', (context) => {
  needs(context, 'systemd');
  const analyze = (...args) =>
    execFileSync(locate('systemd'), [...args, join(ROOT, 'deploy/furrow-relay.service')], {
      encoding: 'utf8',
    });
  expect(analyze('verify', '--recursive-errors=no')).toBe('');
  expect(
    Number(/exposure level.*: ([\d.]+)/.exec(analyze('security', '--offline=true'))[1]),
  ).toBeLessThan(2.5);
});
