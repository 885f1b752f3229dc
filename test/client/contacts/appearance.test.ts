import { beforeEach, expect, test } from 'vitest';
import { areAlike } from '../../../app/client/profile/names.ts';
import { linkDevice, startGroup, startRelay } from '../../support/in-process.ts';
import { teamOf } from '../../support/losses.ts';
import { takesLong } from '../../support/needs.ts';
import { png } from '../../support/pictures.ts';
import { eventually } from '../../support/scratch.ts';

const rename = (person, name) => person.call('profile.rename', { name });

beforeEach(takesLong);

test('a new name reaches colleagues, other teams and the other devices, and a name that was given stays', async () => {
  const {
    people: [ann, bob, cy],
  } = await teamOf('Ann', 'Bob', 'Cy');
  const [zoe] = await (await startRelay({}, 'localhost')).team(['Zoe']);
  await zoe.call('contacts.add', { card: ann.me.card });
  await ann.call('contacts.add', { card: zoe.me.card });
  const [laptop, bobsLaptop] = [await linkDevice(ann), await linkDevice(bob)];
  await cy.call('contacts.rename', { identityUrl: ann.me.identityUrl, name: 'Boss' });
  await bob.call('contacts.verify', { identityUrl: ann.me.identityUrl, isVerified: true });
  expect(await rename(ann, 'Boss')).toMatchObject({ name: 'Boss', isTaken: false });
  await bob.expectAbout(ann, { name: 'Boss' });
  await rename(ann, 'Ann Lee');
  for (const each of [bob, bobsLaptop, zoe])
    await each.expectAbout(ann, { name: 'Ann Lee', claimedName: null });
  await bob.expectNotices(ann, [
    'Ann now calls themselves “Boss”',
    'Boss now calls themselves “Ann Lee”',
  ]);
  await eventually(async () =>
    expect(await laptop.call('profile.get')).toMatchObject({ name: 'Ann Lee' }),
  );
  await cy.expectNotices(ann, ['Boss now calls themselves “Ann Lee”']);
  await cy.expectAbout(ann, { name: 'Boss' });
  await expect(rename(ann, 'a\nb')).rejects.toThrow('line breaks');
});

test("a name that looks like a colleague's or our own is flagged, and not taken over", async () => {
  const [alice, bob, eve] = (await teamOf('Alice', 'Bob Miller', 'Eve')).people;
  for (const claimedName of [
    'alice',
    'Аlice',
    'AIice',
    'Ａｌｉｃｅ',
    'Вob Mi11er',
    'Ali\u200bce',
  ]) {
    await rename(eve, claimedName);
    await bob.expectAbout(eve, { name: 'Eve', claimedName });
    expect(await bob.call('contacts.find', { name: 'Alice', prefer: ['contact'] })).toMatchObject({
      identityUrl: alice.me.identityUrl,
    });
  }
  expect(await rename(eve, 'Alicе')).toMatchObject({ isTaken: true });
  await bob.expectAbout(eve, { claimedName: 'Alicе' });
  await bob.call('contacts.rename', { identityUrl: eve.me.identityUrl, name: 'Other Alice' });
  await bob.expectAbout(eve, { name: 'Other Alice', claimedName: null });
});

test('a name that is chosen offline goes out later', async () => {
  const [ann, bob] = (await teamOf('Ann', 'Bob')).people;
  const offline = await ann.reopen();
  expect(await rename(offline, 'Anna')).toMatchObject({ name: 'Anna', isChanging: true });
  await (await offline.reopen()).goOnline();
  await bob.expectAbout(ann, { name: 'Anna' });
});

test('a picture is fetched when it is first shown, survives a new name, and can be removed', async () => {
  const [ann, bob] = (await teamOf('Ann', 'Bob')).people;
  const laptop = await linkDevice(ann);
  const base64 = png(96, 96).toString('base64');
  const { picture } = await ann.call('profile.setPicture', { base64 });
  await bob.expectAbout(ann, { picture });
  await rename(laptop, 'Anna');
  await bob.expectAbout(ann, { name: 'Anna', picture });
  for (const each of [bob, laptop])
    await eventually(async () =>
      expect(await each.call('pictures.get', { identityUrl: ann.me.identityUrl })).toBe(
        `data:image/png;base64,${base64}`,
      ),
    );
  for (const bad of [png(9000, 9000), Buffer.from('<svg/>')])
    await expect(
      ann.call('profile.setPicture', { base64: bad.toString('base64') }),
    ).rejects.toThrow('at most 512');
  await ann.call('profile.setPicture', { base64: null });
  await bob.expectAbout(ann, { picture: null });
});

test("a group's name is not taken over either, and a device that is linked later has the warning", async () => {
  const [ann, bob, cy] = (await teamOf('Ann', 'Bob', 'Cy')).people;
  const group = await startGroup(ann, 'Managers', [bob]);
  await cy.call('profile.rename', { name: 'Managers' });
  const flagged = { name: 'Cy', claimedName: 'Managers' };
  await ann.expectAbout(cy, flagged);
  expect(await ann.call('contacts.find', { name: 'Managers', prefer: ['contact'] })).toMatchObject({
    identityUrl: group.me.identityUrl,
  });
  await ann.call('contacts.verify', { identityUrl: cy.me.identityUrl, isVerified: true });
  const laptop = await linkDevice(ann);
  await laptop.expectAbout(cy, flagged);
  await cy.call('profile.rename', { name: 'Cyril' });
  await laptop.expectAbout(cy, { name: 'Cyril', claimedName: null });
});

test.for([
  ['Bob', 'Bob\u2800'],
  ['Alice', '\u0410LICE'],
  ['Ian', 'i\u0430n'],
])('%s looks like %j', ([one, other]) => expect(areAlike(one, other)).toBe(true));
