/** A relay under many connections. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { retryDelayMs } from '../../app/client/backoff.ts';
import { PresenceClient } from '../../app/protocol/presence/presence-client.ts';
import { startTeam } from '../support/processes.ts';
import { median, medianOf, megabytesOf, timed } from './measure.ts';
import { seedMembers, signIn } from '../support/members.ts';

const CLIENTS = 10_000;
const SUBSCRIPTIONS = 20;
const CHANGES = 300;
const NOWHERE = { online: true, addresses: [], port: 0, platformVersion: '' };
const SECURE = { isSecure: true };

async function inLanes(items, lanes, work) {
  const left = items.values();
  await Promise.all(
    Array.from({ length: lanes }, async () => {
      for (const item of left) await work(item);
    }),
  );
}

test.for(['plain', 'TLS'])('10,000 clients with 20 subscriptions each, in %s', async (kind) => {
  const team = await startTeam();
  const members = await seedMembers(team, CLIENTS);
  const [clients, delays, changedAt] = [[], [], new Map()];
  let seen = 0;

  /** Tries until it is in, at the pace of a real client. */
  async function enter(index) {
    const [member, since] = [members[index], performance.now()];
    for (let failures = 0; ; failures++) {
      let presence;
      try {
        const client = await signIn(
          member,
          (event) => event.type === 'message' && presence.onMessage(event),
          { isSecure: kind === 'TLS' },
        );
        presence = new PresenceClient(
          client.connection,
          member.device.url,
          (_url, { platformVersion }) => {
            seen += 1;
            if (platformVersion) delays.push(performance.now() - changedAt.get(platformVersion));
          },
        );
        presence.publish(NOWHERE);
        presence.subscribe(
          Array.from(
            { length: SUBSCRIPTIONS },
            (_, step) => members[(index + 1 + step * 487) % CLIENTS].device.url,
          ),
        );
        clients[index] = { ...client, presence };
        return;
      } catch {
        await sleep(retryDelayMs(failures, performance.now() - since, Math.random()));
      }
    }
  }
  async function untilAllSeen() {
    while (seen < CLIENTS * SUBSCRIPTIONS) await sleep(20);
  }
  onTestFinished(() => clients.forEach(({ socket }) => socket.destroy()));

  await inLanes([...members.keys()], 500, enter);
  await untilAllSeen();

  for (let count = 0; count < CHANGES; count++) {
    changedAt.set(String(count), performance.now());
    clients[(count * 7) % CLIENTS].presence.publish({ ...NOWHERE, platformVersion: String(count) });
    await sleep(20);
  }
  await sleep(1000);
  expect(delays).toHaveLength(CHANGES * SUBSCRIPTIONS);
  console.table({
    'memory, MB': megabytesOf(team.relay),
    'presence change, median ms': Math.round(median(delays)),
    'at p99': Math.round(delays.sort((a, b) => a - b)[delays.length * 0.99]),
  });

  await team.relay.stop('SIGKILL');
  await Promise.all(clients.map(({ closed }) => closed));
  await team.serve();
  seen = 0;
  const backMs = await timed(() => Promise.all([...members.keys()].map(enter)).then(untilAllSeen));
  console.table({
    'all back after a kill, s': Math.round(backMs / 100) / 10,
    'peak memory then, MB': megabytesOf(team.relay, 'VmHWM'),
  });
});

test('10,000 reconnects, and then 9,000 connections that say nothing or stop halfway', async () => {
  const team = await startTeam();
  const members = await seedMembers(team, 100);
  const visit = async (member) => (await signIn(member, () => undefined, SECURE)).leave();
  const figures = {};
  for (let count = 2000; count <= 14_000; count += 2000) {
    await inLanes(members, 20, async (member) => {
      for (let times = 0; times < 20; times++) await visit(member);
    });
    figures[`MB after ${count}`] = megabytesOf(team.relay);
  }

  const signInMs = async () => Math.round(await medianOf(51, () => timed(() => visit(members[0]))));
  figures['signing in, ms'] = await signInMs();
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
  figures['among the idle, ms'] = await signInMs();
  figures['MB then'] = megabytesOf(team.relay);
  console.table(figures);
});
