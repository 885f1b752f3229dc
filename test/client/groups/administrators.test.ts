import { beforeEach, expect, test } from 'vitest';
import { changed, linesIn, sendAs, signer, signerOf, storedLog } from '../../support/group-logs.ts';
import { expectGroup, expectRefusals, groupOfThree } from '../../support/groups.ts';
import { linkDevice } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';

beforeEach(takesLong);

test('under the restriction only administrators make changes, and anyone may leave', async () => {
  const { ann, bob, cat, dan, group } = await groupOfThree();
  await expect(group.change(bob, { isRestricted: true })).rejects.toThrow(
    /^Only administrators can choose/,
  );
  await group.change(ann, { isRestricted: true, promote: [bob] });
  await expectGroup([bob], group, { isRestricted: true, isAdministrator: true });
  await expectGroup([cat], group, { isRestricted: true, isAdministrator: false });
  for (const wish of [{ name: 'Mine' }, { add: [dan] }, { remove: [bob] }, { promote: [cat] }])
    await expect(group.change(cat, wish)).rejects.toThrow('Only administrators can change Ops.');
  for (const wish of [{ remove: [ann] }, { dismiss: [ann] }])
    await expect(group.change(bob, wish)).rejects.toThrow(/^Ann has been an administrator/);
  await expect(group.change(bob, { promote: [dan] })).rejects.toThrow(/Add them first/);

  await group.change(bob, { add: [dan] });
  await expectGroup([cat, dan], group, { size: 4, isRestricted: true, log: 'checked' });
  await group.change(cat, { remove: [cat] });
  await expectGroup([dan], group, { size: 3 });
  expect(await dan.call('groups.members', { conversation: group.me.identityUrl })).toMatchObject([
    { name: 'Ann', isAdministrator: true },
    { name: 'Bob', isAdministrator: true },
  ]);
});

test('when the last administrator leaves, every member has those rights', async () => {
  const { ann, bob, cat, group } = await groupOfThree();
  await group.change(ann, { isRestricted: true });
  await group.change(ann, { remove: [ann], name: 'Yours' });
  await expectGroup([bob, cat], group, { size: 2, hasAdministrator: false });
  await group.change(bob, { promote: [bob] });
  await expectGroup([cat], group, { hasAdministrator: true });
  await expect(group.change(cat, { name: 'Mine' })).rejects.toThrow(
    'Only administrators can change Yours.',
  );
});

test('a change made while the restriction was being set is undone for everyone', async () => {
  const { ann, cat, dan, group, ...others } = await groupOfThree();
  const bob = await others.bob.reopen();
  await group.change(ann, { isRestricted: true });
  await group.change(bob, { add: [dan], remove: [cat] });
  await bob.goOnline();
  await expectGroup([ann, bob, cat], group, { size: 3, isMember: true, isRestricted: true });
  await expectGroup([dan], group, { isMember: false });
  await bob.expectNotices(group, [
    'Ann added you',
    'You added Dan and removed Cat',
    'Ann restricted changes to administrators',
    'Dan is no longer in the group',
    'Cat is in the group again',
  ]);
});

test('a member who could sign a change cannot make it by a roster', async () => {
  const { relay, bob, cat, group, url } = await groupOfThree();
  const roster = { name: { text: 'Mine', clock: 5 }, members: [] };
  await sendAs(await signerOf(bob), relay, cat, url, { roster });
  await expectRefusals(cat, 'it is not signed');
  expect(await cat.about(group)).toMatchObject({ name: 'Ops' });
});

test("a newcomer takes the members from the log, and not from its sender's roster", async () => {
  const { relay, bob, dan, group, url } = await groupOfThree();
  const [rogue, newcomer, invented] = [await signerOf(bob), await signerOf(dan), signer('Eve')];
  const members = [rogue, newcomer, invented].map((each) => ({
    identityUrl: each.url,
    card: each.card,
    clock: 7,
    isVouched: true,
  }));
  const roster = { name: { text: 'Invented', clock: 7 }, members };
  await sendAs(rogue, relay, dan, url, { roster });
  await expectRefusals(dan, 'it is not signed');

  const log = changed(await storedLog(bob, url), [rogue, { add: [newcomer] }]);
  await sendAs(rogue, relay, dan, url, { roster, log: { statements: linesIn(log) } });
  await dan.expectAbout(group, { name: 'Ops' });
  const names = (await dan.call('groups.members', { conversation: url })).map(({ name }) => name);
  expect(names).toEqual(['Ann', 'Bob', 'Cat']);
});

test('a linked device gets the log, and acts as the administrator', async () => {
  const { ann, bob, group } = await groupOfThree();
  const laptop = await linkDevice(ann);
  await expectGroup([laptop], group, { size: 3, isAdministrator: true, log: 'checked' });
  await group.change(laptop, { isRestricted: true });
  await expectGroup([ann, bob], group, { isRestricted: true });
});
