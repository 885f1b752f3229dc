/** A relay under many connections. */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { build } from 'vite';
import { expect, onTestFinished, test } from 'vitest';
import { seedMembers } from '../support/members.ts';
import { startTeam } from '../support/processes.ts';
import { authenticate } from '../support/sstp-client.ts';
import { cpuTimeOf, median, medianOf, megabytesOf, timed } from './measure.ts';

const CLIENTS = 10_000;
const CHANGES = 300;
const SECURE = { isSecure: true };

async function inLanes(items, lanes, work) {
  const left = items.values();
  await Promise.all(
    Array.from({ length: lanes }, async () => {
      for (const item of left) await work(item);
    }),
  );
}

/** Bundled and in a process of its own, since code runs a good deal slower under the test runner. */
async function startCrowd() {
  const outDir = 'dist/bench';
  await build({
    configFile: false,
    logLevel: 'error',
    ssr: { noExternal: true },
    build: {
      ssr: 'test/bench/crowd.ts',
      outDir,
      rolldownOptions: { output: { entryFileNames: 'crowd.mjs' } },
    },
  });
  const child = fork(join(outDir, 'crowd.mjs'), { serialization: 'advanced', execArgv: [] });
  onTestFinished(() => {
    child.kill('SIGKILL');
    rmSync(outDir, { recursive: true });
  });
  return async (step, argument?) => {
    child.send([step, argument]);
    return (await once(child, 'message'))[0];
  };
}

test.for(['plain', 'TLS'])('10,000 clients with 20 subscriptions each, in %s', async (kind) => {
  const [team, crowd] = await Promise.all([startTeam(), startCrowd()]);
  const arrival = { members: await seedMembers(team, CLIENTS), isSecure: kind === 'TLS' };
  await crowd('arrive', arrival);
  const delays = await crowd('change', CHANGES);
  const figures = {
    'memory, MB': megabytesOf(team.relay),
    'presence change, median ms': Math.round(median(delays)),
    'at p99': Math.round(delays.sort((a, b) => a - b)[delays.length * 0.99]),
  };

  await team.relay.stop('SIGKILL');
  expect(await crowd('beCutOff')).toBe(CLIENTS);
  await team.serve();
  const backMs = await timed(
    async () => (figures['failed tries'] = await crowd('arrive', arrival)),
  );
  console.table({
    ...figures,
    'all back after a kill, s': Math.round(backMs / 100) / 10,
    "the relay's processor time, s": Math.round(cpuTimeOf(team.relay) / 100) / 10,
    'its peak memory, MB': megabytesOf(team.relay, 'VmHWM'),
  });
});

test('10,000 reconnects, and then 9,000 connections that say nothing or stop halfway', async () => {
  const team = await startTeam();
  const members = await seedMembers(team, 100);
  const visit = async (member) => (await authenticate(member, () => undefined, SECURE)).leave();
  const figures = {};
  for (let count = 2000; count <= 14_000; count += 2000) {
    await inLanes(members, 20, async (member) => {
      for (let times = 0; times < 20; times++) await visit(member);
    });
    figures[`MB after ${count}`] = megabytesOf(team.relay);
  }

  const authenticationMs = async () =>
    Math.round(await medianOf(51, () => timed(() => visit(members[0]))));
  figures['signing in, ms'] = await authenticationMs();
  const BEGINNINGS = [
    Buffer.alloc(0),
    Buffer.of(0x16, 3, 1),
    Buffer.of(1, 200),
    Buffer.from('POST / HTTP/1.0\r\n'),
  ];
  const idle = [];
  onTestFinished(() => idle.forEach((socket) => socket.destroy()));
  await inLanes([...Array(9000).keys()], 50, async (index) => {
    idle.push(connect(team.ports[0], '127.0.0.1').on('error', () => undefined));
    const socket = idle.at(-1);
    await once(socket, 'connect');
    socket.write(BEGINNINGS[index % BEGINNINGS.length]);
  });
  figures['among the idle, ms'] = await authenticationMs();
  figures['MB then'] = megabytesOf(team.relay);
  console.table(figures);
});
