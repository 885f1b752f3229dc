import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeEach, expect, test } from 'vitest';
import { edit, messageOf, react, retract } from '../../support/amending.ts';
import { randomFile, sendFile } from '../../support/files.ts';
import { expectGroup, groupOfThree } from '../../support/groups.ts';
import { linkDevice, peek, startGroup } from '../../support/in-process.ts';
import { correspondent } from '../../support/letters.ts';
import { expectStored, lose, teamOf } from '../../support/losses.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const onDisk = ({ folder }) =>
  readdirSync(folder)
    .filter((name) => name.startsWith('profile.sqlite'))
    .map((name) => readFileSync(join(folder, name), 'latin1'))
    .join();
const found = async (person, query) =>
  (await person.call('messages.search', { query, limit: 9 })).map(({ text }) => text);
const expectNothingWaiting = (person) =>
  eventually(async () =>
    expect(
      await peek(person.folder, ({ reader }) =>
        reader.all("SELECT id FROM messages WHERE state IN ('queued', 'sent', 'failed')"),
      ),
    ).toEqual([]),
  );

beforeEach(takesLong);

test('an edit replaces the text in the history, the index, quotes, previews and on the disk', async () => {
  const [ann, bob] = (await teamOf('Ann', 'Bob')).people;
  await ann.send(bob, 'password swordfish');
  const { id } = await messageOf(bob, ann, 'password swordfish');
  await bob.call('messages.send', {
    conversation: ann.me.identityUrl,
    messages: [{ id: 'r', text: 'oops', replyTo: { id, direction: 'in' } }],
  });
  await messageOf(ann, bob, 'oops');
  await edit(ann, bob, 'password swordfish', 'password marlin');
  await edit(ann, bob, 'password marlin', 'never mind');
  for (const [one, other] of [
    [ann, bob],
    [bob, ann],
  ]) {
    await one.expectHistory(other, 'text', ['never mind', 'oops']);
    expect(await one.history(other)).toMatchObject([
      { editedAt: expect.any(Number) },
      { quote: { text: 'never mind' } },
    ]);
    expect([await found(one, 'password'), await found(one, 'mind')]).toEqual([[], ['never mind']]);
    await one.expectAbout(other, { unread: 1, last: { text: 'oops' } });
    await eventually(() => expect(onDisk(one)).not.toMatch(/swordfish|marlin/));
  }
  await expectNothingWaiting(ann);
});

test('a deletion for everyone takes the message, its reactions and its file from each device of each member', async () => {
  const [ann, bob, cy] = (await teamOf('Ann', 'Bob', 'Cy')).people;
  const laptop = await linkDevice(ann);
  const group = await startGroup(ann, 'Ops', [bob, cy]);
  await ann.send(group, 'keep', 'swordfish');
  await sendFile(ann, group, randomFile(100));
  await expectGroup([bob, cy, laptop], group, { size: 3 });
  await react(bob, group, 'swordfish', '👍');
  const { file } = await eventually(async () => {
    const last = (await cy.history(group)).at(-1);
    expect(last.file.state).toBe('done');
    return last;
  });
  await retract(laptop, group, 'swordfish');
  await retract(ann, group, file.name);
  for (const each of [ann, laptop, bob, cy]) {
    await each.expectHistory(group, 'text', ['keep']);
    await eventually(() => expect(onDisk(each)).not.toMatch(/swordfish/));
  }
  await cy.expectAbout(group, { unread: 1, last: { text: 'keep' } });
  await eventually(() => expect(existsSync(file.path)).toBe(false));
  await expectNothingWaiting(ann);
});

test('what is edited or deleted before it has left never leaves', async () => {
  const {
    relay,
    people: [ann, bob],
  } = await teamOf('Ann', 'Bob');
  await relay.stop();
  await ann.send(bob, 'swordfish', 'marlin', 'last');
  await edit(ann, bob, 'swordfish', 'first');
  await retract(ann, bob, 'marlin');
  expect(onDisk(ann)).not.toMatch(/swordfish|marlin/);
  const waiting = await ann.call('outbox.list', { limit: 9 });
  expect(waiting.map(({ text, amends }) => text || amends.kind)).toEqual([
    'first',
    'last',
    'edit',
    'delete',
  ]);
  await expect(ann.call('outbox.cancel', waiting[3])).rejects.toThrow('cannot be cancelled');
  await relay.start();
  for (const each of [ann, bob]) await each.call('connection.retry');
  await bob.expectHistory(ann, 'text', ['first', 'last']);
  await expectNothingWaiting(ann);
});

test('reactions add up, can be taken back, and are no news', async () => {
  const [ann, bob, cy] = (await teamOf('Ann', 'Bob', 'Cy')).people;
  const group = await startGroup(ann, 'Ops', [bob, cy]);
  await ann.send(group, 'lunch?');
  await expectGroup([bob, cy], group, { size: 3 });
  await react(bob, group, 'lunch?', '❤');
  await react(bob, group, 'lunch?', '👎');
  await react(cy, group, 'lunch?', '❤️');
  await react(ann, group, 'lunch?', '❤️');
  await react(bob, group, 'lunch?', '👎', false);
  await eventually(async () => {
    const [{ reactions }] = await cy.history(group);
    expect(reactions).toEqual([
      { emoji: '❤️', from: expect.arrayContaining(['Ann', 'Bob']), isMine: true },
    ]);
  });
  await ann.expectAbout(group, { unread: 0, last: { text: 'lunch?' } });
  for (const emoji of ['', 'a', '👍👍', '1', '<b>'])
    await expect(react(cy, group, 'lunch?', emoji)).rejects.toThrow('one emoji');
  for (const emoji of ['🇵🇱', '1️⃣', '👩🏽‍🚀', '🏳️‍🌈', '☝🏿']) await react(cy, group, 'lunch?', emoji);
});

test('only its author can edit or delete a message', async () => {
  const {
    relay,
    people: [ann, bob],
  } = await teamOf('Ann', 'Bob');
  await bob.send(ann, 'mine');
  await expect(edit(ann, bob, 'mine', 'yours')).rejects.toThrow('Only its author');
  await expect(retract(ann, bob, 'mine')).rejects.toThrow('Only its author');

  const eve = correspondent('Eve', ann);
  await ann.call('contacts.add', { card: eve.me.card });
  await ann.send(eve, 'I owe you nothing');
  const { id } = await messageOf(ann, eve, 'I owe you nothing');
  const forged = (sequence, author, amends) =>
    eve.text(sequence, { text: '', replyTo: { id, author }, extras: { amends } });
  await (
    await relay.stranger()
  ).deposit({ identityUrl: ann.me.identityUrl }, [
    await forged(1, ann.me.identityUrl, { kind: 'edit', text: 'I owe you' }),
    await forged(2, 'furrowGroup://other', { kind: 'delete' }),
    await forged(3, eve.me.identityUrl, { kind: 'delete' }),
    await eve.text(4, { extras: { amends: { kind: 'future' } } }),
  ]);
  await ann.expectHistory(eve, 'text', ['I owe you nothing', '4']);
  expect(ann.refusals()).toEqual(Array(2).fill(expect.stringContaining('not from its author')));
});

test('amendments from several devices end the same in any order, before their message or twice', async () => {
  const {
    relay,
    people: [ann],
  } = await teamOf('Ann');
  const { deposit } = await relay.stranger();
  const AMENDMENTS = [
    [1, { kind: 'edit', text: 'early' }],
    [2, { kind: 'edit', text: 'tied' }],
    [2, { kind: 'edit', text: 'wins' }],
    [1, { kind: 'reaction', emoji: '👍', emojis: ['👍'] }],
    [2, { kind: 'reaction', emoji: '🎉', emojis: ['🎉'] }],
    [0, { kind: 'delete' }],
  ];
  const orders = fc.sample(fc.shuffledSubarray([0, 1, 2, 3, 4, 5, 6, 1, 6], { minLength: 9 }), {
    seed: 7,
    numRuns: 12,
  });
  for (const [run, order] of orders.entries()) {
    const eve = correspondent(`Eve ${run}`, ann);
    await ann.call('contacts.add', { card: eve.me.card });
    const isDeleted = run % 2 === 1;
    const letterOf = (index) => {
      const [sentAt, amends] = AMENDMENTS[index] ?? [];
      const own = { id: `id${index}`, stream: `device${index}` };
      const replyTo = { id: 'id6', author: eve.me.identityUrl };
      return eve.text(1, amends ? { ...own, text: '', sentAt, replyTo, extras: { amends } } : own);
    };
    for (const index of order.filter((each) => isDeleted || each !== 5))
      await deposit({ identityUrl: ann.me.identityUrl }, [await letterOf(index)]);
    await deposit({ identityUrl: ann.me.identityUrl }, [
      await eve.text(1, { id: 'end', text: 'end' }),
    ]);
    await ann.expectHistory(eve, 'text', isDeleted ? ['end'] : ['wins', 'end']);
    if (!isDeleted)
      expect((await ann.history(eve))[0]).toMatchObject({
        editedAt: 2,
        reactions: [{ emoji: '🎉' }],
      });
    await ann.expectAbout(eve, { unread: isDeleted ? 1 : 2 });
  }
});

test('a lost edit is sent again, and a device that is linked later gets the outcome', async () => {
  const {
    relay,
    people: [ann, bob],
  } = await teamOf('Ann', 'Bob');
  await ann.send(bob, 'one', 'two');
  await react(bob, ann, 'one', '👍');
  await expectNothingWaiting(bob);
  await expectStored(relay, 0);
  await bob.api.close();
  await edit(ann, bob, 'one', 'first');
  await retract(ann, bob, 'two');
  await expectStored(relay, 2);
  await lose(relay, 0, 1);
  const back = await (await bob.reopen()).goOnline();
  await back.expectHistory(ann, 'text', ['first']);
  const laptop = await linkDevice(back);
  await laptop.expectAbout(ann, {});
  await laptop.expectHistory(ann, 'reactions', [[{ emoji: '👍', from: [], isMine: true }]]);
  await laptop.expectHistory(ann, 'text', ['first']);
});

test('an edit does not show a newcomer what was written before they came, and reaches them if it was for them', async () => {
  const { ann, bob, dan, group } = await groupOfThree();
  await ann.send(group, 'Dan is paid 10O');
  await bob.expectHistory(group, 'text', ['Dan is paid 10O']);
  await ann.api.close();
  await group.change(bob, { add: [dan] });
  await expectGroup([dan], group, { size: 4 });
  const back = await ann.reopen();
  await back.send(group, 'written offline');
  await back.goOnline();
  await dan.expectHistory(group, 'text', ['written offline']);
  await edit(back, group, 'Dan is paid 10O', 'Dan is paid 100');
  await edit(back, group, 'written offline', 'edited');
  await bob.expectHistory(group, 'text', ['Dan is paid 100', 'edited']);
  await dan.expectHistory(group, 'text', ['edited']);
  expect(
    JSON.stringify(await dan.call('inbox.page', { after: 0, limit: 9, withAmendments: true })),
  ).not.toContain('paid');
  await eventually(async () => expect(await back.call('status.get')).toMatchObject({ waiting: 0 }));
});

test('an edit that waits still goes out when its message is deleted from this computer', async () => {
  const [ann, bob] = (await teamOf('Ann', 'Bob')).people;
  await ann.send(bob, 'swordfish');
  await ann.expectHistory(bob, 'state', ['delivered']);
  const offline = await ann.reopen();
  await edit(offline, bob, 'swordfish', 'redacted');
  const { conversation, position } = await messageOf(offline, bob, 'redacted');
  await offline.call('messages.delete', { conversation, position });
  await offline.goOnline();
  await bob.expectHistory(ann, 'text', ['redacted']);
});
