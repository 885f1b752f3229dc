import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { MAX_RECENT_MESSAGES } from '../../../app/client/open-groups/recent-messages.ts';
import { Identity } from '../../../app/protocol/statements/keys.ts';
import { edit, retract } from '../../support/amending.ts';
import { keysAt } from '../../support/devices.ts';
import { expectGroup } from '../../support/groups.ts';
import { groupAt, peek, startGroup, startRelay } from '../../support/in-process.ts';
import { correspondent } from '../../support/letters.ts';
import { teamOf, visit } from '../../support/losses.ts';
import { takesLong } from '../../support/needs.ts';
import { sharedPostgres } from '../../support/postgres.ts';
import { eventually, scratchFolder } from '../../support/scratch.ts';

const postgres = sharedPostgres();

const expectListed = (person, groups) =>
  eventually(async () => expect(await person.call('groups.browse')).toMatchObject(groups));
const ask = (person, { me }) => person.call('groups.join', { conversation: me.identityUrl });

async function openGroup(founder, members, settings = {}) {
  const group = await startGroup(founder, 'Lunch', members);
  await group.change(founder, { isOpen: true, topic: 'Where to eat', ...settings });
  return group;
}

beforeEach(takesLong);

test.for(['folder', 'PostgreSQL'])(
  'a colleague browses and asks while no member is online, and any member lets them in (%s)',
  async (kind, context) => {
    const relay = await startRelay(
      {},
      '127.0.0.1',
      kind === 'folder' ? join(scratchFolder(), 'relay') : await postgres.newDatabase(context),
    );
    const [ann, bob, cy] = await relay.team(['Ann', 'Bob', 'Cy']);
    await ann.expectContacts([{}, {}]);
    await startGroup(ann, 'Secret', [bob]);
    const group = await openGroup(ann, [bob]);
    await ann.send(group, 'before');
    await expectGroup([bob], group, { isOpen: true, topic: 'Where to eat' });
    await expectListed(bob, [{ state: 'member' }]);
    await Promise.all([ann.api.close(), bob.api.close()]);

    await expectListed(cy, [{ name: 'Lunch', topic: 'Where to eat', size: 2, state: 'open' }]);
    await ask(cy, group);
    await expectListed(cy, [{ state: 'asked' }]);
    await eventually(async () => expect(await cy.call('outbox.isEmpty', {})).toBe(true));
    await cy.api.close();
    await visit(bob, (member) => expectGroup([member], group, { size: 3 }));
    const back = await (await cy.reopen()).goOnline();
    await expectGroup([back], group, { size: 3, isMember: true });
    expect(await back.history(group)).toEqual([]);
  },
);

test('a request that waited does not bring back someone who has left since', async () => {
  const [ann, bob, cy] = (await teamOf('Ann', 'Bob', 'Cy')).people;
  const group = await openGroup(ann, [bob]);
  await expectGroup([bob], group, { isOpen: true });
  await expectListed(bob, [{}]);
  await bob.api.close();
  await ask(cy, group);
  await expectGroup([cy], group, { isMember: true });
  await group.change(cy, { remove: [cy] });
  await expectGroup([ann], group, { size: 2 });
  const back = await (await bob.reopen()).goOnline();
  await eventually(async () =>
    expect(
      await peek(bob.folder, ({ reader }) => reader.all('SELECT * FROM join_requests')),
    ).toEqual([]),
  );
  await expectGroup([back], group, { size: 2 });
  await ask(cy, group);
  await expectGroup([ann, back, cy], group, { size: 3 });
});

test('nobody joins who was removed, is in another team, or asks for a closed group', async () => {
  const {
    relay,
    people: [ann, bob, cy],
  } = await teamOf('Ann', 'Bob', 'Cy');
  const group = await openGroup(ann, [bob, cy]);
  await expectGroup([bob], group, { isOpen: true });
  await expect(group.change(bob, { isOpen: false })).rejects.toThrow('Only administrators');
  await group.change(bob, { topic: 'Anyone may' });
  await expectGroup([ann], group, { topic: 'Anyone may' });
  await group.change(ann, { remove: [cy] });
  await expectGroup([cy], group, { isMember: false });
  await expect(ask(cy, group)).rejects.toThrow('You were removed');

  // Her card names this relay, and she is even a contact.
  const eve = correspondent('Eve', ann);
  await ann.call('contacts.add', { card: eve.me.card });
  const request = { kind: 'join', group: group.me.identityUrl, clock: 1000, turn: 0 };
  const insider = correspondent('Cy', ann, undefined, new Identity((await keysAt(cy)).identity));
  await (
    await relay.stranger()
  ).deposit({ identityUrl: ann.me.identityUrl }, [
    await eve.seal(request),
    await insider.seal(request, { card: undefined }),
    await eve.text(1),
  ]);
  await ann.expectHistory(eve, 'text', ['1']);
  await eventually(async () =>
    expect(
      await peek(ann.folder, ({ reader }) => reader.all('SELECT * FROM join_requests')),
    ).toEqual([]),
  );
  await expectGroup([ann], group, { size: 2 });

  await bob.api.close();
  await group.change(ann, { isOpen: false });
  await expectListed(cy, []);
  await expect(ask(cy, group)).rejects.toThrow('not open');
});

test('a newcomer gets the recent messages, marked and read, and their later edits', async () => {
  const [ann, bob, cy] = (await teamOf('Ann', 'Bob', 'Cy')).people;
  const { identityUrl } = await ann.call('groups.create', {
    id: 'g',
    name: 'News',
    members: [],
    isOpen: true,
    sharesHistory: true,
  });
  const group = groupAt(identityUrl);
  await ann.send(
    group,
    ...Array.from({ length: MAX_RECENT_MESSAGES }, (_, index) => `${index}`),
    'gone',
  );
  await retract(ann, group, 'gone');
  await expectListed(bob, [{ size: 1 }]);
  await ask(bob, group);
  await bob.expectAbout(group, { last: { text: '199' } });
  await bob.send(group, 'hello');
  await ann.expectAbout(group, { last: { text: 'hello' } });
  await group.change(ann, { add: [cy] });

  await cy.expectAbout(group, { unread: 0, last: { text: 'hello', author: 'Bob' } });
  const history = await cy.history(group);
  expect(history).toHaveLength(MAX_RECENT_MESSAGES);
  expect(history[0]).toMatchObject({ text: '1', author: 'Ann', passedOnBy: 'Ann' });
  expect(await cy.call('inbox.page', { after: 0, limit: 9 })).toEqual([]);
  await expectGroup([bob], group, { size: 3 });
  await edit(bob, group, 'hello', 'hi');
  await cy.expectAbout(group, { last: { text: 'hi' } });
});

test('someone who is added offline does not get what was deleted meanwhile', async () => {
  const [ann, bob, cy] = (await teamOf('Ann', 'Bob', 'Cy')).people;
  const group = await openGroup(ann, [bob], { sharesHistory: true });
  await expectGroup([bob], group, { sharesHistory: true });
  await bob.send(group, 'kept', 'swordfish');
  await ann.expectHistory(group, 'text', ['kept', 'swordfish']);
  const offline = await ann.reopen();
  await retract(bob, group, 'swordfish');
  await eventually(async () => expect(await bob.call('outbox.isEmpty', {})).toBe(true));
  await group.change(offline, { add: [cy] });
  await offline.send(group, 'welcome');
  await offline.goOnline();
  await cy.expectHistory(group, 'text', ['kept', 'welcome']);
});

test('leaving at the same time does not undo a removal', async () => {
  const [ann, bob, cy] = (await teamOf('Ann', 'Bob', 'Cy')).people;
  const group = await openGroup(ann, [bob, cy]);
  await expectGroup([cy], group, { isOpen: true });
  const offline = await ann.reopen();
  await group.change(offline, { remove: [cy] });
  await group.change(cy, { name: 'Dinner' });
  await group.change(cy, { remove: [cy] });
  await expectGroup([bob], group, { size: 2 });
  await offline.goOnline();
  await offline.send(group, 'back');
  await bob.expectHistory(group, 'text', ['back']);
  await Promise.allSettled([ask(cy, group)]);
  await cy.send(bob, 'after the request');
  await bob.expectHistory(cy, 'text', ['after the request']);
  await eventually(async () =>
    expect(
      await peek(bob.folder, ({ reader }) => reader.all('SELECT * FROM join_requests')),
    ).toEqual([]),
  );
  await expectGroup([bob], group, { size: 2 });
});
