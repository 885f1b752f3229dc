import { randomUUID } from 'node:crypto';
import { beforeEach, expect, test } from 'vitest';
import { findPerson } from '../../../app/client/store/conversation-rows.ts';
import { MAX_LOG_LENGTH } from '../../../app/protocol/groups/group-log.ts';
import {
  changed,
  filled,
  linesIn,
  sendAs,
  signer,
  signerOf,
  startLog,
  storedLog,
  unchecked,
} from '../../support/group-logs.ts';
import { expectGroup, expectRefusals, groupOfThree } from '../../support/groups.ts';
import { peek, startGroup, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

beforeEach(takesLong);

const withStatements = (...statements) => ({ log: { statements } });

test('creating a group twice with one id makes one, and another person makes another', async () => {
  const { ann, bob, cat } = await groupOfThree();
  const input = { id: randomUUID(), name: 'Twice', members: [cat.me.identityUrl] };
  const urls = [];
  for (const each of [ann, ann, bob])
    urls.push((await each.call('groups.create', input)).identityUrl);
  expect([urls[0] === urls[1], urls[0] === urls[2]]).toEqual([true, false]);
});

test('bad statements are refused with their causes, and block no later change', async () => {
  const { relay, ann, bob, cat, group, url } = await groupOfThree();
  const [rogue, log] = [await signerOf(bob), await storedLog(cat, url)];
  const good = unchecked(log, rogue, { name: 'Mine' });
  for (const statements of [
    [good.slice(0, -8) + 'AAAAAAAA'],
    linesIn(startLog(rogue, [])),
    [good, unchecked(log, signer('Eve'), { name: 'Hers' })],
    [unchecked(log, rogue, { padding: 'x'.repeat(MAX_LOG_LENGTH) })],
    [unchecked(log, rogue, { isRestricted: true })],
    linesIn(log),
  ])
    await sendAs(rogue, relay, cat, url, withStatements(...statements));
  await group.change(ann, { name: 'Later' });
  await cat.expectNotices(group, ['Ann added you', 'Ann renamed the group to “Later”']);
  await expectRefusals(
    cat,
    "a statement's signature is false",
    "a statement's signature is false",
    'its author is not a member',
    'a statement is too long',
    'its author is not an administrator',
  );
});

test('a statement that overtakes its parent starts a comparison, and lines name the authors', async () => {
  const { relay, ann, bob, cat, group, url } = await groupOfThree();
  const [first, second] = [await signerOf(ann), await signerOf(bob)];
  const log = changed(
    await storedLog(bob, url),
    [first, { name: 'One' }],
    [second, { name: 'Two' }],
  );
  await sendAs(first, relay, bob, url, withStatements(...linesIn(log)));
  await bob.expectAbout(group, { name: 'Two' });
  await sendAs(second, relay, cat, url, withStatements(linesIn(log).at(-1)));
  await cat.expectNotices(group, [
    'Ann added you',
    'Ann renamed the group to “One”',
    'Bob renamed the group to “Two”',
  ]);
  await expectRefusals(cat, 'a statement came before one that it follows');
});

test.for(['bob', 'dan'])(
  "what a newcomer was not shown comes out with %s's first text",
  async (who) => {
    const people = await groupOfThree();
    const { relay, ann, bob, cat, dan, group, url } = people;
    const old = await storedLog(ann, url);
    await group.change(ann, { remove: [cat] });
    await expectGroup([bob], group, { size: 2 });
    const adder = await signerOf(ann);
    const log = changed(old, [adder, { add: [await signerOf(dan)] }]);
    for (const each of [bob, dan])
      await sendAs(adder, relay, each, url, withStatements(...linesIn(log)));
    await expectGroup([dan], group, { size: 4 });
    await expectGroup([bob], group, { size: 3 });
    await people[who].send(group, 'hello');
    await expectGroup([dan], group, { size: 3 });
  },
);

test('a removed administrator does not come back by backdating, alone or through a newcomer', async () => {
  const { relay, ann, bob, cat, group, url } = await groupOfThree();
  const [rogue, puppet, old] = [await signerOf(ann), signer('Eve'), await storedLog(ann, url)];
  await group.change(bob, { remove: [ann] });
  await expectGroup([cat], group, { size: 2 });
  const log = changed(old, [rogue, { isRestricted: true }], [rogue, { add: [puppet] }]);
  for (const sender of [rogue, puppet])
    await sendAs(sender, relay, cat, url, withStatements(...linesIn(log)));
  await expectRefusals(cat, 'its author is not a member', 'its author is not a member');
  await expectGroup([cat], group, { size: 2, isRestricted: false });
});

test('a comparison gets no answer for someone who is out', async () => {
  const { relay, ann, cat, dan, group, url, ...others } = await groupOfThree();
  await group.change(ann, { remove: [others.bob] });
  await expectGroup([cat, others.bob], group, { size: 2 });
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  await Promise.all([others.bob.api.close(), dan.api.close()]);
  for (const each of [others.bob, dan])
    await sendAs(await signerOf(each), relay, cat, url, {
      log: { round: 0, ranges: [{ prefix: '', digest: '' }] },
    });
  await group.change(ann, { name: 'After' });
  await cat.expectAbout(group, { name: 'After' });
  await eventually(async () =>
    expect([await cat.call('outbox.isEmpty', {}), await relay.storedCount()]).toEqual([true, 0]),
  );
});

test('a long log goes whole to a newcomer and to whoever is removed', async () => {
  const { relay, ann, bob, cat, dan, group, url } = await groupOfThree();
  const author = await signerOf(bob);
  const padding = filled(await storedLog(ann, url), author, 700_000);
  await sendAs(author, relay, ann, url, withStatements(padding));
  await eventually(async () => expect((await storedLog(ann, url)).statements).toHaveLength(2));
  await group.change(ann, { add: [dan], remove: [cat] });
  await expectGroup([bob, dan], group, { size: 3, isMember: true });
  await bob.expectAbout(group, { note: 'Ann added Dan and removed Cat' });
  await expectGroup([cat], group, { isMember: false });
});

test.for(['ann', 'bob'])(
  'what a member did while being removed stays undone when they return: removing %s',
  async (who) => {
    const people = await groupOfThree();
    const { relay, ann, cat, dan, group, url } = people;
    const bob = await people.bob.reopen();
    await group.change(ann, { remove: [bob], add: [dan] });
    await cat.expectAbout(group, { note: 'Ann added Dan and removed Bob' });
    await group.change(bob, { remove: [people[who]] });
    await bob.goOnline();
    await expectGroup([bob], group, { isMember: false });
    await eventually(async () =>
      expect([await bob.call('outbox.isEmpty', {}), await relay.storedCount()]).toEqual([true, 0]),
    );

    await group.change(ann, { add: [bob] });
    await expectGroup([bob], group, { size: 4, isMember: true });
    await bob.send(group, 'back');
    await bob.expectHistory(group, 'state', ['delivered']);
    expect((await storedLog(bob, url)).set.digest).toBe((await storedLog(ann, url)).set.digest);
    await expectGroup([ann, cat, dan], group, { size: 4 });
  },
);

test('lines are no messages, and go with their conversation', async () => {
  const { ann, bob, dan, group, url } = await groupOfThree();
  await group.change(ann, { add: [dan], promote: [bob] });
  await group.change(ann, { dismiss: [ann] });
  await bob.expectNotices(group, [
    'Ann added you',
    'Ann added Dan and named you as administrator',
    'Ann stepped down as administrator',
  ]);
  expect(await bob.about(group)).toMatchObject({ unread: 0, last: null });
  expect(await bob.history(group)).toEqual([]);
  await bob.call('contacts.remove', { identityUrl: url });
  await bob.expectNotices(group, []);
});

test("a member's web address reaches those who know them only from the group", async () => {
  const webUrl = 'https://localhost:1/chat/';
  const [here, there] = [await startRelay(), await startRelay({ webUrl }, 'localhost')];
  const [[ann, bob], cat] = [await here.team(['Ann', 'Bob']), await there.join('Cat')];
  await ann.call('contacts.add', { card: cat.me.card });
  await expectGroup([bob], await startGroup(ann, 'Both', [bob, cat]), { size: 3 });
  const known = await peek(bob.folder, ({ reader }) => findPerson(reader, cat.me.identityUrl));
  expect([known.card, JSON.parse(known.relay).webUrl]).toEqual([cat.me.card, webUrl]);
});

test('of two who remove each other, the one whom the group heard last learns that they are out', async () => {
  const { ann, cat, group, ...others } = await groupOfThree();
  const bob = await others.bob.reopen();
  await group.change(ann, { remove: [bob] });
  await group.change(ann, { name: 'Secret' });
  await cat.expectAbout(group, { name: 'Secret' });
  await group.change(bob, { remove: [ann] });
  await bob.goOnline();
  await bob.expectAbout(group, { name: 'Ops', group: { isMember: false } });
  await expectGroup([ann, cat], group, { size: 2, isMember: true });
});
