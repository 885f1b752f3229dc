/** Messages through seeded faults. The seed fixes the faults and their order, and not how they fall among the messages. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { succeed } from '../support/processes.ts';
import { eventually } from '../support/scratch.ts';
import { seeded } from '../support/seeded.ts';
import { alteredBuild, EARLY_ACKNOWLEDGMENT, NO_RESENDING } from './altered-build.ts';
import { persistently, setbacksIn } from './setbacks.ts';
import { faultsOfDelivery, faultsOfGroup, untilQuiet } from './verdict.ts';
import { startWorld } from './world.ts';

const IS_FULL = process.env.FURROW_SOAK === 'full';
const SEED = Number(process.env.FURROW_SEED ?? 2492);
const SIZE = IS_FULL
  ? { messages: 200_000, faults: 400, batch: 500, settleMs: 600_000 }
  : { messages: 2000, faults: 16, batch: 125, settleMs: 120_000 };
const TRANSPORTS = IS_FULL
  ? ['', '', 'longlived', 'keepalive', 'polling', 'direct-443', 'websocket', 'long-poll']
  : ['', 'polling', 'websocket', 'long-poll'];
const DAY_MS = 86_400_000;
/** Of the faults after the first of each kind, one in so many puts a disk back in time. */
const SETBACK_EVERY = 6;
const GROUP_BATCH_EVERY = 4;

function faultsIn({ relay, wire, devices }, senders, random) {
  const { below, oneOf } = random;
  const anyone = () => oneOf([relay, relay, ...devices]);
  return {
    'relay killed': () => relay.kill(),
    'client killed': () => oneOf(devices).kill(),
    'sending command killed': () => oneOf([...senders, oneOf(devices).running]).stop('SIGKILL'),
    'cut at a byte': () => wire.cutAfter(1 + below(200_000)),
    'silent wire': () => wire.stall(random, IS_FULL && below(4) === 0 ? Infinity : below(2000)),
    'frozen process': () => anyone().freeze(below(IS_FULL ? 7000 : 1500)),
    'clock jump': () => anyone().jump((below(60) - 30) * DAY_MS),
    'full disk': () => anyone().fillDisk(below(1500)),
  };
}

/** Gives those that `furrow send` has said that it saved. */
async function sendBatch(senders, from, conversation, texts) {
  const sender = from.command(['send', conversation, '-', '--json', '--timeout', '0']);
  senders.add(sender);
  sender.child.stdin.end(texts.join('\n'));
  const code = await sender.exited;
  senders.delete(sender);
  return code === 0 || code === 75 ? texts : [];
}

/** Each device writes to the next person, and its owner's other device shows that too. */
function directRoutes({ people, devices }) {
  return devices.map((from) => {
    const to = people[(people.findIndex(({ name }) => name === from.name) + 1) % people.length];
    const readers = devices.flatMap((each) => {
      if (each.name === to.name) return [[each, from.name]];
      return each.name === from.name && each !== from ? [[each, to.name]] : [];
    });
    return { from, conversation: to.name, readers };
  });
}

/** The first three people stay in it and write to it. The last comes and goes. */
async function startGroup({ people, devices }) {
  const [first, ...others] = people.slice(0, 3).map(({ name }) => name);
  const members = devices.filter(({ name }) => [first, ...others].includes(name));
  const { url } = await people[0].profile.json(['groups', 'create', 'Team', ...others]);
  for (const { profile } of members)
    await eventually(async () => expect(await profile.json(['groups'])).toHaveLength(1));
  const routes = members.map((from) => ({
    from,
    conversation: url,
    readers: members.filter((each) => each !== from).map((each) => [each, url]),
  }));
  const change = (by, { oneOf, below }) => {
    const guest = people.at(-1).name;
    const [verb, argument] = oneOf([
      ['add', guest],
      ['remove', guest],
      ['rename', `Team ${below(1000)}`],
    ]);
    return by.command(['groups', verb, url, argument, '--timeout', '0']).exited;
  };
  return { url, routes, change };
}

test(
  `${SIZE.messages} messages through ${SIZE.faults} faults are each shown once and in order, groups agree, and presence ends up true`,
  { timeout: IS_FULL ? 7_200_000 : 600_000 },
  async () => {
    const program = process.env.FURROW_NO_RESENDING ? alteredBuild(NO_RESENDING) : undefined;
    const world = await startWorld(TRANSPORTS, { program, linked: IS_FULL ? 2 : 1 });
    const { stop, people, devices } = world;
    const [senders, counts, pending] = [new Set(), {}, []];
    const order = seeded(SEED + 1);
    const [direct, group] = [directRoutes(world), await startGroup(world)];
    /** What each device has accepted since its snapshot, and what all have accepted before theirs. */
    const [recent, kept] = [new Map(devices.map((each) => [each, []])), []];
    const faults = Object.entries(faultsIn(world, senders, seeded(SEED)));
    const setbacks = Object.entries(
      await setbacksIn(world, seeded(SEED + 2), {
        remember: (device) => kept.push(recent.get(device).splice(0)),
        forget: (device) => recent.get(device).splice(0),
      }),
    );
    const oneOfEach = [...faults, ...setbacks];
    let accepted = 0;
    try {
      for (let round = 0; accepted < SIZE.messages || round < SIZE.faults; round += 1) {
        const isToGroup = round % GROUP_BATCH_EVERY === 0;
        const { from, conversation } = order.oneOf(isToGroup ? group.routes : direct);
        const texts = Array.from(
          { length: SIZE.batch },
          (_, line) => `${round}.${line} ${'x'.repeat(order.below(300))}.`,
        );
        const sending = from.inTurn(async () => {
          if (isToGroup) await group.change(from, order);
          const saved = await sendBatch(senders, from, conversation, texts);
          recent.get(from).push(...saved);
          accepted += saved.length;
        });
        await sleep(order.below(900));
        const [name, cause] =
          oneOfEach[round] ?? order.oneOf(order.below(SETBACK_EVERY) === 0 ? setbacks : faults);
        counts[name] = (counts[name] ?? 0) + 1;
        const causing = Promise.resolve(cause());
        pending.push(causing);
        await Promise.race([sending, causing.then(() => sending)]);
        if (IS_FULL && round % 20 === 0) console.log(`${round} faults, ${accepted} messages`);
      }
      await Promise.all(pending);
      world.wire.cutAfter(Infinity);
      const expected = [...kept, ...recent.values()].flat();
      await vi.waitFor(
        async () => {
          await untilQuiet(world, SIZE.settleMs / 2);
          expect([
            ...(await faultsOfDelivery([...direct, ...group.routes], expected)),
            ...(await faultsOfGroup(devices, group.url)),
          ]).toEqual([]);
        },
        { timeout: SIZE.settleMs, interval: 2000 },
      );

      const leaver = people.at(-1);
      const seenBy = async ({ profile }) =>
        (await profile.json(['contacts'])).filter(({ online }) => !online).map(({ name }) => name);
      for (const each of people)
        await persistently(async () => expect(await seenBy(each)).toEqual([]));
      await leaver.stop();
      for (const each of people.slice(0, -1))
        await eventually(async () => expect(await seenBy(each)).toEqual([leaver.name]));
      // Only a process that cannot write at its start may give up.
      expect(
        [world.relay, ...devices]
          .flatMap(({ deaths }) => deaths)
          .filter((said) => !/disk|EFBIG/.test(said)),
      ).toEqual([]);
      if (IS_FULL) console.table({ seed: SEED, accepted, ...counts });
    } finally {
      await stop();
    }
  },
);

const BOTH_LOST = [
  'Person 0 has 2 to Person 1 that stay sent',
  'Person 0 sent 2 to Person 1, Person 1 shows 0, and they differ from 0 on',
];

/** The sender connects once more after the loss, which is when it would send again. */
async function faultsAfter(alterations, lose) {
  const world = await startWorld(['direct', 'direct'], { program: alteredBuild(alterations) });
  const [route] = directRoutes(world);
  const send = () =>
    route.from.profile.succeed(['send', route.conversation, '-'], { input: 'one\ntwo' });
  await lose(world, send);
  await route.from.whileDown(() => route.from.profile.succeed(['devices']));
  await untilQuiet(world, SIZE.settleMs);
  return faultsOfDelivery([route], ['one', 'two']).finally(world.stop);
}

test('the run fails when resending is turned off', async () => {
  const purge = ({ people: [, bob], relay }, send) =>
    bob.whileDown(async () => {
      await send();
      await succeed(['relay', 'users', 'purge', bob.name, ...relay.data]);
    });
  expect(await faultsAfter(NO_RESENDING, purge)).toEqual(BOTH_LOST);
});

test('without resending, it also finds a relay that acknowledges before it has committed', async () => {
  const fillDisk = ({ people: [, bob], relay }, send) =>
    bob.whileDown(() => relay.limitFiles(4096).then(send));
  expect(await faultsAfter([...NO_RESENDING, ...EARLY_ACKNOWLEDGMENT], fillDisk)).toEqual(
    BOTH_LOST,
  );
});
