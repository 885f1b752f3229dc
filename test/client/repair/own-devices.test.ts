import { expect, test } from 'vitest';
import { NOTES_URL } from '../../../app/api/model/rules.ts';
import { expectReceived, randomFile, sendFile } from '../../support/files.ts';
import { expectGroup, groupOfThree } from '../../support/groups.ts';
import { linkDevice, openProfile, startGroup } from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';
import { expectStored, teamOf, visit } from '../../support/losses.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const shown = async (person, other) =>
  (await person.history(other)).map(({ id, direction, author, text, state, sentAt, quote }) => ({
    ...{ id, direction, author, text, state, sentAt },
    quote: quote?.text,
  }));

const expectSame = (one, other, conversation) =>
  eventually(async () =>
    expect(await shown(one, conversation)).toEqual(await shown(other, conversation)),
  );

test('a linked device gets the history, with its replies, files and former members, and none of it is news', async (context) => {
  takesLong(context);
  const { ann, bob, cat, group } = await groupOfThree();
  await cat.send(group, 'from Cat');
  await ann.expectHistory(group, 'text', ['from Cat']);
  await group.change(ann, { remove: [cat] });
  const [{ id }] = await ann.history(group);
  const reply = { id: 'r', text: 'a reply', replyTo: { id, direction: 'in' } };
  await ann.call('messages.send', { conversation: group.me.identityUrl, messages: [reply] });
  const original = randomFile(1000);
  const file = await sendFile(bob, ann, original);
  await expectReceived(ann, file, original);

  const laptop = await linkDevice(ann);
  await laptop.expectHistory(group, 'author', ['Cat', null]);
  for (const conversation of [group, bob]) await expectSame(laptop, ann, conversation);
  expect(await laptop.call('status.get')).toEqual({
    connection: expect.anything(),
    unread: 0,
    waiting: 0,
  });
  expect(await laptop.call('inbox.page', { after: 0, limit: 10 })).toEqual([]);
  expect(await laptop.call('messages.search', { query: 'reply', limit: 10 })).toHaveLength(1);
  await laptop.call('files.accept', { file });
  await expectReceived(laptop, file, original);
});

test('fetching the history shows its progress, and goes on where it stopped', async (context) => {
  takesLong(context);
  const { people } = await teamOf('Ann', 'Bob');
  const [desk, bob] = people;
  const texts = Array.from({ length: 999 }, (_, index) => String(index));
  await bob.send(desk, ...texts);
  await desk.expectHistory(bob, 'text', texts);
  const laptop = await openProfile(await newProfileFolder());
  await laptop.call('profile.join', { invitation: (await desk.call('devices.link')).code });
  await desk.api.close();
  await laptop.goOnline();
  const expectProgress = (person, history) =>
    eventually(async () => expect((await person.call('status.get')).history).toEqual(history));
  await expectProgress(laptop, { fetched: 0, total: 0 });
  // Only one of the two is ever online, so each must have said all that it has to say.
  // Its answer may not be in the outbox yet. A write of our own waits behind that one.
  async function untilSent(person) {
    await person.call('drafts.set', { conversation: NOTES_URL, text: '' });
    await eventually(async () => expect(await person.call('outbox.isEmpty', {})).toBe(true));
  }
  await untilSent(laptop);
  await laptop.api.close();

  await visit(desk, untilSent);
  await visit(laptop, (there) =>
    expectProgress(there, { fetched: 500, total: 999 }).then(() => untilSent(there)),
  );
  await bob.send(desk, 'new');
  await visit(desk, untilSent);
  await visit(laptop, async (there) => {
    await there.expectHistory(bob, 'text', [...texts, 'new']);
    await expectProgress(there, undefined);
    await there.expectAbout(bob, { unread: 1 });
  });
});

test('what a restored relay has lost for one device comes from the other: messages, groups and decisions', async (context) => {
  takesLong(context);
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [desk, bob] = people;
  const laptop = await linkDevice(desk);
  await eventually(async () => expect((await laptop.call('status.get')).history).toBeUndefined());
  await laptop.api.close();
  const restore = await relay.backUp();
  const group = await startGroup(bob, 'Ops', [desk]);
  await bob.send(group, 'in the group');
  await bob.send(desk, 'one');
  await desk.expectHistory(bob, 'text', ['one']);
  await desk.send(bob, 'two');
  await desk.call('contacts.rename', { identityUrl: bob.me.identityUrl, name: 'Robert' });
  await desk.expectHistory(bob, 'state', ['delivered', 'delivered']);
  await bob.expectHistory(group, 'state', ['delivered']);
  await bob.api.close();
  await restore();
  await relay.start();

  const again = await (await openProfile(laptop.folder)).goOnline();
  await expectGroup([again], group, { size: 2 });
  await again.expectHistory(group, 'text', ['in the group']);
  await again.expectAbout(bob, { name: 'Robert' });
  await expectSame(again, desk, bob);
});

test('two devices that agree exchange one digest at each connection, and nothing more', async (context) => {
  takesLong(context);
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [desk, bob] = people;
  await bob.send(desk, 'one');
  await desk.send(await startGroup(desk, 'Ops', [bob]), 'two');
  const laptop = await linkDevice(desk);
  await laptop.expectHistory(bob, 'text', ['one']);
  await laptop.send(bob, 'three');
  await desk.expectHistory(bob, 'state', ['delivered', 'delivered']);
  await expectStored(relay, 0);
  await Promise.all([desk.api.close(), laptop.api.close()]);
  for (const each of [desk, laptop]) await visit(each);

  const before = await relay.everStored();
  for (const each of [desk, laptop, desk]) await visit(each);
  // The relay gives each of the two devices a copy.
  expect((await relay.everStored()) - before).toBe(3 * 2);
});
