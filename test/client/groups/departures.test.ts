import { beforeEach, expect, test, vi } from 'vitest';
import { dropDeparted } from '../../../app/client/groups/departures.ts';
import { Groups } from '../../../app/client/groups/groups.ts';
import { personOf } from '../../../app/client/store/conversation-rows.ts';
import { RELAY_CREDENTIAL, saveStatements } from '../../../app/client/store/statement-rows.ts';
import { authorityOf } from '../../../app/protocol/statements/credential.ts';
import { teamUrlOf } from '../../../app/protocol/statements/team-log.ts';
import {
  changed,
  linesIn,
  removalOf,
  sendAs,
  signer,
  signerOf,
  storedLog,
} from '../../support/group-logs.ts';
import { expectGroup, groupOfThree, startOldGroup } from '../../support/groups.ts';
import { startGroup, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

vi.mock('../../../app/client/groups/groups.ts', { spy: true });

beforeEach(takesLong);

/** Does to one client what the relay's statement would. */
async function learnOfRemoval(person, relay, { me: { identityUrl } }) {
  const [context, channels] = vi
    .mocked(Groups)
    .mock.calls.findLast(([{ folder }]) => folder === person.folder);
  const authority = authorityOf(relay.store.configuration);
  await context.commit(async (change) => {
    const { sql } = change;
    await RELAY_CREDENTIAL.write(sql, authority.credential);
    await saveStatements(sql, teamUrlOf(authority.pin), [
      { ...removalOf(authority, identityUrl), identityUrl },
    ]);
    await sql.run(
      "UPDATE contacts SET team_standing = 'removed' WHERE identity_url = ?",
      identityUrl,
    );
    await dropDeparted(change, channels, [await personOf(sql, identityUrl)]);
  });
}

/** Zoe is of another team. */
async function twoTeams(names) {
  const [here, there] = [await startRelay(), await startRelay({}, 'localhost')];
  const [team, [zoe]] = [await here.team(names), await there.team(['Zoe'])];
  for (const each of team) await each.expectContacts(names.slice(1).map(() => ({})));
  await team[0].call('contacts.add', { card: zoe.me.card });
  await zoe.call('contacts.add', { card: team[0].me.card });
  return { here, there, team, zoe };
}

test('a plain member tells another team, even in a restricted group, and it holds for good', async () => {
  const {
    here,
    team: [ann, bob, cy],
    zoe,
  } = await twoTeams(['Ann', 'Bob', 'Cy']);
  const group = await startGroup(ann, 'Both', [bob, cy, zoe]);
  await group.change(ann, { isRestricted: true });
  await expectGroup([bob, zoe], group, { size: 4, isRestricted: true });
  await learnOfRemoval(bob, here, cy);
  await expectGroup([ann, bob, zoe], group, { size: 3 });
  for (const each of [bob, zoe])
    await each.expectNotices(group, [
      'Ann added you',
      'Ann restricted changes to administrators',
      'Cy has left the team',
    ]);
  await expect(group.change(ann, { add: [cy] })).rejects.toThrow(/^Cy has left the team/);
  expect(await cy.about(group)).toMatchObject({ group: { size: 4 } });
});

test('in a group of Furrow 0.1, another team gets a plain removal', async () => {
  const {
    here,
    there,
    team: [ann, cy],
    zoe,
  } = await twoTeams(['Ann', 'Cy']);
  const group = await startOldGroup([ann, cy, zoe], (each) => (each === zoe ? there : here));
  await learnOfRemoval(ann, here, cy);
  await ann.expectNotices(group, ['You started the group', 'Cy has left the team']);
  await zoe.expectAbout(group, { note: 'Ann removed Cy', group: { size: 2 } });
});

test('nothing that was queued goes to them', async () => {
  const { relay, bob, cat, group, ...others } = await groupOfThree();
  const ann = await others.ann.reopen();
  await ann.send(group, 'one');
  await group.change(ann, { name: 'Secret' });
  await ann.send(group, 'two');
  await learnOfRemoval(ann, relay, cat);
  await ann.goOnline();
  await bob.expectHistory(group, 'text', ['one', 'two']);
  await ann.expectHistory(group, 'state', ['delivered', 'delivered']);
  await eventually(async () => expect(await ann.call('outbox.isEmpty', {})).toBe(true));
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  expect([await cat.history(group), (await cat.about(group)).name]).toEqual([[], 'Ops']);
});

test('a later log that lists them does not bring them in, and they hand in nothing', async () => {
  const { relay, ann, bob, cat, dan, group, url } = await groupOfThree();
  await learnOfRemoval(bob, relay, dan);
  await expect(group.change(bob, { add: [dan] })).rejects.toThrow(/^Dan has left the team/);
  await group.change(ann, { add: [dan], name: 'Later' });
  await bob.expectAbout(group, { name: 'Later', group: { size: 3 } });

  const [rogue, puppet] = [await signerOf(dan), signer('Eve')];
  const log = changed(await storedLog(ann, url), [rogue, { add: [puppet] }]);
  for (const sender of [rogue, puppet])
    await sendAs(sender, relay, bob, url, { log: { statements: linesIn(log) } });
  await eventually(() =>
    expect(bob.refusals()).toEqual([
      'Refused an envelope: its sender has left the team.',
      'Refused a change to a group: its author is not a member.',
    ]),
  );
  await expectGroup([ann, bob, cat], group, { size: 3 });
});

test('the fourth teammate tells the group only before their next text', async () => {
  const { here, team, zoe } = await twoTeams(['Ann', 'Bob', 'Cat', 'Dan', 'Cy']);
  const cy = team.pop();
  const group = await startGroup(team[0], 'Both', [...team.slice(1), cy, zoe]);
  await expectGroup([...team, zoe], group, { size: 6 });
  const last = team.toSorted((a, b) => (a.me.identityUrl < b.me.identityUrl ? -1 : 1)).at(-1);
  await learnOfRemoval(last, here, cy);
  await expectGroup([last], group, { size: 5 });
  expect((await storedLog(last, group.me.identityUrl)).statements).toHaveLength(1);
  await last.send(group, 'hello');
  await zoe.expectHistory(group, 'text', ['hello']);
  await zoe.expectAbout(group, { note: 'Cy has left the team', group: { size: 5 } });
});

test("a removal on the relay takes the member out of the team's groups, and of those with another team", async () => {
  const { here, team, zoe } = await twoTeams(['Ann', 'Bob', 'Cy']);
  const [ann, bob, cy] = team;
  const group = await startGroup(ann, 'Both', [bob, cy, zoe]);
  await expectGroup([...team, zoe], group, { size: 4 });
  await here.actOn('Cy', 'remove');
  for (const each of [ann, bob, zoe])
    await each.expectAbout(group, { note: 'Cy has left the team', group: { size: 3 } });
  await zoe.send(group, 'without Cy');
  await zoe.expectHistory(group, 'state', ['delivered']);
});

test('a member who was offline undoes nothing that a departed member had done, and sees that a text is missing', async () => {
  const { relay, ann, cat, dan, group, ...others } = await groupOfThree();
  const bob = await others.bob.reopen();
  await group.change(ann, { add: [dan], name: 'Night' });
  await ann.send(group, 'goodbye');
  for (const each of [cat, dan]) await each.expectHistory(group, 'text', ['goodbye']);
  await relay.actOn('Ann', 'remove');
  await expectGroup([cat, dan], group, { size: 3 });
  await (await bob.goOnline()).send(group, 'back');
  await cat.expectHistory(group, 'text', ['goodbye', 'back']);
  for (const each of [bob, cat, dan])
    await each.expectAbout(group, { name: 'Night', group: { size: 3, isMember: true } });
  expect(
    await bob.call('notices.page', { conversation: group.me.identityUrl, limit: 99 }),
  ).toContainEqual(
    expect.objectContaining({ text: expect.stringMatching(/Ann came after they had left/) }),
  );
});

test('in a group of Furrow 0.1, a member who was offline learns whom a departed member had added', async () => {
  const relay = await startRelay();
  const people = await relay.team(['Ann', 'Bob', 'Cy', 'Dan']);
  for (const each of people) await each.expectContacts([{}, {}, {}]);
  const [ann, before, cy, dan] = people;
  const group = await startOldGroup([ann, before, cy], () => relay);
  const bob = await before.reopen();
  await group.change(cy, { add: [dan] });
  await expectGroup([ann, dan], group, { size: 4 });
  await relay.actOn('Cy', 'remove');
  await expectGroup([ann], group, { size: 3 });
  await bob.goOnline();
  await ann.send(group, 'all here?');
  await expectGroup([bob], group, { size: 3 });
});

test("a departed member's last newcomer is taken in by the only other member, who was offline", async () => {
  const relay = await startRelay();
  const [ann, before, dan] = await relay.team(['Ann', 'Bob', 'Dan']);
  for (const each of [ann, before, dan]) await each.expectContacts([{}, {}]);
  const group = await startGroup(ann, 'Ops', [before]);
  await expectGroup([before], group, { size: 2 });
  const bob = await before.reopen();
  await group.change(ann, { add: [dan] });
  await expectGroup([dan], group, { size: 3 });
  await relay.actOn('Ann', 'remove');
  await expectGroup([dan], group, { size: 2 });
  await bob.goOnline();
  await dan.send(group, 'Bob?');
  await bob.expectHistory(group, 'text', ['Bob?']);
});
