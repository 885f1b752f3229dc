import { beforeEach, expect, test } from 'vitest';
import { MAX_REQUESTED_ENTRIES } from '../../../app/client/groups/requests.ts';
import { MAX_HELD } from '../../../app/client/receiving/held-letters.ts';
import { changed, linesIn, sendAs, signerOf, storedLog } from '../../support/group-logs.ts';
import { peek, startGroup, startRelay } from '../../support/in-process.ts';
import { correspondent } from '../../support/letters.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const expectSize = (people, group, size) =>
  Promise.all(people.map((each) => each.expectAbout(group, { group: { size } })));
const entryOf = ({ me }, clock) => ({
  identityUrl: me.identityUrl,
  card: me.card,
  clock,
  isVouched: true,
});
const inGroup = (url) => ({ to: [url], conversation: url });
const query = (person, text) => peek(person.folder, ({ reader }) => reader.get(text));

/** Dan is in the team, and not in the group. He joined first, so a audience with him comes first. */
async function trioAndOutsider() {
  const relay = await startRelay();
  const [dan] = await relay.team(['Dan']);
  const [ann, bob, cat] = await relay.team(['Ann', 'Bob', 'Cat']);
  for (const each of [ann, bob, cat, dan]) await each.expectContacts([{}, {}, {}]);
  const group = await startGroup(ann, 'Ops', [bob, cat]);
  await expectSize([bob, cat], group, 3);
  return { relay, ann, bob, cat, dan, group };
}

async function acrossTeams() {
  const [here, there] = [await startRelay(), await startRelay({}, 'localhost')];
  const [ann, bob] = await here.team(['Ann', 'Bob']);
  const [cat] = await there.team(['Cat']);
  await ann.call('contacts.add', { card: cat.me.card });
  await cat.call('contacts.add', { card: ann.me.card });
  const group = await startGroup(ann, 'Both', [bob, cat]);
  await expectSize([bob, cat], group, 3);
  return { here, there, ann, bob, cat, group };
}

beforeEach(takesLong);

test('a removed member cannot come back through a newcomer', async () => {
  const { relay, ann, bob, cat, dan, group } = await trioAndOutsider();
  const [rogue, old] = [await signerOf(bob), await storedLog(bob, group.me.identityUrl)];
  await group.change(ann, { remove: [bob] });
  await expectSize([bob, cat], group, 2);
  const backdated = changed(old, [rogue, { add: [await signerOf(dan)] }]);
  await sendAs(rogue, relay, dan, old.url, { log: { statements: linesIn(backdated) } });
  await expectSize([dan], group, 4);

  await group.change(ann, { add: [dan] });
  await expectSize([cat], group, 3);
  await group.change(dan, { name: 'Operations' });
  for (const each of [ann, cat])
    await each.expectAbout(group, { name: 'Operations', group: { size: 3 } });
});

test('what was written between changes arrives in order, and before its author leaves', async () => {
  const { bob, dan, group, ...others } = await trioAndOutsider();
  const ann = await others.ann.reopen();
  await ann.send(group, 'one');
  await group.change(ann, { add: [dan] });
  await ann.send(group, 'two');
  await group.change(ann, { remove: [ann] });
  await ann.goOnline();
  await bob.expectHistory(group, 'text', ['one', 'two']);
  await dan.expectHistory(group, 'text', ['two']);
});

test('someone whom a member added while being removed is told that they are out', async () => {
  const { ann, cat, dan, group, ...others } = await trioAndOutsider();
  const bob = await others.bob.reopen();
  await group.change(ann, { remove: [bob] });
  await expectSize([cat], group, 2);
  await group.change(bob, { add: [dan] });
  await bob.goOnline();
  await dan.expectAbout(group, { group: { isMember: false, size: 2 } });
});

test('a message that failed for want of membership can be retried on coming back', async () => {
  const { ann, cat, group, ...others } = await trioAndOutsider();
  await others.bob.send(group, 'one');
  await ann.expectHistory(group, 'text', ['one']);
  const bob = await others.bob.reopen();
  await group.change(ann, { remove: [bob] });
  await expectSize([cat], group, 2);
  await bob.send(group, 'two');
  await bob.goOnline();
  await bob.expectHistory(group, 'state', ['delivered', 'failed']);
  await group.change(ann, { add: [bob] });
  await expectSize([bob, cat], group, 3);
  await bob.call('messages.retry', { conversation: group.me.identityUrl });
  await bob.send(group, 'three');
  await ann.expectHistory(group, 'text', ['one', 'two', 'three']);
  await bob.expectHistory(group, 'state', ['delivered', 'delivered', 'delivered']);
});

test('a message that some have says whom it waits for, and cannot be cancelled', async () => {
  const { there, ann, bob, group } = await acrossTeams();
  await there.stop();
  await ann.send(group, 'oops');
  await bob.expectHistory(group, 'text', ['oops']);
  await eventually(async () =>
    expect(await ann.call('outbox.list', { limit: 9 })).toMatchObject([
      {
        reason: expect.stringMatching(/^Sent to others, but not yet for Cat\. Their team's relay/),
      },
    ]),
  );
  await expect(
    ann.call('outbox.cancel', { conversation: group.me.identityUrl, position: 1 }),
  ).rejects.toThrow(/too late/);
});

test('nothing goes to another team before our own relay has said who is still a member', async () => {
  const { here, ann, cat, group, ...others } = await acrossTeams();
  const bob = await others.bob.reopen();
  await group.change(ann, { remove: [cat] });
  await expectSize([cat], group, 2);
  await eventually(async () => expect(await ann.call('outbox.isEmpty', {})).toBe(true));
  await bob.send(group, 'secret');
  await group.change(bob, { name: 'New' });
  await bob.call('contacts.add', { card: cat.me.card });
  await bob.send(cat, 'behind it');
  await here.stop();
  await bob.call('connection.start');
  await bob.expectAbout(cat, { online: true });
  await here.start();
  await cat.expectHistory(bob, 'text', ['behind it']);
  await ann.expectHistory(group, 'text', ['secret']);
  expect(cat.refusals()).toEqual([]);
});

test("strangers' groups get no answer, and only so much room", async () => {
  const relay = await startRelay();
  const [bob] = await relay.team(['Bob']);
  const eve = correspondent('Eve', bob);
  const former = Array.from({ length: MAX_REQUESTED_ENTRIES / 2 }, (_, index) => ({
    identityUrl: `grooveIdentity://${index}@`,
    clock: 1,
  }));
  const rosterOf = (url, clock, members) =>
    eve.seal(
      { kind: 'roster', asks: true, roster: { name: { text: `Deals ${clock}`, clock }, members } },
      inGroup(url),
    );
  const invitation = [entryOf(eve, 1), entryOf(bob, 1), ...former];
  const envelopes = [
    rosterOf('furrowGroup://a', 1, invitation),
    rosterOf('furrowGroup://b', 1, invitation),
    rosterOf('furrowGroup://a', 2, []),
  ];
  for (let number = 1; number <= 25; number += 1)
    envelopes.push(eve.text(number, { text: '\u0001'.repeat(65_536) }, inGroup('furrowGroup://c')));
  await (
    await relay.stranger()
  ).deposit({ identityUrl: bob.me.identityUrl }, await Promise.all(envelopes));
  await eventually(async () => expect(await relay.storedCount()).toBe(0));

  expect(await bob.call('groups.list')).toMatchObject([{ name: 'Deals 2', standing: 'request' }]);
  expect(await bob.call('outbox.isEmpty', {})).toBe(true);
  const { bytes } = await query(bob, 'SELECT total(length(letter)) AS bytes FROM held_letters');
  expect(bytes).toBeGreaterThan(MAX_HELD.bytes / 2);
  expect(bytes).toBeLessThanOrEqual(MAX_HELD.bytes);
});

test('a former member whom someone adds again while being removed stays out', async () => {
  const { relay, ann, bob, cat, dan, group } = await trioAndOutsider();
  await group.change(ann, { remove: [bob] });
  await bob.expectAbout(group, { group: { isMember: false } });
  await group.change(ann, { add: [dan] });
  await expectSize([cat, dan], group, 3);
  const away = await dan.reopen();
  await group.change(ann, { remove: [dan] });
  await eventually(async () => expect(await ann.call('outbox.isEmpty', {})).toBe(true));
  await group.change(away, { add: [bob] });
  await away.goOnline();
  await eventually(async () => {
    expect(await away.call('outbox.isEmpty', {})).toBe(true);
    expect(await relay.storedCount()).toBe(0);
  });
  expect((await bob.about(group)).group.isMember).toBe(false);
});
