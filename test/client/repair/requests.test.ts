import { expect, test } from 'vitest';
import { MAX_PAGE } from '../../../app/client/repair/answers.ts';
import { MAX_PAGES_A_MINUTE } from '../../../app/client/repair/resender.ts';
import { depositFor, thiefAt } from '../../support/devices.ts';
import { expectGroup, groupOfThree } from '../../support/groups.ts';
import { openProfile, peek } from '../../support/in-process.ts';
import { alter, expectStored, lose, teamOf } from '../../support/losses.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

/** Ann thinks that Bob has all three, as if another device of his had said so. */
async function secondOfThreeLost() {
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await bob.api.close();
  await ann.send(bob, 'one', 'two', 'three');
  await ann.expectHistory(bob, 'state', ['sent', 'sent', 'sent']);
  await alter(ann, "UPDATE messages SET state = 'delivered'");
  await lose(relay, 1);
  return { ann, bob };
}

test('a recipient who sees a gap asks for it, and shows the messages in order', async () => {
  const { ann, bob } = await secondOfThreeLost();
  const again = await (await openProfile(bob.folder)).goOnline();
  await again.expectHistory(ann, 'text', ['one', 'two', 'three']);
  await again.expectNotices(ann, []);
});

test('a message that its author no longer has leaves a line that says so', async () => {
  const { ann, bob } = await secondOfThreeLost();
  await ann.call('messages.delete', { conversation: bob.me.identityUrl, position: 2 });
  const again = await (await openProfile(bob.folder)).goOnline();
  await again.expectHistory(ann, 'text', ['one', 'three']);
  await again.expectNotices(ann, [
    'A message from Ann did not arrive here, and Ann can no longer send it',
  ]);
});

const streamsOf = ({ folder }) =>
  peek(folder, ({ reader }) =>
    reader.all(
      'SELECT DISTINCT identity_url AS conversation, stream FROM messages JOIN contacts ON contacts.id = contact_id',
    ),
  );

/** Asks for every number of these streams, as a changed Furrow could, and waits for the end of the answer. */
async function askForAll(relay, asker, author, streams) {
  const thief = await thiefAt(asker, author);
  const gaps = streams.map((each) => ({ ...each, from: 1, to: 1e9 }));
  await depositFor(relay, author, [
    thief.text('', { content: { kind: 'resend', gaps, marks: [] } }),
  ]);
  await expectStored(relay, 0);
  await eventually(async () =>
    expect(
      await peek(author.folder, ({ reader }) => reader.all('SELECT 1 FROM resend_requests')),
    ).toEqual([]),
  );
  await author.send(asker, 'that is all');
  await eventually(async () =>
    expect((await asker.history(author)).at(-1)?.text).toBe('that is all'),
  );
}

test('nobody is sent again what was not for them: before they came, after they went, or to someone else', async (context) => {
  takesLong(context);
  const { relay, ann, bob, cat, dan, group } = await groupOfThree();
  await ann.send(cat, 'for Cat');
  await ann.send(group, 'before Dan');
  await ann.expectHistory(group, 'state', ['delivered']);
  await group.change(ann, { add: [dan], remove: [bob] });
  await expectGroup([dan], group, { size: 3 });
  await ann.send(group, 'after Bob');
  await ann.expectHistory(group, 'state', ['delivered', 'delivered']);

  const streams = await streamsOf(ann);
  const asOurs = streams.map(({ stream }) => ({ conversation: ann.me.identityUrl, stream }));
  await alter(dan, 'DELETE FROM messages; DELETE FROM streams');
  for (const asker of [bob, dan]) await askForAll(relay, asker, ann, [...streams, ...asOurs]);
  await dan.expectHistory(group, 'text', ['after Bob']);
  await bob.expectHistory(group, 'text', ['before Dan']);
  for (const asker of [bob, dan]) await asker.expectHistory(ann, 'text', ['that is all']);
  expect(bob.refusals()).toEqual([]);
});

test('however often someone asks, the answers stay within their rate', async (context) => {
  takesLong(context);
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await ann.send(bob, 'one');
  await ann.expectHistory(bob, 'state', ['delivered']);
  await bob.api.close();
  const [{ stream }] = await streamsOf(ann);
  const thief = await thiefAt(await openProfile(bob.folder), ann);
  const content = {
    kind: 'resend',
    gaps: [{ conversation: ann.me.identityUrl, stream, from: 1, to: 2 }],
  };
  const isAsked = async () =>
    (await peek(ann.folder, ({ reader }) => reader.all('SELECT 1 FROM resend_requests'))).length;
  await expectStored(relay, 0);
  for (let asked = 1; asked <= MAX_PAGES_A_MINUTE; asked++) {
    const before = await relay.everStored();
    await depositFor(relay, ann, [thief.text('', { content })]);
    await eventually(async () => expect(await relay.everStored()).toBe(before + 2));
  }
  await depositFor(
    relay,
    ann,
    Array.from({ length: 50 }, () => thief.text('', { content })),
  );
  await expectStored(relay, MAX_PAGES_A_MINUTE);
  expect(await isAsked()).toBe(1);
});

test('an answer of several pages arrives whole and in order', async (context) => {
  takesLong(context);
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  const texts = Array.from({ length: MAX_PAGE.messages + 100 }, (_, index) => String(index));
  await ann.send(bob, ...texts);
  await ann.expectHistory(
    bob,
    'state',
    texts.map(() => 'delivered'),
  );
  await expectStored(relay, 0);
  await alter(bob, 'DELETE FROM messages; DELETE FROM streams');
  await ann.send(bob, 'last');
  await bob.expectHistory(ann, 'text', [...texts, 'last']);
});
