/** Needs root: it drops packets with nftables, in a network namespace of its own. */
import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CLI } from '../../scripts/workspace.js';
import { needs, skipBecause } from '../support/needs.ts';
import { startProgram } from '../support/processes.ts';
import { eventually, scratchFolder } from '../support/scratch.ts';
import { summary, timeUntil } from './measure.ts';

const RUNS = 7;

test('connecting with the better ports silently dropped', async (context) => {
  needs(context, 'iproute2', 'nftables');
  if (process.getuid() !== 0) skipBecause(context, 'Only root can make a network namespace.');
  const namespace = `furrow-bench-${process.pid}`;
  execFileSync('ip', ['netns', 'add', namespace]);
  onTestFinished(() => void execFileSync('ip', ['netns', 'delete', namespace]));
  const inside = (...command) => ['netns', 'exec', namespace, ...command];
  const furrow = (...args) => inside(process.execPath, CLI, ...args);
  const run = (args) => execFileSync('ip', args, { encoding: 'utf8' }).trim();
  run(inside('ip', 'link', 'set', 'lo', 'up'));

  const folder = scratchFolder();
  const [data, joined] = [join(folder, 'relay'), join(folder, 'joined')];
  run(furrow('relay', 'init', '--data', data, '--host', '127.0.0.1'));
  const relay = startProgram('ip', furrow('relay', 'serve', '--data', data));
  await eventually(() => expect(relay.stdout).toContain('listening'));
  run(
    furrow(
      'join',
      run(furrow('relay', 'invite', 'Ann', '--data', data)),
      '--profile',
      joined,
      '--transport',
      'direct',
    ),
  );

  async function connect(profile) {
    const listener = startProgram('ip', furrow('listen', '--json', '--profile', profile));
    const ms = await timeUntil(
      listener,
      () => listener.events('connected').length > 0,
      () => undefined,
    );
    await listener.stop();
    return { ms, transport: listener.events('connected')[0].transport };
  }

  const figures = {};
  async function measure(name, ...rules) {
    run(
      inside(
        'nft',
        `flush ruleset; add table inet wall; add chain inet wall in { type filter hook input priority 0; }`,
      ),
    );
    for (const rule of rules) run(inside('nft', `add rule inet wall in ${rule}`));
    const [first, next] = [[], []];
    for (let count = 0; count < RUNS; count++) {
      const profile = join(folder, `${Object.keys(figures).length}-${count}`);
      cpSync(joined, profile, { recursive: true });
      first.push(await connect(profile));
      next.push(await connect(profile));
    }
    for (const [time, results] of Object.entries({ first, next })) {
      const winners = [...new Set(results.map(({ transport }) => transport))].join();
      figures[`${name}, ${time} time`] = { ...summary(results.map(({ ms }) => ms)), winners };
    }
  }

  await measure('open');
  await measure('2492 dropped', 'tcp dport 2492 drop');
  await measure('2492 and 443 dropped', 'tcp dport { 2492, 443 } drop');
  // The first bytes after a TCP header of 32: "GET ", which only LongLived and KeepAlive send.
  await measure(
    'every GET dropped too',
    'tcp dport { 2492, 443 } drop',
    'tcp dport 80 @th,256,32 0x47455420 drop',
  );
  console.table(figures);
});
