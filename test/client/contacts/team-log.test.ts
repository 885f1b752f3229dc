import { beforeEach, expect, test } from 'vitest';
import { LOCKED_OUT } from '../../../app/client/connections/relays/handshake.ts';
import { signStatement } from '../../../app/protocol/statements/statement.ts';
import { teamUrlOf } from '../../../app/protocol/statements/team-log.ts';
import {
  changeTeam,
  makeStatement,
  saveStatement,
} from '../../../app/relay/members/statement-rows.ts';
import { depositFor, thiefAt } from '../../support/devices.ts';
import { openProfile, startRelay } from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const DIRECT = { allowsDirectLinks: true };

beforeEach(takesLong);

async function annBobAndCy(network = {}) {
  const relay = await startRelay();
  const people = await relay.team(['Ann', 'Bob', 'Cy'], network);
  for (const each of people) await each.expectContacts([{ online: true }, { online: true }]);
  const [ann, bob, cy] = people;
  return { relay, ann, bob, cy };
}

const stateOf = async (relay, name) =>
  (await relay.users()).find((user) => user.name === name)?.state;

test('a removed member is shown as having left, keeps their history, and cannot be written to', async () => {
  const { relay, ann, cy } = await annBobAndCy();
  await cy.send(ann, 'goodbye');
  await ann.expectHistory(cy, 'text', ['goodbye']);
  await relay.actOn('Cy', 'lock');
  await ann.send(cy, 'waits');
  await relay.actOn('Cy', 'remove');
  await ann.expectAbout(cy, { hasLeft: true });
  await ann.expectHistory(cy, 'reason', [null, 'They have left the team.']);
  await expect(ann.send(cy, 'hello?')).rejects.toThrow('Cy has left the team.');
  expect(await ann.call('outbox.isEmpty', {})).toBe(true);
});

test('a removed member who restarts while the relay is down gets no direct link', async () => {
  const { relay, ann, ...others } = await annBobAndCy(DIRECT);
  await others.cy.send(ann, 'before');
  await ann.expectAbout(others.cy, { isDirect: true });
  await others.cy.expectHistory(ann, 'state', ['delivered']);
  const cy = await others.cy.reopen();
  await relay.actOn('Cy', 'remove');
  await ann.expectAbout(cy, { hasLeft: true });
  await relay.stop();
  await cy.call('connection.start');
  await cy.send(ann, 'after');
  await others.bob.send(ann, 'direct links still work');
  await cy.send(others.bob, 'after');
  await ann.expectHistory(others.bob, 'text', ['direct links still work']);
  await ann.expectHistory(cy, 'text', ['before']);
  await cy.expectHistory(ann, 'state', ['delivered', 'queued']);
});

test('while the relay is down, a colleague passes a removal on over a direct link', async () => {
  const { relay, ann, cy, ...others } = await annBobAndCy(DIRECT);
  const bob = await others.bob.reopen();
  await relay.actOn('Cy', 'remove');
  await ann.expectAbout(cy, { hasLeft: true });
  await relay.stop();
  await bob.call('connection.start');
  await bob.send(ann, 'hello');
  await bob.expectAbout(cy, { hasLeft: true });
});

test.for([
  ['lock', 'is locked'],
  ['remove', 'has left the team'],
])(
  'a %s holds against depositing as a stranger, also for someone who joins later',
  async ([action, why]) => {
    const { relay, ann, cy } = await annBobAndCy();
    await relay.actOn('Cy', action);
    const [dan] = await relay.team(['Dan']);
    for (const each of [await (await ann.reopen()).goOnline(), dan]) {
      const thief = await thiefAt(cy, each);
      await depositFor(relay, each, [thief.text('still here', { card: thief.card.line })]);
      await eventually(() =>
        expect(each.refusals()).toEqual([`Refused an envelope: its sender ${why}.`]),
      );
      expect((await each.call('status.get')).unread).toBe(0);
    }
  },
);

test('what was refused during a lock arrives after it', async () => {
  const { relay, cy, ...others } = await annBobAndCy();
  const ann = await others.ann.reopen();
  await cy.send(ann, 'just before the lock');
  await cy.expectHistory(ann, 'state', ['sent']);
  await relay.actOn('Cy', 'lock');
  await ann.goOnline();
  expect(await ann.history(cy)).toEqual([]);
  await relay.actOn('Cy', 'unlock');
  await ann.expectHistory(cy, 'text', ['just before the lock']);
});

test('the first member who connects gives a restored relay back its locks, unlocks and removals', async () => {
  const { relay, ann, bob, cy } = await annBobAndCy();
  await relay.team(['Dan']);
  await relay.actOn('Dan', 'lock');
  const restoreRelay = await relay.backUp();
  await relay.actOn('Dan', 'unlock');
  await relay.actOn('Bob', 'lock');
  await relay.actOn('Cy', 'remove');
  await ann.expectAbout(cy, { hasLeft: true });
  await restoreRelay();
  await relay.start();
  await eventually(async () =>
    expect(await Promise.all(['Bob', 'Cy', 'Dan'].map((name) => stateOf(relay, name)))).toEqual([
      'locked',
      undefined,
      'joined',
    ]),
  );
  for (const each of [bob, cy]) await each.expectConnection({ problem: LOCKED_OUT });
});

test('after a restore, an invitation that was used works only for the account that used it', async () => {
  const relay = await startRelay();
  const [ann] = await relay.team(['Ann']);
  const { invitation } = await relay.store.invite('Bob');
  const restoreRelay = await relay.backUp();
  const joinAs = async () => {
    const profile = await openProfile(await newProfileFolder());
    profile.me = await profile.call('profile.join', { invitation });
    return profile;
  };
  const bob = await joinAs();
  await bob.goOnline();
  await ann.api.close();
  await restoreRelay();
  await relay.start();
  await expect(joinAs()).rejects.toThrow(/has already been used/);
  await (await bob.reopen()).goOnline();
});

test("a relay's statement takes away nothing in another team, and another's is refused", async () => {
  const [here, there] = [await startRelay(), await startRelay({}, 'localhost')];
  const [[ann, bob], [eve]] = [await here.team(['Ann', 'Bob']), await there.team(['Eve'])];
  await ann.call('contacts.add', { card: eve.me.card });
  const user = Buffer.alloc(32).toString('base64url');
  const removing = ({ me }) => ({ kind: 'removed', user, identity: me.identityUrl });
  const foreign = signStatement(
    teamUrlOf(here.store.authority.pin),
    there.store.authority.signer,
    removing(bob),
  );
  await changeTeam(here.store, (change) => makeStatement(change, removing(eve)));
  await (await ann.reopen()).goOnline().then(async (again) => {
    await changeTeam(here.store, (change) => saveStatement(change, foreign));
    await eventually(() =>
      expect(again.refusals()).toContainEqual(expect.stringMatching(/is not its relay's/)),
    );
    expect(await again.contacts()).toMatchObject([{ hasLeft: false }, { hasLeft: false }]);
  });
});
