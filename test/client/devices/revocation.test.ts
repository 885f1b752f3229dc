import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { NEEDS_CONSENT, REVOKED } from '../../../app/api/model/rules.ts';
import { newDeviceUrl } from '../../../app/protocol/addressing/urls.ts';
import { makeCard, withLog } from '../../../app/protocol/envelope/card.ts';
import { withRevocation, withStatement } from '../../../app/protocol/statements/device-log.ts';
import { signAddition } from '../../../app/protocol/statements/device-statements.ts';
import { encryptionKeyOf, newPrivateKey, Signer } from '../../../app/protocol/statements/keys.ts';
import { approveDevice, revokeDevice } from '../../../app/relay/admin/devices.ts';
import { Accounts } from '../../../app/relay/members/accounts.ts';
import { DEFAULT_LIMITS } from '../../../app/relay/policy/limits.ts';
import {
  backUpProfile,
  depositFor,
  deviceUrlOf,
  expectRevocations,
  keysAt,
  revoke,
  thiefAt,
} from '../../support/devices.ts';
import { expectFile, randomFile, sendFile } from '../../support/files.ts';
import { linkDevice, startGroup, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

beforeEach(takesLong);

/** Ann has a desk and a laptop, which is offline. */
async function annWithLaptop(network = {}) {
  const relay = await startRelay();
  const [desk, bob] = await relay.team(['Ann', 'Bob'], network);
  const linked = await linkDevice(desk, network);
  await linked.expectAbout(bob, { standing: 'contact' });
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  return { relay, desk, bob, laptop: await linked.reopen() };
}

const requestOf = async (device) => {
  await device.expectConnection({ problem: NEEDS_CONSENT });
  return (await device.call('devices.request')).request;
};

async function expectBack(restored, bob) {
  await restored.call('connection.retry');
  await restored.expectConnection({ isCaughtUp: true });
  await restored.send(bob, 'back');
  await eventually(async () =>
    expect((await restored.history(bob)).at(-1).state).toBe('delivered'),
  );
}

test('a backup of a revoked device opens, and neither signs in nor reads anything new', async () => {
  const { relay, desk, bob, laptop } = await annWithLaptop();
  await revoke(desk, laptop);
  const restored = await (await backUpProfile(laptop))();
  await requestOf(restored);
  await expect(restored.send(bob, 'hello')).rejects.toThrow(/needs consent/);
  await bob.send(desk, 'secret');
  await bob.expectHistory(desk, 'state', ['delivered']);
  expect(await restored.history(bob)).toEqual([]);
  expect((await relay.users())[0].devices).toHaveLength(1);
  expect(await desk.call('devices.all')).toHaveLength(1);
});

test("the account's keys sign in no new device after a revocation", async () => {
  const { relay, desk, laptop } = await annWithLaptop();
  await revoke(desk, laptop);
  const { account, device } = await keysAt(laptop);
  const register = (url) =>
    new Accounts(relay.store, DEFAULT_LIMITS).register({ account, device: { ...device, url } });
  expect(await register(newDeviceUrl())).toBe('DeviceAuthenticationFailed');
});

test('no key of a revoked device writes as its owner, with any card', async () => {
  const { relay, desk, bob, laptop } = await annWithLaptop();
  const deskUrl = await deviceUrlOf(desk);
  const thief = await thiefAt(laptop, bob);
  await revoke(desk, laptop);
  await expectRevocations(bob, desk, 1);

  const { identity, signer, card } = thief;
  const fresh = new Signer(newPrivateKey());
  const added = { key: fresh.key, url: deskUrl, sstp: fresh.key };
  const adding = (by) =>
    withLog(card, withStatement(card.log, signAddition(identity.url, by, added))).line;
  const listedUrls = card.devices.map(({ url }) => url);
  const fork = withLog(card, withRevocation(card.log, signer, { urls: [deskUrl], listedUrls }));
  const newest = makeCard(identity, {
    ...card,
    revision: 0xffff_ffff,
    devices: [{ url: deskUrl, encryptionKey: encryptionKeyOf(newPrivateKey()) }],
  });
  await depositFor(relay, bob, [
    thief.text('with its own key', { card: card.line }),
    thief.text("with the identity's, as the desk", { device: deskUrl }, identity),
    thief.text('with a key that it added', { device: deskUrl, card: adding(signer) }, fresh),
    thief.text(
      'with a key that the identity added',
      { device: deskUrl, card: adding(identity) },
      fresh,
    ),
    thief.text('with a fork', { card: fork.line }),
    thief.text('with the last revision', { device: deskUrl, card: newest.line }, identity),
  ]);
  await eventually(() =>
    expect(bob.refusals()).toEqual(
      Array(6).fill('Refused an envelope: it is from a device that has been revoked.'),
    ),
  );
  for (const { line } of [fork, newest]) await bob.call('contacts.add', { card: line });
  await bob.send(desk, 'only for the desk');
  await desk.send(bob, 'the real one');
  await eventually(async () => {
    for (const texts of [await bob.history(desk), await desk.history(bob)])
      expect(texts.map(({ text }) => text).sort()).toEqual(['only for the desk', 'the real one']);
  });
});

test('what a device wrote before its revocation still reaches someone who was offline', async () => {
  const { desk, laptop, ...others } = await annWithLaptop();
  const group = await startGroup(desk, 'Ops', [others.bob]);
  await (await laptop.goOnline()).expectAbout(group, {});
  const bob = await others.bob.reopen();
  for (const to of [bob, group]) {
    await laptop.send(to, 'last words');
    await desk.expectHistory(to, 'text', ['last words']);
  }
  await revoke(desk, laptop);
  await bob.goOnline();
  for (const from of [desk, group]) await bob.expectHistory(from, 'text', ['last words']);
});

test('what a device wrote before it was told to erase is shown only if its owner sends it again', async () => {
  const { desk, laptop, ...others } = await annWithLaptop();
  const bob = await others.bob.reopen();
  await (await laptop.goOnline()).send(bob, 'last words');
  await laptop.expectHistory(bob, 'state', ['sent']);
  await desk.expectHistory(bob, 'text', ['last words']);
  await revoke(desk, laptop, { erase: true });
  await desk.expectHistory(bob, 'state', ['failed']);
  await bob.goOnline();
  expect(await bob.history(desk)).toEqual([]);
  await desk.call('messages.retry', { conversation: bob.me.identityUrl });
  await bob.expectHistory(desk, 'text', ['last words']);
});

test('a backup is listed, announced and revoked like a device, and then needs consent', async () => {
  const { desk, bob, laptop } = await annWithLaptop();
  await (await laptop.goOnline()).call('devices.seen');
  await backUpProfile(desk);
  const restore = await backUpProfile(desk);
  await eventually(async () =>
    expect(await laptop.call('devices.all')).toMatchObject([
      {},
      {},
      { kind: 'backup', isNew: true },
    ]),
  );
  const [, , backup] = await laptop.call('devices.all');
  expect(laptop.events).toContainEqual({ type: 'newDevice', url: backup.url });
  await revoke(laptop, backup);

  const restored = await restore();
  await expect(bob.call('devices.approve', { request: await requestOf(restored) })).rejects.toThrow(
    /someone else's device/,
  );
  await desk.call('devices.approve', { request: await requestOf(restored) });
  await eventually(() => expectBack(restored, bob));
  await (await (await backUpProfile(desk))()).expectConnection({ isCaughtUp: true });
});

test('a backup from before a revocation of another device comes online by itself', async () => {
  const { desk, bob, laptop } = await annWithLaptop();
  const restore = await backUpProfile(desk);
  await revoke(desk, laptop);
  await desk.api.close();
  await expectBack(await restore(), bob);
});

test.for([
  ['its backups', undefined, ['device', 'device']],
  ['nothing', [], ['device', 'device', 'backup']],
])(
  'a revoked device takes %s with it, and leaves the devices that it linked',
  async ([, also, kinds]) => {
    const { desk, bob, laptop } = await annWithLaptop();
    const phone = await linkDevice(await laptop.goOnline());
    await backUpProfile(laptop);
    await eventually(async () => expect((await desk.call('devices.all'))[1].added).toHaveLength(2));
    await revoke(desk, laptop, { also });
    expect((await desk.call('devices.all')).map(({ kind }) => kind)).toEqual(kinds);
    await expectBack(phone, bob);
  },
);

test('two devices that revoke others at the same time both get their way', async () => {
  const { relay, desk, bob, laptop } = await annWithLaptop();
  const [phone, tablet] = [await linkDevice(desk), await linkDevice(desk)];
  await eventually(async () => expect(await phone.call('devices.list')).toHaveLength(4));
  await relay.stop();
  await desk.call('devices.revoke', { url: await deviceUrlOf(laptop) });
  await phone.call('devices.revoke', { url: await deviceUrlOf(tablet) });
  await relay.start();
  await expectRevocations(bob, desk, 2);
  for (const each of [desk, phone])
    await eventually(async () => expect(await each.call('devices.all')).toHaveLength(2));
});

test('a revoked device that is told to erase its history does so when it comes online', async () => {
  const { desk, bob, laptop } = await annWithLaptop();
  await laptop.goOnline();
  const file = await sendFile(bob, desk, randomFile(1000));
  const { path } = await expectFile(laptop, file, { state: 'done' });
  await bob.send(desk, 'xylophone');
  await eventually(async () => expect(await laptop.history(bob)).toHaveLength(2));
  const lost = await laptop.reopen();
  await revoke(desk, lost, { erase: true });
  await lost.call('connection.start');
  await lost.expectConnection({ problem: REVOKED });
  expect([await lost.history(bob), await lost.contacts()]).toEqual([[], []]);
  await eventually(() => expect(existsSync(path)).toBe(false));
  for (const name of ['profile.sqlite', 'profile.sqlite-wal'])
    expect(readFileSync(join(lost.folder, name)).includes('xylophone')).toBe(false);
  expect(await desk.history(bob)).toHaveLength(2);
});

test('when a thief was faster, the administrator revokes that device and approves a restored one', async () => {
  const { relay, desk, bob, laptop } = await annWithLaptop();
  await revoke(await laptop.goOnline(), desk);
  const thiefsBackup = await backUpProfile(laptop);
  await desk.expectConnection({ problem: REVOKED });

  await revokeDevice(relay.store, await deviceUrlOf(laptop), false);
  await laptop.expectConnection({ problem: REVOKED });
  await expectRevocations(bob, desk, 2);
  await requestOf(await thiefsBackup());
  await bob.send(desk, 'while there is no device');

  const restored = await (await backUpProfile(desk))();
  await approveDevice(relay.store, await requestOf(restored));
  await restored.call('connection.retry');
  await restored.expectHistory(bob, 'text', ['while there is no device']);
  await expectBack(restored, bob);
  expect(await laptop.history(bob)).toEqual([]);
});

test.for([false, true])(
  'a revoked device stays out of a relay that is restored to before that; it strikes back: %s',
  async (strikesBack) => {
    const { relay, laptop, ...others } = await annWithLaptop();
    const restoreRelay = await relay.backUp();
    await revoke(others.desk, laptop);
    await expectRevocations(others.bob, others.desk, 1);
    await eventually(async () => expect(await relay.storedCount()).toBe(0));
    const [desk, bob] = [await others.desk.reopen(), await others.bob.reopen()];
    await restoreRelay();
    await relay.start();

    await (await laptop.goOnline()).send(bob, 'from the thief');
    await laptop.expectHistory(bob, 'state', ['sent']);
    if (strikesBack) await revoke(laptop, desk);
    await bob.goOnline();
    await laptop.expectConnection({ problem: REVOKED });
    await desk.goOnline();
    await bob.send(desk, 'secret');
    await desk.expectHistory(bob, 'text', ['secret']);
    await bob.expectHistory(desk, 'text', ['secret']);
    expect(await laptop.history(bob)).toHaveLength(1);
  },
);

test('the owner gets back into a restored relay at which the thief has revoked them, with nobody else online', async () => {
  const { relay, bob, laptop, ...others } = await annWithLaptop();
  await bob.api.close();
  const restoreRelay = await relay.backUp();
  await revoke(others.desk, laptop);
  await others.desk.goOnline();
  const desk = await others.desk.reopen();
  await restoreRelay();
  await relay.start();
  await revoke(await laptop.goOnline(), desk);
  await desk.goOnline();
  await laptop.expectConnection({ problem: REVOKED });
});

test.for(['online', 'offline'])(
  "a contact in another team, who is %s, learns that the administrator has revoked someone's only device",
  async (state) => {
    const [here, there] = [await startRelay(), await startRelay({}, 'localhost')];
    const [[ann], [before]] = [await here.team(['Ann']), await there.team(['Zoe'])];
    await before.call('contacts.add', { card: ann.me.card });
    await before.expectAbout(ann, { online: true });
    const zoe = state === 'online' ? before : await before.reopen();
    const thief = await thiefAt(ann, zoe);
    await revokeDevice(here.store, await deviceUrlOf(ann), false);
    await expectRevocations(await zoe.goOnline(), ann, 1);
    await depositFor(there, zoe, [thief.text('still me', { card: thief.card.line })]);
    await eventually(() =>
      expect(zoe.refusals()).toEqual([expect.stringMatching(/has been revoked/)]),
    );
  },
);
