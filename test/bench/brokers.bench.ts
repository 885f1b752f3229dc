import { closeSync, fdatasyncSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, onTestFinished, test } from 'vitest';
import { seedMembers } from '../support/members.ts';
import { sharedPostgres } from '../support/postgres.ts';
import { startTeam } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { between, BROKERS, clusterMembers, IN_FLIGHT, sendAll, tally } from './brokers.ts';
import { medianOf, timed } from './measure.ts';

const MESSAGES = 50_000;
const MESSAGES_A_PAIR = 20;
const figures = {};
afterAll(() => console.table(figures));

const postgres = sharedPostgres();
const ALL = {
  ...BROKERS,
  Cluster: async (context) => between(await clusterMembers(await postgres.newDatabase(context), 2)),
};

test.for(Object.keys(ALL))('%s', async (name, context) => {
  const broker = await ALL[name](context);
  const [send, received] = [await broker.sender(), tally()];
  const rateOf = async (work) =>
    Math.round((MESSAGES * 1000) / (await medianOf(3, () => timed(work))));

  const leave = await broker.receiver(received.onMessage);
  const stream = () => Promise.all([received.next(MESSAGES), sendAll(send, MESSAGES)]);
  await stream();
  const online = await rateOf(stream);
  const latency = await medianOf(1000, async () => {
    await sleep(2);
    const [arrived, startedAt] = [received.next(1), performance.now()];
    const sending = send(Buffer.alloc(256));
    await arrived;
    const ms = performance.now() - startedAt;
    await sending;
    return ms;
  });
  await leave();

  const stored = await rateOf(async () => {
    await sendAll(send, MESSAGES);
    const [, leaveAgain] = await Promise.all([
      received.next(MESSAGES),
      broker.receiver(received.onMessage),
    ]);
    await leaveAgain();
  });
  figures[name] = {
    'online, a second': online,
    'stored and drained, a second': stored,
    'one way, ms': Number(latency.toFixed(2)),
  };
});

test.for(['Furrow', 'Cluster'])(
  '%s, with a pair of clients for each message in flight',
  async (name, context) => {
    const members =
      name === 'Cluster'
        ? await clusterMembers(await postgres.newDatabase(context), 2 * IN_FLIGHT)
        : await seedMembers(await startTeam(), 2 * IN_FLIGHT);
    const [senders, received] = [[], tally()];
    while (members.length > 0) {
      const pair = between(members.splice(0, 2));
      onTestFinished(await pair.receiver(received.onMessage));
      senders.push(await pair.sender());
    }
    const stream = () =>
      Promise.all([
        received.next(MESSAGES_A_PAIR * IN_FLIGHT),
        ...senders.map(async (send) => {
          for (let count = 0; count < MESSAGES_A_PAIR; count++) await send(Buffer.alloc(256));
        }),
      ]);
    await stream();
    const ms = await medianOf(3, () => timed(stream));
    figures[`${name}, many pairs`] = {
      'online, a second': Math.round((MESSAGES_A_PAIR * IN_FLIGHT * 1000) / ms),
    };
  },
);

test('a sync of this disk', async () => {
  const file = openSync(join(scratchFolder(), 'synced'), 'w');
  const ms = await medianOf(500, () =>
    timed(() => (writeSync(file, Buffer.alloc(4096), 0, 4096, 0), fdatasyncSync(file))),
  );
  closeSync(file);
  figures['One sync'] = { 'one way, ms': Number(ms.toFixed(2)) };
});
