/** The whole product, and how it grows with its load. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { RelayStore } from '../../app/relay/admin/relay-store.ts';
import { exampleCards } from '../support/cards.ts';
import { peek } from '../support/in-process.ts';
import { startTeam } from '../support/processes.ts';
import { BROKERS, sendAll, tally } from './brokers.ts';
import { cpuTimeOf, medianOf, megabytesOf, timed } from './measure.ts';

const MESSAGES = 20_000;
const VIA_RELAY = ['--transport', 'direct'];
const linesOf = (count) => `${'x'.repeat(256)}\n`.repeat(count);

const untilDelivered = ({ folder }, position) =>
  peek(folder, async ({ reader }) => {
    while (
      !(await reader.get(
        "SELECT 1 FROM messages WHERE position = ? AND state = 'delivered'",
        position,
      ))
    )
      await sleep(20);
  });

test('sealed, on disk at both ends, and receipted', async () => {
  const { alice, bob } = await (await startTeam()).pair();
  const listener = await bob.listen(VIA_RELAY);
  const sender = alice.start(['send', 'Bob', '-', ...VIA_RELAY]);
  let sent = 0;
  const send = () =>
    timed(
      () => (
        sender.child.stdin.write(linesOf(MESSAGES)),
        untilDelivered(alice, (sent += MESSAGES))
      ),
    );
  await send();
  const before = [sender, listener].map(cpuTimeOf);
  const ms = await medianOf(3, send);
  const [writing, reading] = [sender, listener].map((each, index) =>
    Math.round(((cpuTimeOf(each) - before[index]) * 1000) / (3 * MESSAGES)),
  );
  console.table({
    'messages a second': Math.round((MESSAGES * 1000) / ms),
    "sender's µs each": writing,
    "reader's µs each": reading,
  });
});

test('an idle client', async () => {
  const { alice, bob } = await (await startTeam()).pair();
  const listeners = {
    direct: await alice.listen(),
    polling: await bob.listen(['--transport', 'polling']),
  };
  await sleep(15_000);
  const before = Object.values(listeners).map(cpuTimeOf);
  await sleep(60_000);
  console.table(
    Object.fromEntries(
      Object.entries(listeners).map(([name, each], index) => [
        `${name}, % of a core`,
        ((cpuTimeOf(each) - before[index]) / 600).toFixed(2),
      ]),
    ),
  );
});

test("ten times the relay's backlog", async () => {
  const broker = await BROKERS.Furrow();
  const [send, received, figures] = [await broker.sender(), tally(), {}];
  for (const count of [50_000, 50_000, 500_000]) {
    const storing = await timed(() => sendAll(send, count));
    const draining = await timed(async () =>
      (await Promise.all([received.next(count), broker.receiver(received.onMessage)]))[1](),
    );
    figures[count] = {
      'storing, ms': Math.round(storing),
      'draining, ms': Math.round(draining),
      'peak MB': megabytesOf(broker.team.relay, 'VmHWM'),
    };
  }
  console.table(figures);
});

test("ten times a client's backlog, and its history", async () => {
  const figures = {};
  for (const count of [10_000, 100_000]) {
    const { alice, bob } = await (await startTeam()).pair();
    const sending = await timed(() =>
      alice.succeed(['send', 'Bob', '-', ...VIA_RELAY], { input: linesOf(count) }),
    );
    const listener = bob.start(['listen', ...VIA_RELAY]);
    let lines = 0;
    const collecting = await timed(
      () =>
        new Promise((resolve) =>
          listener.child.stdout
            .removeAllListeners('data')
            .on(
              'data',
              (text) => (lines += text.split('< Alice').length - 1) >= count && resolve(true),
            ),
        ),
    );
    const peak = megabytesOf(listener, 'VmHWM');
    await listener.stop();
    const history = await timed(() => bob.succeed(['history', 'Alice', '--json']));
    figures[count] = {
      'sending, ms': Math.round(sending),
      'collecting, ms': Math.round(collecting),
      'peak MB': peak,
      'history, ms': Math.round(history),
    };
  }
  console.table(figures);
});

test('ten times the contacts', async () => {
  const figures = {};
  for (const count of [1000, 10_000]) {
    const team = await startTeam();
    const store = await RelayStore.open(team.data);
    const rows = exampleCards({ store }, count).map(({ identityUrl, line }) => [identityUrl, line]);
    await store.database
      .transaction((sql) => sql.insertMany('INSERT INTO directory (identity_url, card)', rows))
      .finally(() => store.close());
    const ann = await team.join('Ann');
    const list = () =>
      timed(async () =>
        expect(await ann.json(['contacts', '--timeout', '100'])).toHaveLength(count),
      );
    figures[count] = {
      'first list, ms': Math.round(await list()),
      'next, ms': Math.round(await list()),
    };
  }
  console.table(figures);
});
