import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { KEY_LIFETIME_MS } from '../../../app/client/devices/devices.ts';
import { backUpProfile, cardOf, deviceUrlOf } from '../../support/devices.ts';
import { expectGroup } from '../../support/groups.ts';
import { openProfile, peek, startGroup, startRelay } from '../../support/in-process.ts';
import { alter, copyOf, expectStored, putBack, teamOf, visit } from '../../support/losses.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually, scratchFolder } from '../../support/scratch.ts';

beforeEach(takesLong);

const copiedEvents = ({ events }) => events.filter(({ type }) => type === 'copied');

test('a profile that is put back from before its key change gets what waited, and what it had confirmed', async () => {
  const { people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await ann.send(bob, 'before');
  await ann.expectHistory(bob, 'state', ['delivered']);
  await bob.api.close();
  const [old, oldUrl] = [copyOf(bob), await deviceUrlOf(bob)];
  await alter(
    bob,
    `UPDATE settings SET value = json_set(value, '$.keyMadeAt', ${Date.now() - KEY_LIFETIME_MS}) WHERE name = 'devices'`,
  );
  await visit(bob, async (there) => {
    await eventually(async () => expect((await cardOf(there)).revision).toBe(2));
    await ann.send(bob, 'confirmed');
    await ann.expectHistory(bob, 'state', ['delivered', 'delivered']);
  });
  await ann.send(bob, 'waited');
  await ann.expectHistory(bob, 'state', ['delivered', 'delivered', 'sent']);

  putBack(old, bob);
  const again = await (await openProfile(bob.folder)).goOnline();
  await again.expectHistory(ann, 'text', ['before', 'confirmed', 'waited']);
  await ann.expectHistory(bob, 'state', ['delivered', 'delivered', 'delivered']);
  expect(copiedEvents(again)).toEqual([{ type: 'copied', url: oldUrl }]);
  expect(await again.call('devices.list')).toMatchObject([
    { url: oldUrl, isFormer: true, isNew: true },
    { isThisOne: true },
  ]);
});

test('a profile that is put back repeats no number, also for what it wrote before it noticed', async () => {
  const { people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await ann.api.close();
  const old = copyOf(ann);
  await visit(ann, async (there) => {
    await there.send(bob, 'forgotten');
    await bob.expectHistory(ann, 'text', ['forgotten']);
  });
  putBack(old, ann);
  const again = await openProfile(ann.folder);
  await again.send(bob, 'offline');
  await again.goOnline();
  await again.send(bob, 'online');
  await bob.expectHistory(ann, 'text', ['forgotten', 'offline', 'online']);
  const numbers = await peek(bob.folder, ({ reader }) =>
    reader.all('SELECT DISTINCT stream, sequence FROM messages'),
  );
  expect(numbers).toHaveLength(3);
});

test('a profile that is put back repeats no number to another team, whose relay answers first', async () => {
  const [ours, theirs] = [await startRelay(), await startRelay({}, 'localhost')];
  const [[ann], [bob]] = [await ours.team(['Ann']), await theirs.team(['Bob'])];
  await ann.call('contacts.add', { card: bob.me.card });
  await bob.call('contacts.add', { card: ann.me.card });
  await ann.api.close();
  const old = copyOf(ann);
  await visit(ann, async (there) => {
    await there.send(bob, 'forgotten');
    await bob.expectHistory(ann, 'text', ['forgotten']);
  });
  putBack(old, ann);
  const again = await openProfile(ann.folder);
  await again.send(bob, 'offline');
  await again.goOnline();
  await bob.expectHistory(ann, 'text', ['forgotten', 'offline']);
  const numbers = await peek(bob.folder, ({ reader }) =>
    reader.all('SELECT DISTINCT stream, sequence FROM messages'),
  );
  expect(numbers).toHaveLength(2);
});

test('a profile whose own relay is down still writes to another team', async () => {
  const [ours, theirs] = [await startRelay(), await startRelay({}, 'localhost')];
  const [ann, [bob]] = [await ours.join('Ann'), await theirs.team(['Bob'])];
  await ann.call('contacts.add', { card: bob.me.card });
  await ours.stop();
  await ann.send(bob, 'one');
  await ann.call('connection.start');
  await ann.expectHistory(bob, 'state', ['sent']);
});

test('a profile that is put back to a moment of the same run notices too', async () => {
  const { people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  const snapshot = { folder: scratchFolder() };
  await peek(bob.folder, (database) => database.copyTo(join(snapshot.folder, 'profile.sqlite')));
  await ann.send(bob, 'one');
  await ann.expectHistory(bob, 'state', ['delivered']);
  await bob.api.close();
  putBack(snapshot, bob);
  await visit(bob, (there) => there.expectHistory(ann, 'text', ['one']));
});

test('a profile that is put back asks again if its request is lost', async () => {
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await bob.api.close();
  const old = copyOf(bob);
  await ann.send(bob, 'one');
  await visit(bob, () => ann.expectHistory(bob, 'state', ['delivered']));
  await ann.api.close();
  putBack(old, bob);
  await visit(bob, (there) =>
    eventually(async () => expect(await there.call('devices.list')).toHaveLength(2)),
  );
  await relay.actOn('Ann', 'purge');
  for (const each of [bob, ann]) await visit(each);
  await visit(bob, (there) => there.expectHistory(ann, 'text', ['one']));
});

test('two copies of a profile become two devices, and each gets all the mail', async () => {
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await bob.api.close();
  const copy = copyOf(bob);
  const first = await (await openProfile(bob.folder)).goOnline();
  await ann.send(bob, 'one');
  await first.expectHistory(ann, 'text', ['one']);
  const second = await (await openProfile(copy.folder)).goOnline();
  await ann.send(bob, 'two', 'three');
  for (const each of [first, second])
    await each.expectHistory(ann, 'text', ['one', 'two', 'three']);
  await second.send(ann, 'four');
  await first.expectHistory(ann, 'direction', ['in', 'in', 'in', 'out']);

  await expectStored(relay, 0);
  expect([first, second].map((each) => copiedEvents(each).length)).toEqual([0, 1]);
  expect(first.events.filter(({ type }) => type === 'newDevice')).toHaveLength(1);
  expect((await cardOf(first)).revision).toBe(2);
});

test('a profile that is running when its copy signs in gives way at once', async () => {
  const { people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  const folder = scratchFolder();
  await peek(bob.folder, (database) => database.copyTo(join(folder, 'profile.sqlite')));
  const copy = await (await openProfile(folder)).goOnline();
  await eventually(() => expect(copiedEvents(bob)).toHaveLength(1));
  await ann.send(bob, 'one');
  for (const each of [bob, copy]) await each.expectHistory(ann, 'text', ['one']);
});

test('a profile that has only moved, or whose relay was restored, stays the device that it was', async () => {
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await bob.api.close();
  const restore = await relay.backUp();
  const moved = { folder: join(scratchFolder(), 'moved') };
  cpSync(bob.folder, moved.folder, { recursive: true });
  for (let runs = 0; runs < 2; runs++) await visit(moved);
  await restore();
  await relay.start();
  await ann.send(bob, 'one');
  await visit(moved, async (there) => {
    await there.expectHistory(ann, 'text', ['one']);
    expect(await there.call('devices.list')).toHaveLength(1);
  });
});

test('a backup from before Cy was added to a group is restored into one group', async () => {
  const { people } = await teamOf('Ann', 'Bob', 'Cy');
  const [ann, bob, cy] = people;
  const group = await startGroup(ann, 'Ops', [bob]);
  await expectGroup([bob], group, { size: 2 });
  const restore = await backUpProfile(ann);
  await group.change(ann, { add: [cy] });
  await expectGroup([bob, cy], group, { size: 3 });
  await ann.api.close();

  const restored = await restore();
  await cy.send(group, 'from Cy');
  await expectGroup([restored], group, { size: 3 });
  await restored.expectHistory(group, 'text', ['from Cy']);
  await restored.send(group, 'from Ann');
  await cy.expectHistory(group, 'text', ['from Cy', 'from Ann']);
});
