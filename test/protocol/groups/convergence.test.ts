/** Six people change a group at random, each knowing only some of what the others did. */
import { beforeEach, expect, test } from 'vitest';
import { digestOf } from '../../../app/protocol/envelope/group-roster.ts';
import { GroupLog } from '../../../app/protocol/groups/group-log.ts';
import { unlessMalformed } from '../../../app/protocol/wire/reader.ts';
import { changed, signer, startLog, united } from '../../support/group-logs.ts';
import { takesLong } from '../../support/needs.ts';
import { seeded } from '../../support/seeded.ts';

const SEEDS = Array.from(
  { length: 25 },
  (_, index) => Number(process.env.FURROW_SEED ?? 2492) + index,
);
const STEPS = 120;

const people = ['Ann', 'Bob', 'Cat', 'Dan', 'Eve', 'Fay'].map((name, index) =>
  signer(name, undefined, Buffer.alloc(32, index + 1)),
);
const start = startLog(people[0], people.slice(1, 4));

function randomChange({ below, oneOf }) {
  const some = [oneOf(people)];
  return oneOf([
    { add: some },
    { add: some },
    { add: some },
    { remove: some },
    { promote: some },
    { dismiss: some },
    { isRestricted: below(2) === 0 },
    { name: `Name ${below(9)}` },
  ]);
}

/** Every log that someone held on the way. */
function history(random, first, actors) {
  const logs = new Map(actors.map((each) => [each, first]));
  const held = [first];
  for (let step = 0; step < STEPS; step += 1) {
    const actor = random.oneOf(actors);
    const own = logs.get(actor);
    const next =
      random.below(3) === 0
        ? united(own, random.oneOf(held.slice(-6)))
        : unlessMalformed(() => changed(own, [actor, randomChange(random)]));
    if (!next || next === own) continue;
    logs.set(actor, next);
    held.push(next);
  }
  return held;
}

/** Any order in which each comes after its parents. */
function shuffled({ statements }, { oneOf }) {
  const placed = new Map();
  while (placed.size < statements.length) {
    const { id, line } = oneOf(
      statements.filter(
        (each) => !placed.has(each.id) && each.parents.every((parent) => placed.has(parent)),
      ),
    );
    placed.set(id, line);
  }
  return [...placed.values()];
}

const rightsIn = ({ membership, roster }) => ({
  name: roster.name.text,
  isRestricted: membership.isRestricted,
  people: people.map(({ url }) => [membership.isMember(url), membership.isAdministrator(url)]),
});
const stateOf = (log) => ({
  ...rightsIn(log),
  roster: digestOf(log.roster),
  digest: log.set.digest,
});

beforeEach(takesLong);

test.for(SEEDS)('any order of arrival gives one state: seed %i', (seed) => {
  const random = seeded(seed);
  const whole = united(start, ...history(random, start, people));
  const atOnce = GroupLog.of(whole.url).with(shuffled(whole, random));
  const singly = shuffled(whole, random).reduce(
    (log, line) => log.with([line]),
    GroupLog.of(whole.url),
  );
  expect(stateOf(atOnce)).toEqual(stateOf(whole));
  expect(stateOf(singly)).toEqual(stateOf(whole));
});

test.for(SEEDS)(
  'whatever others backdate, a restricted group only loses those who leave: seed %i',
  (seed) => {
    const random = seeded(seed);
    const [ann, bob, cat, dan, eve] = people;
    const honest = [start];
    for (const change of [
      { promote: [bob] },
      { remove: [dan] },
      { isRestricted: true },
      { dismiss: [bob] },
      { add: [eve] },
    ])
      honest.push(changed(honest.at(-1), [ann, change]));
    const forged = honest.flatMap((past) => history(random, past, people.slice(1)).slice(-3));
    const log = united(honest.at(-1), ...forged);

    const hasLeft = ({ url }) =>
      log.statements.some(({ author, removed }) => author === url && removed.includes(url));
    expect(rightsIn(log)).toEqual({
      name: 'Ops',
      isRestricted: true,
      people: people.map((each) => [
        [ann, bob, cat, eve].includes(each) && !hasLeft(each),
        each === ann,
      ]),
    });
  },
);
