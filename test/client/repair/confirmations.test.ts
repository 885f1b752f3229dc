import { expect, onTestFinished, test, vi } from 'vitest';
import { LOOK_EVERY_MS } from '../../../app/client/repair/confirmations.ts';
import { NEVER_CONFIRMED, PATIENCE_MS } from '../../../app/client/repair/unconfirmed.ts';
import { expectGroup } from '../../support/groups.ts';
import { openProfile, startGroup, startRelay } from '../../support/in-process.ts';
import { alter, expectStored, lose, teamOf, visit } from '../../support/losses.ts';
import { takesLong } from '../../support/needs.ts';
import { shortenTimers } from '../../support/timers.ts';

async function bobAway() {
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await bob.api.close();
  const send = async (...texts) => {
    await ann.send(bob, ...texts);
    await ann.expectHistory(
      bob,
      'state',
      texts.map(() => 'sent'),
    );
  };
  return { relay, ann, bob, send };
}

test('a text and a group that a restored relay has lost arrive, though the two are never online together', async () => {
  const { relay, ann, bob, send } = await bobAway();
  const restore = await relay.backUp();
  await send('one', 'two');
  const group = await startGroup(ann, 'Ops', [bob]);
  await expectStored(relay, 3);
  await ann.api.close();
  await restore();
  await relay.start();

  await visit(ann);
  await visit(bob, async (there) => {
    await there.expectHistory(ann, 'text', ['one', 'two']);
    await expectGroup([there], group, { size: 2 });
    expect(there.refusals()).toEqual([]);
  });
  await visit(ann, async (there) => {
    await there.expectHistory(bob, 'state', ['delivered', 'delivered']);
    await there.send(group, 'later');
    await there.expectHistory(group, 'state', ['sent']);
  });
  await visit(bob, (there) => there.expectHistory(group, 'text', ['later']));
});

test('what the relay still holds is not sent again', async () => {
  const { relay, ann, bob, send } = await bobAway();
  await send('one', 'two');
  await ann.send(await startGroup(ann, 'Ops', [bob]), 'three');
  await expectStored(relay, 4);
  await ann.api.close();
  for (let visits = 0; visits < 3; visits++) await visit(ann);
  expect(await relay.everStored()).toBe(4);
});

test('only the message that is lost is sent again, and it shows in its place', async () => {
  const { relay, ann, bob, send } = await bobAway();
  await send('one', 'two', 'three');
  await ann.api.close();
  await lose(relay, 1);
  await visit(ann);
  expect(await relay.everStored()).toBe(4);
  await visit(bob, (there) => there.expectHistory(ann, 'text', ['one', 'two', 'three']));
});

test('an author who is online sends a purged message again by itself', async (context) => {
  takesLong(context);
  const { relay, ann, bob, send } = await bobAway();
  await send('one');
  await relay.actOn('Bob', 'purge');
  await expectStored(relay, 1);
  await visit(bob, (there) => there.expectHistory(ann, 'text', ['one']));
  await ann.expectHistory(bob, 'state', ['delivered']);
});

test('a lost receipt is made good, and the message shows once', async () => {
  const { relay, ann, bob, send } = await bobAway();
  await send('one');
  await ann.api.close();
  await visit(bob, (there) => there.expectHistory(ann, 'text', ['one']));
  await expectStored(relay, 1);
  await lose(relay, 0);
  const [annAgain, bobAgain] = [await ann.reopen(), await bob.reopen()];
  await Promise.all([annAgain.goOnline(), bobAgain.goOnline()]);
  await annAgain.expectHistory(bob, 'state', ['delivered']);
  await bobAgain.expectHistory(ann, 'text', ['one']);
});

test("a message that another team's relay has lost is sent again", async () => {
  const [ours, theirs] = [await startRelay(), await startRelay({}, 'localhost')];
  const [ann, bob] = [await ours.join('Ann'), await theirs.join('Bob')];
  await ann.call('contacts.add', { card: bob.me.card });
  await (await ann.goOnline()).send(bob, 'one');
  await ann.expectHistory(bob, 'state', ['sent']);
  await ann.api.close();
  await lose(theirs, 0);
  await visit(ann, () => expectStored(theirs, 1));
  await (await bob.goOnline()).expectHistory(ann, 'text', ['one']);
});

test.for(['a person', 'a group'])(
  'a message to %s that is never confirmed fails with the reason, and can be retried',
  async (kind) => {
    const { relay, ann, bob } = await bobAway();
    const to = kind === 'a group' ? await startGroup(ann, 'Ops', [bob]) : bob;
    await ann.send(to, 'one');
    await ann.expectHistory(to, 'state', ['sent']);
    await ann.api.close();
    await relay.actOn('Bob', 'purge');
    const worn = `SET tries = ${PATIENCE_MS.length - 1}, uploaded_at = 0`;
    await alter(ann, `UPDATE messages ${worn}; UPDATE member_states ${worn}`);

    const again = await (await openProfile(ann.folder)).goOnline();
    await again.expectHistory(to, 'state', ['failed']);
    expect((await again.history(to))[0].reason).toContain(NEVER_CONFIRMED);
    await again.call('messages.retry', { conversation: to.me.identityUrl });
    await again.expectHistory(to, 'state', ['sent']);
    await visit(bob, (there) => there.expectHistory(to === bob ? ann : to, 'text', ['one']));
    await again.expectHistory(to, 'state', ['delivered']);
  },
);

test('a message that has waited for a day says so, and one to someone who leaves fails', async () => {
  const { relay, ann, bob, send } = await bobAway();
  await send('one');
  await ann.api.close();
  await alter(ann, 'UPDATE messages SET uploaded_at = 1');
  const again = await (await openProfile(ann.folder)).goOnline();
  await again.expectHistory(bob, 'reason', [
    'It has not reached them yet. Furrow keeps it until it has.',
  ]);
  await relay.actOn('Bob', 'remove');
  await again.expectHistory(bob, 'reason', ['They have left the team.']);
  await again.expectHistory(bob, 'state', ['failed']);
});

test('a relay that starts with its clock 60 days behind keeps a new message once that is put right', async () => {
  const { relay, ann, bob, send } = await bobAway();
  await relay.stop();
  const { now } = Date;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() - 60 * 86_400_000);
  onTestFinished(() => clock.mockRestore());
  await relay.start();
  await send('one');
  await ann.api.close();
  clock.mockRestore();
  await relay.setPolicy({ purgeEnabled: true, deviceLifetimeDays: 30, identityLifetimeDays: 30 });
  await relay.stop();
  await relay.start();
  await visit(bob, (there) => there.expectHistory(ann, 'text', ['one']));
});

test('a message whose lifetime has run out is sent again', async (context) => {
  takesLong(context);
  shortenTimers(LOOK_EVERY_MS);
  const { relay, ann, bob, send } = await bobAway();
  await send('one');
  await relay.store.database.transaction((sql) => sql.run('UPDATE messages SET stored_at = 1'));
  await relay.setPolicy({ purgeEnabled: true, deviceLifetimeDays: 30, identityLifetimeDays: 30 });
  await expect.poll(relay.everStored, { timeout: 60_000 }).toBe(2);
  await visit(bob, (there) => there.expectHistory(ann, 'text', ['one']));
});
