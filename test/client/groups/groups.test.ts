import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { MAX_GROUP_MEMBERS } from '../../../app/api/model/rules.ts';
import { formatVcards } from '../../../app/client/contacts/vcard.ts';
import { KEYS } from '../../../app/client/profile/self.ts';
import { RETRY_AFTER_CLOSE_MS } from '../../../app/client/sending/outbox-sender.ts';
import { keyIdsIn } from '../../../app/protocol/envelope/header.ts';
import { Identity } from '../../../app/protocol/statements/keys.ts';
import { addPeer } from '../../../app/relay/fanout/peers.ts';
import { exampleCards } from '../../support/cards.ts';
import { peek, startGroup, startRelay } from '../../support/in-process.ts';
import { correspondent } from '../../support/letters.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';
import { shortenTimers } from '../../support/timers.ts';

const expectSize = (people, group, size) =>
  Promise.all(people.map((each) => each.expectAbout(group, { group: { size } })));
const bodiesAt = (relay) => relay.store.database.reader.all('SELECT payload FROM bodies');

async function trio(limits = {}) {
  const relay = await startRelay(limits);
  const people = await relay.team(['Ann', 'Bob', 'Cat']);
  const [ann, bob, cat] = people;
  const group = await startGroup(ann, 'Ops', [bob, cat]);
  await expectSize(people, group, 3);
  // A roster shows before the relay has deleted it, and would stay there if its member left now.
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  return { relay, ann, bob, cat, group };
}

test('a message is uploaded and stored once, shows its author, and is delivered once all have it', async () => {
  const { relay, ann, group, ...others } = await trio();
  const [bob, cat] = [await others.bob.reopen(), await others.cat.reopen()];
  await ann.send(group, 'hello');
  await ann.expectHistory(group, 'state', ['sent']);
  await eventually(async () =>
    expect([(await bodiesAt(relay)).length, await relay.storedCount()]).toEqual([1, 2]),
  );

  await bob.goOnline();
  const states = async () =>
    (await ann.call('groups.members', { conversation: group.me.identityUrl, position: 1 })).map(
      ({ state }) => state,
    );
  await eventually(async () => expect(await states()).toEqual(['delivered', 'sent']));
  const [{ id }] = await bob.history(group);
  await bob.call('messages.send', {
    conversation: group.me.identityUrl,
    messages: [{ id: 'r', text: 'hi', replyTo: { id, direction: 'in' } }],
  });
  await cat.goOnline();
  await ann.expectHistory(group, 'state', ['delivered', 'delivered']);
  await cat.expectHistory(group, 'author', ['Ann', 'Bob']);
  await cat.expectHistory(group, 'quote', [
    null,
    { direction: 'in', position: 1, author: 'Ann', text: 'hello' },
  ]);
  await ann.expectHistory(group, 'quote', [null, { direction: 'out', position: 1, text: 'hello' }]);
  expect((await ann.contacts()).map(({ name }) => name)).toEqual(['Bob', 'Cat']);
});

test('members rename, add, leave and come back, and a newcomer reads only what is new', async () => {
  const { relay, ann, bob, cat, group } = await trio();
  const [dan] = await relay.team(['Dan']);
  await ann.send(group, 'before');
  await bob.expectAbout(dan, { standing: 'contact' });
  await bob.expectHistory(group, 'text', ['before']);
  await group.change(bob, { add: [dan], name: 'Operations' });
  await ann.expectAbout(group, { name: 'Operations', note: 'Bob added Dan and renamed the group' });
  await group.change(cat, { remove: [cat] });
  await expectSize([ann], group, 3);
  await ann.send(group, 'after');
  await dan.expectHistory(group, 'text', ['after']);
  await expect(cat.send(group, 'me too')).rejects.toThrow(/no longer in/);

  await group.change(dan, { add: [cat] });
  await expectSize([ann, bob, cat, dan], group, 4);
  await ann.send(group, 'welcome back');
  await cat.expectHistory(group, 'text', ['before', 'welcome back']);
});

test('nothing is sealed for a removed member, even by someone who was offline at the time', async () => {
  const { relay, ann, group, ...others } = await trio();
  const [bob, cat] = [await others.bob.reopen(), await others.cat.reopen()];
  await group.change(ann, { remove: [bob] });
  await eventually(async () => expect(await relay.storedCount()).toBe(2));
  await cat.send(group, 'secret');
  await ann.api.close();
  await cat.goOnline();
  await cat.expectHistory(group, 'state', ['sent']);
  // The removal for Bob, and a receipt and the text for Ann. The relay deletes what was collected a moment later.
  await eventually(async () => expect(await relay.storedCount()).toBe(3));
  const { payload } = await relay.store.database.reader.get(
    'SELECT payload FROM messages ORDER BY position DESC LIMIT 1',
  );
  expect(keyIdsIn(payload).size).toBe(1);

  await bob.send(group, 'written before I knew');
  await bob.goOnline();
  await bob.expectHistory(group, 'reason', ['You are no longer in the group.']);
  await bob.expectAbout(group, { note: 'Ann removed you', group: { isMember: false } });
});

test("a non-member's change and message are refused with the cause, and so is a false card", async () => {
  const { relay, ann, bob, cat, group } = await trio();
  await group.change(ann, { remove: [bob] });
  await expectSize([cat], group, 2);
  const impersonate = async (person) =>
    correspondent(
      'X',
      cat,
      undefined,
      new Identity((await peek(person.folder, (database) => KEYS.read(database))).identity),
    );
  const [eve, formerBob, rogueAnn] = [
    correspondent('Eve', cat),
    await impersonate(bob),
    await impersonate(ann),
  ];
  const fields = {
    to: [group.me.identityUrl],
    conversation: group.me.identityUrl,
    card: undefined,
  };
  const adding = (by, { identityUrl }, card) =>
    by.seal(
      {
        kind: 'roster',
        roster: {
          name: { text: 'Mine', clock: 9 },
          members: [{ identityUrl, card, clock: 9, isVouched: true }],
        },
      },
      fields,
    );
  const envelopes = [
    adding(eve, eve.me, eve.me.card),
    adding(formerBob, bob.me, bob.me.card),
    formerBob.text(1, {}, fields),
    adding(rogueAnn, eve.me, ann.me.card),
  ];
  await (
    await relay.stranger()
  ).deposit({ identityUrl: cat.me.identityUrl }, await Promise.all(envelopes));
  await ann.send(group, 'undisturbed');
  await cat.expectHistory(group, 'text', ['undisturbed']);
  expect(cat.refusals()).toEqual([
    'Refused a change to a group: its author is not a member.',
    'Refused a change to a group: its author is not a member.',
    'Refused a message to a group: its author is not a member.',
    "Refused a change to a group: a member's card is false.",
  ]);
  await cat.expectAbout(group, { name: 'Ops', group: { size: 2 } });
});

test('changes made at the same time end in one roster, also for their newcomers', async (context) => {
  takesLong(context);
  const { relay, ann, bob, cat, group } = await trio();
  const [dan, eva] = await relay.team(['Dan', 'Eva']);
  for (const each of [ann, bob]) await each.expectContacts([{}, {}, {}, {}]);
  await relay.stop();
  await group.change(ann, { add: [dan] });
  await group.change(bob, { add: [eva] });
  await relay.start();
  await expectSize([ann, bob, cat, dan, eva], group, 5);
  await dan.send(group, 'all here?');
  await eva.expectHistory(group, 'text', ['all here?']);
});

test('a message that overtakes the roster waits for it, and a stranger’s group is a request', async () => {
  const relay = await startRelay();
  const [bob] = await relay.team(['Bob']);
  const [eve, group] = [correspondent('Eve', bob), { me: { identityUrl: 'furrowGroup://g' } }];
  const fields = { to: [group.me.identityUrl], conversation: group.me.identityUrl };
  const members = [eve.me, bob.me].map(({ identityUrl, card }) => ({
    identityUrl,
    card,
    clock: 1,
  }));
  const envelopes = [
    eve.text(7, {}, fields),
    eve.seal({ kind: 'roster', roster: { name: { text: 'Deals', clock: 1 }, members } }, fields),
  ];
  await (
    await relay.stranger()
  ).deposit({ identityUrl: bob.me.identityUrl }, await Promise.all(envelopes));
  await bob.expectAbout(group, { standing: 'request', unread: 1 });
  await expect(bob.send(group, 'hi')).rejects.toThrow(/Accept it first/);
  expect(await bob.contacts()).toEqual([]);
});

test("a member's full mailbox is their state alone, and they get everything in order once it has room", async () => {
  shortenTimers(RETRY_AFTER_CLOSE_MS);
  const { relay, ann, bob, group, ...others } = await trio({ quotaBytes: 20_000 });

  const cat = await others.cat.reopen();
  await (
    await relay.stranger()
  ).deposit({ identityUrl: cat.me.identityUrl }, [Buffer.alloc(19_500)]);
  for (const text of ['one', 'two']) {
    await ann.send(group, text);
    await eventually(async () => expect((await bob.history(group)).at(-1)?.text).toBe(text));
  }
  await ann.expectHistory(
    group,
    'reason',
    Array(2).fill('Not yet for Cat. Their mailbox at the relay is full until they come online.'),
  );
  await ann.expectHistory(group, 'state', ['sent', 'sent']);
  await cat.goOnline();
  await ann.call('messages.retry', { conversation: group.me.identityUrl });
  await cat.expectHistory(group, 'text', ['one', 'two']);
  await ann.expectHistory(group, 'state', ['delivered', 'delivered']);
  await ann.expectHistory(group, 'reason', [null, null]);
});

test.for([true, false])(
  'a group spans two teams, whose members need not be contacts; peers: %s',
  async (arePeers, context) => {
    takesLong(context);
    const [here, there] = [await startRelay(), await startRelay({}, 'localhost')];
    if (arePeers) await addPeer(here.store.database, here.store.url, there.store.endpoint);
    const [ann, bob] = await here.team(['Ann', 'Bob']);
    const [cat, dan] = await there.team(['Cat', 'Dan']);
    for (const each of [cat, dan]) {
      await ann.call('contacts.add', { card: each.me.card });
      await each.call('contacts.add', { card: ann.me.card });
    }
    const group = await startGroup(ann, 'Both', [bob, cat, dan]);
    await expectSize([bob, cat, dan], group, 4);
    // A roster that the relay has not deleted yet would count as a second upload.
    await eventually(async () => expect(await bodiesAt(there)).toEqual([]));
    await Promise.all([cat.api.close(), dan.api.close()]);
    await bob.send(group, 'across');
    await bob.expectHistory(group, 'state', ['sent']);
    // One upload has everyone's keys. A second has only those of its own relay.
    expect((await bodiesAt(there)).map(({ payload }) => keyIdsIn(payload).size)).toEqual([
      arePeers ? 3 : 2,
    ]);
    for (const each of [cat, dan])
      await (await (await each.reopen()).goOnline()).expectHistory(group, 'author', ['Bob']);
    await bob.expectHistory(group, 'state', ['delivered']);
    expect((await bob.contacts()).map(({ name }) => name)).toEqual(['Ann']);
  },
);

test('a peer relay that is down holds up only its own members', async (context) => {
  takesLong(context);
  const [here, there] = [await startRelay(), await startRelay({}, 'localhost')];
  await addPeer(here.store.database, here.store.url, there.store.endpoint);
  const [[ann, bob], [cat]] = [await here.team(['Ann', 'Bob']), await there.team(['Cat'])];
  await Promise.all([
    ann.call('contacts.add', { card: cat.me.card }),
    cat.call('contacts.add', { card: ann.me.card }),
  ]);
  await there.stop();
  const group = await startGroup(ann, 'Both', [bob, cat]);
  await ann.send(group, 'one');
  await bob.expectHistory(group, 'text', ['one']);
  await ann.expectHistory(group, 'reason', [
    "Not yet for Cat. Their team's relay is out of reach.",
  ]);
  await there.start();
  await ann.expectHistory(group, 'state', ['delivered']);
});

test('a group holds 250 people and no more, and one upload reaches them all', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  const cards = exampleCards(relay, MAX_GROUP_MEMBERS - 1);
  await relay.store.database.transaction((sql) =>
    sql.run(
      'INSERT INTO identities SELECT value, (SELECT url FROM accounts), 1 FROM json_each(?)',
      JSON.stringify(cards.map(({ identityUrl }) => identityUrl)),
    ),
  );
  await ann.call('contacts.import', {
    vcard: formatVcards(cards.map(({ name, line }) => ({ name, card: line }))),
  });
  const [spare, ...crowd] = cards.map((me) => ({ me }));
  const group = await startGroup(ann, 'All', [bob, ...crowd]);
  await expect(group.change(ann, { add: [spare] })).rejects.toThrow(/at most 250 members/);
  await expectSize([bob], group, 250);
  await bob.call('messages.send', {
    conversation: group.me.identityUrl,
    messages: [{ id: randomUUID(), text: 'hello all' }],
  });
  await ann.expectHistory(group, 'text', ['hello all']);
  expect((await bodiesAt(relay)).map(({ payload }) => keyIdsIn(payload).size)).toEqual([249, 249]);
});
