import { beforeEach, expect, test } from 'vitest';
import { revokeDevice } from '../../../app/relay/admin/devices.ts';
import { cardOf, deviceUrlOf, expectRevocations, revoke } from '../../support/devices.ts';
import { expectGroup, groupOfThree } from '../../support/groups.ts';
import { linkDevice, openProfile, peek, startRelay } from '../../support/in-process.ts';
import { copyOf, putBack, teamOf, visit } from '../../support/losses.ts';
import { expectHeard, rejoin } from '../../support/moving.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

beforeEach(takesLong);

const startOther = () => startRelay({}, 'localhost');

const expectAt = (observer, { me }, relay) =>
  eventually(async () => {
    const row = await peek(observer.folder, ({ reader }) =>
      reader.get('SELECT relay FROM contacts WHERE identity_url = ?', me.identityUrl),
    );
    expect(JSON.parse(row.relay).pin).toBe(relay.store.endpoint.pin);
  });

test('the server is lost, everyone rejoins a new relay, and conversations carry on', async () => {
  const { relay, ann, bob, cat, dan, group } = await groupOfThree();
  await expectHeard(ann, bob, 'before');
  await relay.stop();
  await ann.send(bob, 'while it was down');
  const next = await startOther();
  const { identityUrl } = ann.me;
  for (const each of [ann, bob, cat]) await rejoin(each, next);
  expect(ann.me).toMatchObject({ identityUrl, relayHost: 'localhost' });
  await expectHeard(ann, bob, 'after');
  await bob.expectHistory(ann, 'text', ['before', 'while it was down', 'after']);
  await bob.expectNotices(ann, ['Ann has moved to localhost']);
  await expectHeard(cat, ann, 'to the group', group);
  await expectHeard(bob, cat, 'and back', group);

  await expectHeard(ann, await linkDevice(bob), 'to a device that was linked here');
  await rejoin(dan, next);
  await expectAt(ann, dan, next);
  await group.change(ann, { add: [dan] });
  await expectGroup([bob, cat, dan], group, { size: 4 });
  await expectHeard(dan, cat, 'hello all', group);

  await next.actOn('Cat', 'remove');
  await expectGroup([ann, bob, dan], group, { size: 3 });
  await expectHeard(ann, dan, 'without Cat', group);
});

test('a profile that was put back gets what it lacks at a new relay, which cannot tell that it was', async () => {
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await ann.api.close();
  const old = copyOf(ann);
  await bob.send(ann, 'one');
  await visit(ann, () => bob.expectHistory(ann, 'state', ['delivered']));
  putBack(old, ann);
  await relay.stop();
  const [next, again] = [await startOther(), await openProfile(ann.folder)];
  for (const each of [bob, again]) await rejoin(each, next);
  await again.expectHistory(bob, 'text', ['one']);
});

test('one member moves and the rest stay, until the old relay removes them', async () => {
  const { relay, ann, bob, cat, group } = await groupOfThree();
  await rejoin(bob, await startOther());
  await ann.expectNotices(bob, ['Bob has moved to localhost']);
  await expectHeard(ann, bob, 'over there');
  await expectHeard(bob, cat, 'to the group', group);
  await expectHeard(cat, bob, 'and back', group);

  await relay.actOn('Bob', 'remove');
  await ann.expectAbout(bob, { hasLeft: true });
  await expectGroup([ann, cat], group, { size: 2 });
});

test('someone who joins a group later finds a member who has moved', async () => {
  const { ann, bob, group } = await groupOfThree();
  const [next, third] = [await startOther(), await startRelay()];
  await rejoin(bob, next);
  await expectAt(ann, bob, next);
  const [zoe] = await third.team(['Zoe']);
  await zoe.call('contacts.add', { card: ann.me.card });
  await ann.call('contacts.add', { card: zoe.me.card });
  await group.change(ann, { add: [zoe] });
  await expectGroup([zoe], group, { size: 4 });
  await expectHeard(zoe, bob, 'hello all', group);
});

test.for(['its owner', 'the administrator'])(
  'a device that %s has revoked stays out, and the others follow with the same invitation',
  async (revoker) => {
    const relay = await startRelay();
    const [ann, bob] = await relay.team(['Ann', 'Bob']);
    const tablet = await linkDevice(ann);
    let stolen = await linkDevice(ann);
    await stolen.expectAbout(bob, { standing: 'contact' });
    const url = await deviceUrlOf(stolen);
    stolen = await stolen.reopen();
    if (revoker === 'its owner') await revoke(ann, { url });
    else await revokeDevice(relay.store, url, false);
    await expectRevocations(bob, ann, 1);
    for (const each of [ann, tablet])
      await eventually(async () => expect((await cardOf(each)).log.revocations).toHaveLength(1));

    const [next, thieves] = [await startOther(), await startRelay()];
    await rejoin(stolen, thieves);
    await eventually(() => expect(bob.refusals().join()).toMatch(/has been revoked/));
    await expectAt(bob, ann, relay);

    const invitation = await rejoin(ann, next);
    await expectAt(bob, ann, next);
    await expect(stolen.call('profile.rejoin', { invitation })).rejects.toThrow(/doesn't accept/);
    await tablet.call('backup.create', {
      passphrase: 'correct horse battery',
      path: `${tablet.folder}.backup`,
    });
    await rejoin(tablet, next, invitation);
    await expectHeard(bob, tablet, 'to both devices');
    await expectHeard(tablet, bob, 'from the tablet');
    await expectAt(bob, ann, next);
    expect((await cardOf(tablet)).devices.map((each) => each.url)).not.toContain(url);
  },
);

test("the administrator undoes a thief's move by revoking the device", async () => {
  const relay = await startRelay();
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  const [stolen, thieves] = [await linkDevice(ann), await startOther()];
  await stolen.expectAbout(bob, { standing: 'contact' });
  await rejoin(stolen, thieves);
  await expectAt(bob, ann, thieves);
  await revokeDevice(relay.store, await deviceUrlOf(stolen), false);
  await expectAt(bob, ann, relay);
  await expectHeard(bob, ann, 'you are back');
});

test('a removed member is neither let back in nor followed', async () => {
  const relay = await startRelay();
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  await bob.expectAbout(ann, { standing: 'contact' });
  await relay.actOn('Bob', 'remove');
  await ann.expectAbout(bob, { hasLeft: true });
  await expect(rejoin(bob, relay)).rejects.toThrow(/locked or has been removed/);
  await rejoin(bob, await startOther());
  await eventually(() => expect(ann.refusals().join()).toMatch(/has left the team/));
  await expectAt(ann, bob, relay);
});

test('nothing changes if rejoining fails, and joining again points to it', async () => {
  const [relay, next] = [await startRelay(), await startOther()];
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  const { invitation } = await next.store.invite('Ann');
  await rejoin(bob, next, invitation);
  const before = await ann.call('profile.get');
  await expect(ann.call('profile.join', { invitation })).rejects.toThrow(/furrow rejoin/);
  await expect(rejoin(ann, next, invitation)).rejects.toThrow(/already been used/);
  await expect(rejoin(ann, next, 'nonsense')).rejects.toThrow(/invitation/);
  await next.stop();
  await expect(rejoin(ann, next)).rejects.toThrow(/Cannot reach the relay/);
  expect(await ann.call('profile.get')).toEqual(before);
  await ann.expectConnection({ state: 'online' });
});

test('someone who joined after the backup, and was never online, gets back in by themselves', async () => {
  const relay = await startRelay();
  const ann = await relay.join('Ann');
  const restore = await relay.backUp();
  const bob = await relay.join('Bob');
  await restore();
  await relay.start();
  await bob.goOnline();
  await (await ann.goOnline()).expectAbout(bob, { standing: 'contact' });
  await expectHeard(ann, bob, 'welcome back');
});

test('someone whom a restored relay has forgotten, and who has no proof, rejoins with a new invitation', async () => {
  const relay = await startRelay();
  const restore = await relay.backUp();
  let bob = await relay.join('Bob');
  await bob.api.close();
  await peek(bob.folder, (database) =>
    database.transaction((sql) => sql.run('DELETE FROM statements')),
  );
  await restore();
  await relay.start();
  bob = await bob.reopen();
  await rejoin(bob, relay);
  expect(await relay.users()).toMatchObject([{ name: 'Bob', identityUrls: [bob.me.identityUrl] }]);
});

test('two relays get different secrets, and someone who has moved away can move back', async () => {
  const relay = await startRelay();
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  await bob.expectAbout(ann, { standing: 'contact' });
  const next = await startOther();
  await rejoin(bob, next);
  await expectAt(ann, bob, next);
  for (const table of ['accounts', 'devices']) {
    const secretsAt = ({ store }) => store.database.reader.all(`SELECT secret_key FROM ${table}`);
    expect(await secretsAt(relay)).not.toContainEqual((await secretsAt(next))[0]);
  }
  await rejoin(bob, relay);
  await expectAt(ann, bob, relay);
  await expectHeard(ann, bob, 'welcome back');
});
