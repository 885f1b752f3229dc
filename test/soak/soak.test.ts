/** Messages through seeded faults. The seed fixes the faults and their order, and not how they fall among the messages. */
import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { CLI, ROOT } from '../../scripts/workspace.js';
import { eventually, scratchFolder } from '../support/scratch.ts';
import { seeded } from '../support/seeded.ts';
import { startWorld } from './world.ts';

const IS_FULL = process.env.FURROW_SOAK === 'full';
const SEED = Number(process.env.FURROW_SEED ?? 2492);
const SIZE = IS_FULL
  ? { messages: 100_000, faults: 200, batch: 500 }
  : { messages: 2000, faults: 16, batch: 125 };
const TRANSPORTS = IS_FULL
  ? ['', '', 'longlived', 'keepalive', 'polling', 'direct-443', 'websocket', 'long-poll']
  : ['', '', 'polling', 'websocket', 'long-poll'];
const DAY_MS = 86_400_000;

function faultsIn({ relay, wire, people }, senders, random) {
  const { below, oneOf } = random;
  const anyone = () => oneOf([relay, relay, ...people]);
  return {
    'relay killed': () => relay.kill(),
    'client killed': () => oneOf(people).kill(),
    'sending command killed': () => oneOf([...senders, oneOf(people).running]).stop('SIGKILL'),
    'cut at a byte': () => wire.cutAfter(1 + below(200_000)),
    'silent wire': () => wire.stall(random, IS_FULL && below(4) === 0 ? Infinity : below(2000)),
    'frozen process': () => anyone().freeze(below(IS_FULL ? 7000 : 1500)),
    'clock jump': () => anyone().jump((below(60) - 30) * DAY_MS),
    'full disk': () => anyone().fillDisk(below(1500)),
  };
}

/** Gives those that `furrow send` has said that it saved. */
async function sendBatch(senders, from, to, texts) {
  const sender = from.command(['send', to.name, '-', '--json', '--timeout', '0']);
  senders.add(sender);
  sender.child.stdin.end(texts.join('\n'));
  const code = await sender.exited;
  senders.delete(sender);
  return code === 0 || code === 75 ? texts : [];
}

async function histories({ people }) {
  const pairs = people.map((from, index) => ({ from, to: people[(index + 1) % people.length] }));
  const read = async (owner, other, wanted) =>
    (await owner.profile.json(['history', other.name])).filter(
      ({ direction }) => direction === wanted,
    );
  const all = [];
  for (const { from, to } of pairs)
    all.push({
      name: from.name,
      sent: await read(from, to, 'out'),
      shown: await read(to, from, 'in'),
    });
  return all;
}

/** Waits until nothing is on its way, and then says what is wrong. */
async function faultsOfDelivery(world, accepted) {
  await vi.waitFor(
    async () => {
      expect(await world.queuedAtRelay()).toBe(0);
      expect(
        (await histories(world))
          .flatMap(({ sent }) => sent)
          .filter(({ state }) => state === 'queued').length,
      ).toBe(0);
      expect(await world.queuedAtRelay()).toBe(0);
    },
    { timeout: IS_FULL ? 600_000 : 80_000, interval: 500 },
  );
  const all = await histories(world);
  const saved = new Set(all.flatMap(({ sent }) => sent.map(({ text }) => text)));
  const faults = all.flatMap(({ name, sent, shown }) => {
    const first = sent.findIndex(
      ({ id, text }, index) => shown[index]?.id !== id || shown[index].text !== text,
    );
    return first === -1 && shown.length === sent.length
      ? []
      : [
          `${name} sent ${sent.length}, ${shown.length} are shown, and they differ from ${first} on`,
        ];
  });
  if (saved.size < all.flatMap(({ sent }) => sent).length)
    faults.push('a sender has saved a message twice');
  if (accepted.some((text) => !saved.has(text))) faults.push('a sender has lost a message');
  return faults;
}

test(
  `${SIZE.messages} messages through ${SIZE.faults} faults are each shown once and in order, and presence ends up true`,
  { timeout: IS_FULL ? 3_600_000 : 240_000 },
  async () => {
    const world = await startWorld(TRANSPORTS);
    const { stop, people } = world;
    const [senders, accepted, counts, pending] = [new Set(), [], {}, []];
    const faults = Object.entries(faultsIn(world, senders, seeded(SEED)));
    const order = seeded(SEED + 1);
    try {
      for (let round = 0; accepted.length < SIZE.messages || round < SIZE.faults; round += 1) {
        const index = round % people.length;
        const texts = Array.from(
          { length: SIZE.batch },
          (_, line) => `${round}.${line} ${'x'.repeat(order.below(300))}.`,
        );
        const sending = sendBatch(
          senders,
          people[index],
          people[(index + 1) % people.length],
          texts,
        );
        await sleep(order.below(900));
        const [name, cause] = faults[round < faults.length ? round : order.below(faults.length)];
        counts[name] = (counts[name] ?? 0) + 1;
        pending.push(cause());
        accepted.push(...(await sending));
      }
      await Promise.all(pending);
      world.wire.cutAfter(Infinity);
      expect(await faultsOfDelivery(world, accepted)).toEqual([]);

      const [leaver, ...stayers] = people;
      const seenBy = async ({ profile }) =>
        (await profile.json(['contacts'])).filter(({ online }) => !online).map(({ name }) => name);
      for (const each of people)
        await eventually(async () => expect(await seenBy(each)).toEqual([]));
      await leaver.stop();
      for (const each of stayers)
        await eventually(async () => expect(await seenBy(each)).toEqual([leaver.name]));
      // Only a process that cannot write at its start may give up.
      expect(
        [world.relay, ...people]
          .flatMap(({ deaths }) => deaths)
          .filter((said) => !/disk|EFBIG/.test(said)),
      ).toEqual([]);
      if (IS_FULL) console.table({ seed: SEED, accepted: accepted.length, ...counts });
    } finally {
      await stop();
    }
  },
);

test('the run fails with a relay that acknowledges before it has committed', async () => {
  const root = scratchFolder();
  const copy = join(root, 'dist/node');
  cpSync(dirname(CLI), copy, { recursive: true });
  for (const name of ['node_modules', 'package.json'])
    symlinkSync(join(ROOT, name), join(root, name));
  const HONEST = /return\s*\(await enqueuing\)\?\.stored\.has\(deposit\)\s*\?\?\s*false/;
  const [path, ...others] = readdirSync(copy)
    .filter((name) => name.endsWith('.js'))
    .map((name) => join(copy, name))
    .filter((each) => HONEST.test(readFileSync(each, 'utf8')));
  expect([typeof path, others]).toEqual(['string', []]);
  writeFileSync(path, readFileSync(path, 'utf8').replace(HONEST, 'return true'));

  const world = await startWorld(['direct', 'direct'], join(copy, 'furrow.js'));

  await world.relay.limitFiles(4096);
  const accepted = await sendBatch(new Set(), ...world.people, ['one', 'two']);
  expect(await faultsOfDelivery(world, accepted).finally(world.stop)).toEqual([
    'Person 0 sent 2, 0 are shown, and they differ from 0 on',
  ]);
});
