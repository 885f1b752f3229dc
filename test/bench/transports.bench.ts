import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'vitest';
import { TRANSPORTS } from '../../app/api/model/network.ts';
import { startTeam } from '../support/processes.ts';
import { dante, squid } from '../support/proxies.ts';
import { median, summary, timeUntil } from './measure.ts';

const PINGS = 21;
const BACKLOG = { messages: 3000, bytes: 4096 };
const IDLE_AFTER_MS = 310_000;

/** One sender that stays online, and a function that times its lines to a listener. */
function lineTo(listener, sender) {
  let lines = 0;
  listener.child.stdout.on('data', (text) => (lines += text.split('"type":"message"').length - 1));
  return (texts) => {
    const target = lines + texts.length;
    return timeUntil(
      listener,
      () => lines >= target,
      () => sender.child.stdin.write(`${texts.join('\n')}\n`),
    );
  };
}

test('latency and throughput of each transport', async (context) => {
  const { alice, bob } = await (await startTeam()).pair();
  const proxies = {
    'secure-tunnel': (await squid(context)).url,
    socks5: (await dante(context)).url,
  };
  const figures = {};
  for (const transport of TRANSPORTS) {
    const options = ['--transport', transport, '--proxy', proxies[transport] ?? 'none'];
    const [listener, sender] = [
      await bob.listen(options),
      alice.start(['send', 'Bob', '-', ...options]),
    ];
    const time = lineTo(listener, sender);
    const backlog = () => time(Array(BACKLOG.messages).fill('x'.repeat(BACKLOG.bytes)));
    await backlog();
    const rate =
      (BACKLOG.messages * 1000) / median([await backlog(), await backlog(), await backlog()]);
    const pings = [];
    for (let count = 0; count < PINGS; count++) {
      await sleep(1000 + count * 25);
      pings.push(await time(['ping']));
    }
    sender.child.stdin.end();
    await Promise.all([sender.exited, listener.stop()]);

    const row = { ms: median(pings), 'worst ms': Math.max(...pings), 'per second': rate };
    const direct = figures.direct ?? row;
    figures[transport] = {
      ...row,
      'latency ratio': row.ms / direct.ms,
      'throughput ratio': rate / direct['per second'],
    };
  }
  const rounded = (row) =>
    Object.fromEntries(
      Object.entries(row).map(([name, value]) => [name, Number(value.toPrecision(3))]),
    );
  console.table(
    Object.fromEntries(Object.entries(figures).map(([name, row]) => [name, rounded(row)])),
  );
});

test('polling: a reply after a pause, and a message to an idle client', async () => {
  const team = await startTeam();
  const alice = await team.join('Alice');
  const card = await alice.succeed(['card']);
  const lines = [];
  for (let count = 0; count < 5; count++) {
    const person = await team.join(`Idle ${count}`);
    await person.succeed(['contacts', 'add', card]);
    await alice.succeed(['contacts', 'add', await person.succeed(['card'])]);
    const listener = await person.listen(['--transport', 'polling']);
    lines.push(
      lineTo(listener, alice.start(['send', `Idle ${count}`, '-', '--transport', 'polling'])),
    );
  }
  const timeAll = () =>
    Promise.all(lines.map((time, index) => sleep(index * 830).then(() => time(['ping']))));
  await timeAll();
  await sleep(40_000);
  const active = await timeAll();
  await sleep(IDLE_AFTER_MS);
  console.table({ 'after 40 s': summary(active), 'after 5 minutes': summary(await timeAll()) });
});
