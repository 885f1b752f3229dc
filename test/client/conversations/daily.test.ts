import { beforeEach, expect, test } from 'vitest';
import { FOR_GOOD, NOTES_NAME, NOTES_URL } from '../../../app/api/model/rules.ts';
import { edit, messageOf } from '../../support/amending.ts';
import { randomFile, sendFile } from '../../support/files.ts';
import { expectGroup } from '../../support/groups.ts';
import { groupAt, linkDevice, startGroup } from '../../support/in-process.ts';
import { correspondent } from '../../support/letters.ts';
import { teamOf } from '../../support/losses.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const arrange = (person, { me }, wish) =>
  person.call('contacts.arrange', { conversation: me.identityUrl, ...wish });
const unreadOf = async (person) => (await person.call('status.get')).unread;

beforeEach(takesLong);

test('pins, mutes and archives follow the user to their other devices, also to a later one', async () => {
  const [ann, bob, cy] = (await teamOf('Ann', 'Bob', 'Cy')).people;
  await arrange(ann, bob, { isPinned: true });
  const laptop = await linkDevice(ann);
  await laptop.expectAbout(bob, { isPinned: true });
  await Promise.all([
    arrange(laptop, bob, { mutedUntil: FOR_GOOD }),
    arrange(ann, bob, { isArchived: true }),
  ]);
  await arrange(ann, cy, { isArchived: true, isMarkedUnread: true });
  await laptop.expectAbout(cy, { isArchived: true });
  for (const each of [ann, laptop])
    await each.expectAbout(bob, { isPinned: true, mutedUntil: FOR_GOOD, isArchived: true });
  expect(await unreadOf(laptop)).toBe(1);

  await bob.send(ann, 'muted');
  await cy.send(ann, 'one', 'two');
  for (const each of [ann, laptop]) {
    await each.expectAbout(bob, { unread: 1, isArchived: true });
    await each.expectAbout(cy, { unread: 2, isArchived: false });
    expect(await unreadOf(each)).toBe(2);
  }
});

test('contacts see the status that was chosen last, on whichever device', async () => {
  const [ann, bob] = (await teamOf('Ann', 'Bob')).people;
  const laptop = await linkDevice(ann);
  for (const [device, availability] of [
    [laptop, 'busy'],
    [ann, 'away'],
    [laptop, 'available'],
  ]) {
    await device.call('preferences.set', { availability });
    await bob.expectAbout(ann, { online: true, availability });
    for (const each of [ann, laptop])
      await eventually(async () =>
        expect(await each.call('preferences.get')).toMatchObject({ availability }),
      );
  }
  await ann.call('preferences.set', { availability: 'invisible' });
  await bob.expectAbout(ann, { online: false });
});

test('a mention is of an identity, and counts through a mute', async () => {
  const [ann, bob, bobby] = (await teamOf('Ann', 'Bob', 'Bob Lee')).people;
  const group = await startGroup(ann, 'Ops', [bob, bobby]);
  await expectGroup([bob, bobby], group, { size: 3 });
  await arrange(bob, group, { mutedUntil: FOR_GOOD });
  await ann.send(group, '@Bob Lee, hi', 'mail@Bob and @Bobcat', '@Bob!');
  const mentions = [{ identityUrl: bobby.me.identityUrl, name: 'Bob' }];
  await ann.call('messages.send', {
    conversation: group.me.identityUrl,
    messages: [{ id: 'm', text: '@Bob', mentions }],
  });
  await bob.expectHistory(group, 'mentionsMe', [undefined, undefined, true, undefined]);
  await bobby.expectHistory(group, 'mentionsMe', [true, undefined, undefined, true]);
  await bob.expectAbout(group, { unread: 4, isMentioned: true });
  expect(await unreadOf(bob)).toBe(1);
  await edit(ann, group, '@Bob!', 'nobody');
  await bob.expectAbout(group, { isMentioned: false });
});

test('a group shows who is typing, also beyond eight members, and who has read', async () => {
  const [ann, ...others] = (await teamOf('Ann', ...Array.from('BCDEFGHJKM'))).people;
  const group = await startGroup(ann, 'Ops', others);
  const conversation = group.me.identityUrl;
  await expectGroup(others, group, { size: 11 });
  for (const each of others) await ann.expectAbout(each, { online: true });
  await ann.call('messages.typing', { conversation });
  for (const { events } of others)
    await eventually(() =>
      expect(events).toContainEqual({ type: 'typing', conversation, author: 'Ann' }),
    );

  await ann.send(group, 'one', 'two');
  const [b, c] = others;
  await c.call('preferences.set', { sendsReadReceipts: false });
  for (const each of [c, b])
    await each.call('messages.markRead', {
      conversation,
      upTo: (await messageOf(each, group, 'one')).position,
    });
  const { position } = await messageOf(ann, group, 'one');
  await eventually(async () =>
    expect(
      (await ann.call('groups.readers', { conversation })).filter(({ upTo }) => upTo > 0),
    ).toMatchObject([{ name: 'B', upTo: position }]),
  );
});

test('notes to self work offline, reach the other devices, and take nobody else in', async () => {
  const {
    relay,
    people: [ann, bob],
  } = await teamOf('Ann', 'Bob');
  const notes = groupAt(NOTES_URL);
  await relay.stop();
  await ann.call('notes.open');
  await ann.send(notes, 'milk');
  await ann.expectHistory(notes, 'state', ['delivered']);
  await relay.start();
  await ann.call('connection.retry');
  await ann.goOnline();
  const laptop = await linkDevice(ann);
  await laptop.expectAbout(notes, { last: { text: 'milk' } });
  await laptop.send(notes, 'eggs');
  await edit(ann, notes, 'eggs', 'six eggs');
  await laptop.expectHistory(notes, 'text', ['milk', 'six eggs']);
  await expect(notes.change(ann, { add: [bob] })).rejects.toThrow('yours alone');

  const eve = correspondent('Eve', ann);
  const members = [eve.me, ann.me].map(({ identityUrl, card }) => ({
    identityUrl,
    card,
    clock: 9,
    isVouched: true,
  }));
  const roster = { name: { text: 'Mine', clock: 9 }, members };
  await (
    await relay.stranger()
  ).deposit({ identityUrl: ann.me.identityUrl }, [
    await eve.seal({ kind: 'roster', roster }, { to: [NOTES_URL], conversation: NOTES_URL }),
    await eve.text(1),
  ]);
  await ann.expectAbout(eve, {});
  await ann.expectAbout(notes, { name: NOTES_NAME, group: { size: 1 } });
  expect(await ann.call('groups.list')).toEqual([]);
});

test('a search ignores case and optional marks in every script', async () => {
  const [ann, bob] = (await teamOf('Ann', 'Bob')).people;
  const PAIRS = {
    lodz: 'Łódź',
    soren: 'Søren',
    STRASSE: 'Straße',
    istanbul: 'İstanbul',
    οδοσ: 'Οδός',
    елка: 'Ёлка',
    שלום: 'שָׁלוֹם',
    كتب: 'كَتَـبَ',
    viet: 'Việt',
    한국: '한국어',
    がっこう: 'がっこう',
  };
  await ann.send(bob, ...Object.values(PAIRS), 'かっこう', 'किताब', 'कताब');
  for (const [query, text] of [...Object.entries(PAIRS), ['किताब', 'किताब']])
    expect((await ann.call('messages.search', { query, limit: 9 })).map((hit) => hit.text)).toEqual(
      [text],
    );
});

test('a search can be narrowed to a chat, a sender or files', async () => {
  const [ann, bob, cy] = (await teamOf('Ann', 'Bob', 'Cy')).people;
  const group = await startGroup(ann, 'Ops', [bob, cy]);
  await expectGroup([bob, cy], group, { size: 3 });
  for (const [from, to, text] of [
    [bob, ann, 'plan a'],
    [bob, group, 'plan b'],
    [cy, group, 'plan c'],
    [ann, group, 'plan d'],
  ]) {
    await from.send(to, text);
    await messageOf(ann, to === ann ? bob : group, text);
  }
  const name = 'notes.bin';
  await sendFile(ann, group, randomFile(9), name);
  const hits = async (filter) =>
    (await ann.call('messages.search', { query: 'plan', limit: 9, ...filter })).map(
      ({ text }) => text,
    );
  const conversation = group.me.identityUrl;
  expect(await hits({ conversation })).toEqual(['plan d', 'plan c', 'plan b']);
  expect(await hits({ from: bob.me.identityUrl })).toEqual(['plan b', 'plan a']);
  expect(await hits({ conversation, from: ann.me.identityUrl, query: '' })).toEqual([
    name,
    'plan d',
  ]);
  expect(await hits({ conversation, hasFile: true, query: '' })).toEqual([name]);
});
