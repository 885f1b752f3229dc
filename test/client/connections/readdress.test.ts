import { beforeEach, expect, test } from 'vitest';
import { Commits } from '../../../app/client/store/commits.ts';
import { addressesOf, takeAnnouncement } from '../../../app/client/store/relay-addresses.ts';
import {
  countersigned,
  makeCard,
  parseCard,
  withLog,
} from '../../../app/protocol/envelope/card.ts';
import { parseInvitation } from '../../../app/protocol/envelope/invitation.ts';
import { readdress } from '../../../app/relay/admin/readdress.ts';
import { addPeer, listPeers } from '../../../app/relay/fanout/peers.ts';
import { offerCard, storedCard } from '../../../app/relay/members/cards.ts';
import { changeTeam } from '../../../app/relay/members/statement-rows.ts';
import { cardOf, deviceUrlOf, thiefAt } from '../../support/devices.ts';
import { expectGroup } from '../../support/groups.ts';
import { linkDevice, openProfile, peek, startGroup, startRelay } from '../../support/in-process.ts';
import {
  announceMove,
  expectHeard,
  expectKnownAddress,
  rejoin,
  restart,
} from '../../support/moving.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

beforeEach(takesLong);

async function befriend(one, other) {
  await one.call('contacts.add', { card: (await cardOf(other)).line });
  await other.call('contacts.add', { card: (await cardOf(one)).line });
}

test('members use the old address until the new one works, and then the new one', async () => {
  const relay = await startRelay();
  let [ann, bob] = await relay.team(['Ann', 'Bob']);
  await bob.api.close();
  const { host, ports } = await announceMove(relay);
  await expectKnownAddress(ann, relay);
  bob = await (await bob.reopen()).goOnline();
  ann = await (await ann.reopen()).goOnline();
  const report = await ann.call('network.test', { id: 'one' });
  expect(report.notes).toEqual([expect.stringMatching(/new address, localhost.*not answer yet/)]);
  const tablet = await linkDevice(ann);

  await restart(relay);
  await expectHeard(ann, bob, 'after the move');
  await expectHeard(bob, tablet, 'to both devices');
  expect((await ann.call('network.test', { id: 'two' })).relay).toContain(`${host} (ports`);
  expect((await bob.call('profile.get')).relayHost).toBe(host);
  const { invitation } = await relay.store.invite('Cat');
  expect(parseInvitation(invitation).relay).toMatchObject({ host, ports });
  await expectHeard(await linkDevice(bob), ann, 'linked at the new address');
});

test('a relay answers to its old and its new name on every transport, before and after a restart', async () => {
  const relay = await startRelay();
  const invitations = [await relay.store.invite('Old')];
  await readdress(relay.store, { host: 'localhost' });
  invitations.push(await relay.store.invite('New'));
  const [ann, fresh] = [await relay.join('Ann'), await openProfile()];
  for (const step of [() => undefined, () => restart(relay)]) {
    await step();
    for (const { invitation } of invitations) {
      const { routes } = await fresh.call('network.test', { id: 'all', invitation });
      expect(routes.filter(({ state }) => state === 'failed')).toEqual([]);
    }
  }
  await ann.goOnline();
});

test('a card keeps its relay field and names the new address, so a new contact reaches its owner', async () => {
  const [ours, theirs] = [await startRelay(), await startRelay()];
  const [[ann], [zoe]] = [await ours.team(['Ann']), await theirs.team(['Zoe'])];
  const before = parseCard(ann.me.card);
  await announceMove(ours);
  await eventually(async () => expect((await cardOf(ann)).address).toEqual(ours.store.endpoint));
  expect(await cardOf(ann)).toMatchObject({ relay: before.relay, revision: before.revision + 1 });
  await restart(ours);
  await befriend(ann, zoe);
  await expectHeard(zoe, ann, 'found you');
});

test('a relay takes a card that names an address only if that is its own latest', async () => {
  const relay = await startRelay();
  const ann = await relay.join('Ann');
  const { identity, signer, card } = await thiefAt(ann, ann);
  const deviceUrl = await deviceUrlOf(ann);
  const next = withLog(makeCard(identity, { ...card, revision: 2 }), card.log);
  const heldAfter = (address) =>
    changeTeam(relay.store, async (change) => {
      await offerCard(change, countersigned({ ...next, address }, signer), deviceUrl);
      return (await storedCard(change.sql, card.identityUrl)).address;
    });
  await announceMove(relay);
  const former = relay.store.endpoint;
  await announceMove(relay);
  const { endpoint } = relay.store;
  expect(await heldAfter({ ...endpoint, host: 'elsewhere.test' })).toBeUndefined();
  expect(await heldAfter(former)).toBeUndefined();
  expect(await heldAfter(endpoint)).toEqual(endpoint);
});

test('another team follows: a visitor is told by the relay, and someone offline by a letter', async () => {
  const [ours, theirs] = [await startRelay(), await startRelay()];
  const [[ann], [zoe, yan]] = [await ours.team(['Ann']), await theirs.team(['Zoe', 'Yan'])];
  await zoe.call('contacts.add', { card: ann.me.card });
  await befriend(ann, yan);
  await zoe.expectAbout(ann, { online: true });
  await yan.api.close();
  await announceMove(ours);
  await expectKnownAddress(zoe, ours);
  await restart(ours);
  await expectHeard(zoe, ann, 'from a visitor');
  await expectHeard(await (await yan.reopen()).goOnline(), ann, 'from someone who was away');
});

test('a relay learns the new address of its peer from a member, and passes group messages on', async () => {
  const [ours, theirs] = [await startRelay(), await startRelay({}, 'localhost')];
  await addPeer(ours.store.database, ours.store.url, theirs.store.endpoint);
  const [[ann, bob], [zoe]] = [await ours.team(['Ann', 'Bob']), await theirs.team(['Zoe'])];
  await befriend(ann, zoe);
  await ann.expectAbout(bob, { standing: 'contact' });
  const group = await startGroup(ann, 'Ops', [bob, zoe]);
  await expectGroup([bob, zoe], group, { size: 3 });
  const { ports } = await announceMove(theirs, '127.0.0.1');
  await eventually(async () =>
    expect(await listPeers(ours.store.database.reader)).toMatchObject([
      { host: 'localhost', announced: { address: { ports } } },
    ]),
  );
  await restart(theirs);
  await expectHeard(ann, zoe, 'by single hop', group);
  expect(await ann.history(group)).toMatchObject([{ reason: null }]);
});

test('members learn a web address that the relay did not have', async () => {
  const relay = await startRelay();
  const [ann] = await relay.team(['Ann']);
  const webUrl = `http://127.0.0.1:${relay.ports.http}/chat/`;
  await readdress(relay.store, { webUrl });
  await eventually(async () => expect((await cardOf(ann)).address).toMatchObject({ webUrl }));
  await (await ann.reopen({ overrides: { transport: 'websocket' } })).goOnline();
});

test('an announcement that is forged or old is ignored', async () => {
  const [relay, other] = [await startRelay(), await startRelay()];
  const ann = await relay.join('Ann');
  const { endpoint } = relay.store;
  const [old, latest] = [await announceMove(relay), await announceMove(relay)];
  const foreign = (await announceMove(other)).signed;
  const bytes = Buffer.from(latest.signed.statement, 'base64url');
  const altered = Buffer.from(bytes.toString('latin1').replace('localhost', 'localhosx'), 'latin1');
  const offered = [
    latest.signed,
    old.signed,
    foreign,
    { ...foreign, credential: latest.signed.credential },
    { ...latest.signed, statement: altered.toString('base64url') },
    { credential: '', statement: '' },
  ];
  await ann.api.close();
  await peek(ann.folder, async (database) => {
    const self = { membership: { relay: endpoint } };
    const refusals = await new Commits(database, self).commit(async (change) => {
      for (const each of offered) await takeAnnouncement(change, each, endpoint.pin);
      return change.events;
    });
    expect(refusals).toHaveLength(4);
    expect((await addressesOf(database.reader, endpoint)).map(({ ports }) => ports)).toEqual([
      latest.ports,
      endpoint.ports,
    ]);
  });
});

test('a restored relay is given a new address, and a member gets there with an invitation that stays unused', async () => {
  const relay = await startRelay();
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  const restore = await relay.backUp();
  await announceMove(relay);
  await expectKnownAddress(ann, relay);
  await restore();
  await announceMove(relay);
  await relay.start();
  await rejoin(bob, relay, await rejoin(ann, relay));
  await expectHeard(ann, bob, 'back again');
  await expectKnownAddress(ann, relay);
  expect((await relay.users()).filter(({ hasJoined }) => !hasJoined)).toHaveLength(1);
});
