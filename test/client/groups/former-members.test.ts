import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { startGroup, startRelay } from '../../support/in-process.ts';
import { correspondent } from '../../support/letters.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

/** As long as the field case watched. */
const WATCH_MS = 4000;

/** Bob knows Cat, of another team, only from the group. */
async function acrossTeams() {
  const [here, there] = [await startRelay(), await startRelay({}, 'localhost')];
  const [[ann, bob], [cat]] = [await here.team(['Ann', 'Bob']), await there.team(['Cat'])];
  await ann.call('contacts.add', { card: cat.me.card });
  await cat.call('contacts.add', { card: ann.me.card });
  const group = await startGroup(ann, 'Both', [bob, cat]);
  for (const each of [bob, cat]) await each.expectAbout(group, { group: { size: 3 } });
  await bob.send(group, 'hello');
  await bob.expectHistory(group, 'state', ['delivered']);
  return { here, there, ann, bob, cat, group };
}

/** Stands in for a relay that is down, and counts who knocks. Only time can show that nobody does. */
async function connectionsTo({ ports }) {
  let count = 0;
  const servers = Object.values(ports).map((port) =>
    createServer((socket) => {
      count += 1;
      socket.destroy();
    }).listen(port, '127.0.0.1'),
  );
  const close = () =>
    Promise.all(servers.map((each) => new Promise((resolve) => each.close(resolve))));
  onTestFinished(() => close().then(() => undefined));
  await sleep(WATCH_MS);
  await close();
  return count;
}

const expectDrained = (person) =>
  eventually(async () => expect(await person.call('outbox.isEmpty', {})).toBe(true));

beforeEach(takesLong);

test.for(['bob', 'cat'])("once %s has left, the other team's relay is not dialled", async (who) => {
  const people = await acrossTeams();
  const { there, ann, bob, cat, group } = people;
  await group.change(people[who], { remove: [people[who]] });
  for (const each of [ann, bob, cat]) await each.expectAbout(group, { group: { size: 2 } });
  await expectDrained(bob);
  await Promise.all([ann.api.close(), cat.api.close()]);
  await there.stop();
  expect(await connectionsTo(there)).toBe(0);
});

test.for(['leaves', 'deletes'])(
  'someone who %s a group tells a relay that was down, without hammering it',
  async (verb) => {
    const { there, ann, group, ...others } = await acrossTeams();
    await Promise.all([ann.api.close(), others.cat.api.close()]);
    const offline = await others.bob.reopen();
    await there.stop();
    if (verb === 'leaves') await group.change(offline, { remove: [offline] });
    else await offline.call('contacts.remove', { identityUrl: group.me.identityUrl });

    const bob = await offline.reopen();
    await bob.call('connection.start');
    // One try, by each route.
    expect(await connectionsTo(there)).toBeLessThan(15);
    await there.start();
    const cat = await (await others.cat.reopen()).goOnline();
    await cat.expectAbout(group, { note: 'Bob left' });
    await expectDrained(bob);
  },
);

test("declining a stranger's group does not dial their relay", async () => {
  const [here, there] = [await startRelay(), await startRelay({}, 'localhost')];
  const [[bob], [eve]] = [await here.team(['Bob']), await there.team(['Eve'])];
  await eve.call('contacts.add', { card: bob.me.card });
  const group = await startGroup(eve, 'Deals', [bob]);
  await bob.expectAbout(group, { standing: 'request' });
  await eve.api.close();
  await there.stop();
  await bob.call('contacts.remove', { identityUrl: group.me.identityUrl });
  await (await bob.reopen()).goOnline();
  expect(await connectionsTo(there)).toBe(0);
});

test.for([
  ['100 lone surrogates', '\ud800'.repeat(100)],
  ["a group's", 'furrowGroup://g'],
])('a roster is refused if the URL of a former member is %s', async ([, identityUrl]) => {
  const relay = await startRelay();
  const [bob] = await relay.team(['Bob']);
  const eve = correspondent('Eve', bob);
  const members = [eve.me, bob.me, { identityUrl }].map((each) => ({
    identityUrl: each.identityUrl,
    card: each.card,
    clock: 1,
  }));
  const envelope = await eve.seal(
    { kind: 'roster', roster: { name: { text: 'Deals', clock: 1 }, members } },
    { to: ['furrowGroup://g'], conversation: 'furrowGroup://g' },
  );
  await (await relay.stranger()).deposit({ identityUrl: bob.me.identityUrl }, [envelope]);
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  expect(await bob.call('groups.list')).toEqual([]);
  expect(bob.refusals()).toHaveLength(1);
});
