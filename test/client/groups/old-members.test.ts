/** Rosters without statements, as a member with Furrow 0.1 sends them. */
import { beforeEach, expect, test } from 'vitest';
import { findPerson } from '../../../app/client/store/conversation-rows.ts';
import { sendAs, signer, storedLog } from '../../support/group-logs.ts';
import { expectGroup, expectRefusals, groupOfThree, startOldGroup } from '../../support/groups.ts';
import { peek } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';

beforeEach(takesLong);

/** Old is a member whose letters are written by hand. */
async function withOldMember() {
  const people = await groupOfThree();
  const { relay, ann, bob, cat, group, url } = people;
  const old = signer('Old', relay.store.endpoint);
  const member = { me: { identityUrl: old.url } };
  await ann.call('contacts.add', { card: old.card });
  await group.change(ann, { add: [member] });
  await expectGroup([bob, cat], group, { size: 4 });
  const tell = async (recipients, clock, members, name = { text: 'Ops', clock: 1 }) => {
    const entries = members.map(({ me: { identityUrl, card } }) => ({
      identityUrl,
      card,
      clock,
      isVouched: card && true,
    }));
    for (const each of recipients)
      await sendAs(old, relay, each, url, { roster: { name, members: entries } });
  };
  return { ...people, member, tell };
}

const out = ({ me: { identityUrl } }) => ({ me: { identityUrl } });

test('their changes hold beside the log, and are signed in before the next change', async () => {
  const { ann, bob, cat, dan, group, url, tell } = await withOldMember();
  await tell([ann, bob], 3, [out(cat)], { text: 'Older', clock: 3 });
  await bob.expectAbout(group, {
    name: 'Older',
    note: 'Old removed Cat and renamed the group',
    group: { size: 3 },
  });
  await ann.expectAbout(group, { name: 'Older' });
  expect((await storedLog(bob, url)).roster.name.text).toBe('Ops');

  await group.change(bob, { add: [dan] });
  await dan.expectAbout(group, { name: 'Older', group: { size: 4 } });
  await ann.expectNotices(group, [
    'You started the group',
    'You added Old',
    'Old removed Cat and renamed the group to “Older”',
    'Bob added Dan',
  ]);
});

test('a newer member whom they add asks for the log, and drops what they made up', async () => {
  const { ann, bob, cat, dan, group, member, tell } = await withOldMember();
  await tell([ann, bob, cat], 3, [dan]);
  await expectGroup([ann, bob, cat], group, { size: 5 });
  const [invented, own] = [
    signer('Eve'),
    await peek(ann.folder, ({ reader }) => findPerson(reader, member.me.identityUrl)),
  ];
  await dan.call('contacts.add', { card: own.card });
  await tell([dan], 3, [
    ann,
    dan,
    { me: own },
    { me: { identityUrl: invented.url, card: invented.card } },
  ]);
  await expectGroup([dan], group, { log: 'checked', size: 5 });
  const members = await dan.call('groups.members', { conversation: group.me.identityUrl });
  expect(members.map(({ name }) => name)).toEqual(['Ann', 'Bob', 'Cat', 'Old']);
});

test('under the restriction they can only leave, and cannot be an administrator', async () => {
  const { ann, bob, cat, dan, group, member, tell } = await withOldMember();
  await group.change(ann, { isRestricted: true });
  await expect(group.change(ann, { promote: [member] })).rejects.toThrow(
    /^Old has a device with Furrow 0.1/,
  );
  await expectGroup([bob], group, { isRestricted: true });
  await tell([bob], 9, [dan, out(cat), out(member)], { text: 'Mine', clock: 9 });
  await bob.expectAbout(group, { name: 'Ops', note: 'Old left', group: { size: 3 } });
  await expectRefusals(bob, 'its author is not an administrator');
});

test('a group that was made with Furrow 0.1 changes by rosters, and has no administrators', async () => {
  const { ann, bob, cat, dan, ...others } = await groupOfThree();
  const group = await startOldGroup([ann, bob, cat], () => others.relay);
  await expect(group.change(ann, { promote: [bob] })).rejects.toThrow(/made with Furrow 0.1/);
  await group.change(ann, { add: [dan], remove: [cat], name: 'New' });
  await expectGroup([bob, dan], group, { size: 3, isMember: true, log: 'none' });
  await expectGroup([cat], group, { isMember: false });
  await bob.expectNotices(group, [
    'Ann added you',
    'Ann added Dan and removed Cat and renamed the group to “New”',
  ]);
});
