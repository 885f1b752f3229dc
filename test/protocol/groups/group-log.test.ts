import { describe, expect, test } from 'vitest';
import { DEFAULT_PORTS } from '../../../app/protocol/envelope/fields.ts';
import { digestOf, merged } from '../../../app/protocol/envelope/group-roster.ts';
import { GroupLog, MissingParentError } from '../../../app/protocol/groups/group-log.ts';
import { signStatement } from '../../../app/protocol/statements/statement.ts';
import {
  changed,
  linesIn,
  newRelayAuthority,
  removalOf,
  signer,
  startLog,
  unchecked,
  united,
} from '../../support/group-logs.ts';

const [ours, theirs] = [await newRelayAuthority(), await newRelayAuthority()];
const relay = { host: 'relay.invalid', ports: DEFAULT_PORTS, pin: ours.pin };
const everyone = ['Ann', 'Bob', 'Cat', 'Dan', 'Eve'].map((name) => signer(name, relay));
const [ann, bob, cat, dan, eve] = everyone;

const open = startLog(ann, [bob, cat, dan]);
const restricted = changed(open, [ann, { promote: [bob], isRestricted: true }]);

const those = (test) =>
  everyone
    .filter(({ url }) => test(url))
    .map(({ name }) => name)
    .join(' ');
const stateOf = ({ membership, roster }) => ({
  name: roster.name.text,
  members: those((url) => membership.isMember(url)),
  administrators: those((url) => membership.isAdministrator(url)),
  isRestricted: membership.isRestricted,
});
const departure = (person, authority = ours, about = person) => ({
  kind: 'departed',
  remove: [person],
  credential: authority.credential,
  statements: [removalOf(authority, about.url).line],
});

test('the creator is the administrator, and at first any member makes changes', () => {
  const log = changed(open, [bob, { add: [eve], name: 'New' }], [eve, { remove: [cat] }]);
  expect(stateOf(log)).toEqual({
    name: 'New',
    members: 'Ann Bob Dan Eve',
    administrators: 'Ann',
    isRestricted: false,
  });
  expect(log.with(linesIn(log))).toBe(log);
  expect(GroupLog.of(log.url, linesIn(log)).roster).toEqual(log.roster);
});

test.for([{ remove: [ann] }, { dismiss: [ann] }, departure(ann)])(
  'the last administrator strands nobody: %#',
  (change) => {
    const log = changed(
      open,
      [ann, { isRestricted: true }],
      [ann, change],
      [cat, { add: [eve] }],
      [cat, { promote: [cat] }],
    );
    expect(stateOf(log).administrators).toBe('Cat');
    expect(() => changed(log, [dan, { name: 'Mine' }])).toThrow('not an administrator');
  },
);

test('an administrator who is removed and added again is a plain member', () => {
  const log = changed(restricted, [ann, { remove: [bob] }], [ann, { add: [bob] }]);
  expect(stateOf(log)).toMatchObject({ members: 'Ann Bob Cat Dan', administrators: 'Ann' });
});

test('an unknown kind from a member is kept, and does nothing', () => {
  const log = restricted.with([unchecked(restricted, cat, { kind: 'poll', remove: [ann] })]);
  expect(log.statements).toHaveLength(3);
  expect(log.roster).toEqual(restricted.roster);
});

describe('a statement is refused with its cause', () => {
  const falseCard = { card: eve.card.replace(/.$/, (last) => (last === 'A' ? 'Q' : 'A')) };
  test.for([
    ['its author is not a member', eve, { name: 'Mine' }],
    ['its author is not a member', eve, { kind: 'poll' }],
    ['its author is not an administrator', cat, { name: 'Mine' }],
    ['its author is not an administrator', cat, { add: [eve] }],
    ['its author is not an administrator', cat, { remove: [dan] }],
    ['its author is not an administrator', cat, { isRestricted: false }],
    ['its author is not senior', bob, { dismiss: [ann] }],
    ['its author is not senior', bob, { remove: [ann] }],
    ['withdraws and makes another change', cat, { remove: [cat, dan] }],
    ['someone who is a member', ann, { add: [cat] }],
    ['someone who is not a member', ann, { promote: [eve] }],
    ['someone who is not an administrator', ann, { dismiss: [cat] }],
    ["a member's card is false", ann, { add: [falseCard] }],
    ['its clock is impossible', ann, { clock: 2 }],
    ['its clock is impossible', ann, { clock: 1_000_003 }],
    ['is malformed', ann, { remove: [{ url: '\ud800'.repeat(100) }] }],
    ["another team's relay", cat, departure(dan, theirs)],
    ['has not stated that they have left', cat, departure(dan, ours, eve)],
    ["is not its creator's", ann, { kind: 'start', id: 'id', name: 'Again', add: [ann] }],
  ])('%s: %#', ([cause, author, change]) => {
    expect(() => restricted.with([unchecked(restricted, author, change)])).toThrow(cause);
  });

  test('in an open group, only administrators name others and set the restriction', () => {
    for (const change of [{ promote: [bob] }, { dismiss: [ann] }, { isRestricted: true }])
      expect(() => changed(open, [bob, change])).toThrow('not an administrator');
  });

  test('a list that someone other than the creator has invented', () => {
    const body = { kind: 'start', clock: 1, id: 'id', name: 'Ops', add: [ann.card, eve.card] };
    const { line } = signStatement(open.url, eve.identity, body);
    expect(() => GroupLog.of(open.url).with([line])).toThrow("is not its creator's");
  });

  test("the creator's second beginning", () => {
    expect(() => united(open, startLog(ann, [eve]))).toThrow('another first statement');
  });

  test('one from another group', () => {
    expect(() => united(startLog(ann, [bob], 'other'), open)).toThrow('signature is false');
  });

  test('one that comes before its parent, which is taken after it', () => {
    const [, first, second] = linesIn(
      changed(open, [bob, { name: 'One' }], [bob, { name: 'Two' }]),
    );
    expect(() => open.with([second])).toThrow(MissingParentError);
    expect(open.with([first, second]).roster.name.text).toBe('Two');
  });

  test('and none that came with it is kept', () => {
    const lines = [unchecked(open, bob, { name: 'One' }), unchecked(open, eve, { name: 'Two' })];
    expect(() => open.with(lines)).toThrow();
    expect(changed(open, [ann, { remove: [dan] }]).statements).toHaveLength(2);
  });
});

describe('backdating', () => {
  test('a removed member adds nobody, even through those whom they add', () => {
    const backdated = changed(
      open,
      [bob, { add: [eve], name: 'Mine' }],
      [eve, { remove: [bob] }],
      [eve, { add: [bob] }],
    );
    const log = changed(open, [ann, { remove: [bob] }]);
    expect(stateOf(united(log, backdated))).toEqual(stateOf(log));
  });

  test.for([
    [[bob, { add: [eve] }]],
    [[bob, { name: 'Mine' }]],
    [[bob, { remove: [cat] }]],
    [
      [bob, { isRestricted: false }],
      [cat, { remove: [ann] }],
    ],
    [
      [bob, { promote: [cat] }],
      [cat, { remove: [dan] }],
    ],
  ])('a dismissed administrator changes nothing: %#', (changes) => {
    const log = changed(restricted, [ann, { dismiss: [bob] }]);
    expect(stateOf(united(log, changed(restricted, ...changes)))).toEqual(stateOf(log));
  });

  test('a dismissed administrator undoes no removal by a restriction', () => {
    const before = changed(open, [ann, { promote: [bob] }]);
    const log = changed(before, [ann, { dismiss: [bob] }], [cat, { remove: [dan] }]);
    expect(stateOf(united(log, changed(before, [bob, { isRestricted: true }])))).toEqual(
      stateOf(log),
    );
  });

  test('a member does not take over from before the restriction', () => {
    const log = changed(open, [ann, { promote: [dan] }], [dan, { isRestricted: true }]);
    const coup = changed(
      open,
      [cat, { remove: [ann] }],
      [cat, { promote: [cat] }],
      [cat, { remove: [bob, dan] }],
    );
    expect(stateOf(united(log, coup))).toEqual(stateOf(log));
  });

  test("a member undoes nothing by recording an administrator's departure early", () => {
    const before = changed(open, [ann, { isRestricted: true }]);
    const log = changed(before, [ann, { add: [eve], promote: [dan] }], [dan, departure(ann)]);
    const coup = changed(before, [cat, departure(ann)], [cat, { promote: [cat], remove: [dan] }]);
    expect(stateOf(united(log, coup))).toEqual(stateOf(log));
  });
});

describe('at the same time', () => {
  const both = (log, one, other) => stateOf(united(changed(log, ...one), changed(log, ...other)));

  test('two who remove each other are both out', () => {
    expect(both(open, [[bob, { remove: [cat] }]], [[cat, { remove: [bob] }]]).members).toBe(
      'Ann Dan',
    );
  });

  test('a removal wins over another addition of the same person', () => {
    const undone = [
      [ann, { add: [eve] }],
      [ann, { remove: [eve] }],
    ];
    expect(both(open, undone, [[bob, { add: [eve] }]]).members).toBe('Ann Bob Cat Dan');
  });

  test('a restriction voids the changes of members, but not their leaving', () => {
    const others = [
      [bob, { remove: [cat], name: 'Mine' }],
      [dan, { remove: [dan] }],
    ];
    expect(both(open, [[ann, { isRestricted: true }]], others)).toMatchObject({
      name: 'Ops',
      members: 'Ann Bob Cat',
    });
  });

  test('a dismissal in an open group leaves what any member may do', () => {
    const before = changed(open, [ann, { promote: [bob] }]);
    expect(both(before, [[ann, { dismiss: [bob] }]], [[bob, { add: [eve] }]]).members).toContain(
      'Eve',
    );
  });

  test('someone who has left their team stays out', () => {
    const log = changed(restricted, [cat, departure(dan)]);
    const readded = changed(restricted, [ann, { remove: [dan] }], [ann, { add: [dan] }]);
    expect(stateOf(united(log, readded)).members).toBe('Ann Bob Cat');
    expect(() => changed(log, [ann, { add: [dan] }])).toThrow('has left their team');
  });

  test('Furrow 0.1 prefers the roster in which a change is void to the one in which it held', () => {
    const lost = changed(open, [bob, { name: 'Zulu' }], [bob, { add: [eve], remove: [cat] }]);
    const { roster } = united(changed(open, [ann, { isRestricted: true }]), lost);
    expect(digestOf(merged(lost.roster, roster))).toBe(digestOf(roster));
  });
});
