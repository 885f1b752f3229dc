import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { LINK_CODE_MINUTES } from '../../../app/api/model/rules.ts';
import { KEY_LIFETIME_MS } from '../../../app/client/devices/devices.ts';
import { KEYS } from '../../../app/client/profile/self.ts';
import { parseCard } from '../../../app/protocol/envelope/card.ts';
import { Opener } from '../../../app/protocol/envelope/envelope.ts';
import { linkDevice, openProfile, peek, startGroup, startRelay } from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually, scratchFolder } from '../../support/scratch.ts';

const PASSPHRASE = 'correct horse battery';

function moveClock(ms) {
  const now = Date.now;
  const spy = vi.spyOn(Date, 'now').mockImplementation(() => now() + ms);
  onTestFinished(() => spy.mockRestore());
  return () => spy.mockRestore();
}

const keysOf = ({ folder }) => peek(folder, (database) => KEYS.read(database));
const revisionOf = async (person) => parseCard((await person.call('profile.get')).card).revision;

/** Comes online again a week later. */
async function afterAWeek(person) {
  const reopened = await person.reopen();
  const restore = moveClock(KEY_LIFETIME_MS);
  await reopened.call('connection.start');
  restore();
  return reopened;
}

test('a linked device gets contacts, groups, and every new message, also those sent from the other', async () => {
  const relay = await startRelay();
  const [desk, bob, cat] = await relay.team(['Ann', 'Bob', 'Cat']);
  await desk.call('contacts.rename', { identityUrl: bob.me.identityUrl, name: 'Robert' });
  const group = await startGroup(desk, 'Ops', [bob, cat]);
  await bob.send(desk, 'before');
  await desk.expectHistory(bob, 'text', ['before']);
  const laptop = await linkDevice(desk);
  await laptop.expectContacts([{ name: 'Cat' }, { name: 'Robert' }]);

  const say = async (from, to, text) => {
    await from.send(to, text);
    for (const each of [desk, laptop])
      await eventually(async () =>
        expect((await each.history(to === desk ? bob : to)).at(-1)?.text).toBe(text),
      );
  };
  await say(bob, desk, 'to both');
  await say(laptop, bob, 'from the laptop');
  await say(desk, bob, 'from the desk');
  await bob.expectHistory(desk, 'text', ['before', 'to both', 'from the laptop', 'from the desk']);
  await laptop.expectHistory(bob, 'direction', ['in', 'in', 'out', 'out']);
  await say(laptop, group, 'hello group');
  await say(cat, group, 'hello Ann');
  await bob.expectHistory(group, 'author', ['Ann', 'Cat']);

  await laptop.call('messages.markRead', { conversation: bob.me.identityUrl, upTo: 2 ** 31 });
  await desk.expectAbout(bob, { unread: 0 });
  await laptop.call('contacts.decide', { identityUrl: cat.me.identityUrl, standing: 'blocked' });
  await desk.expectAbout(cat, { standing: 'blocked' });

  await desk.api.close();
  await laptop.call('preferences.set', { note: 'On the train' });
  await bob.expectAbout(desk, { online: true, note: 'On the train' });
  await laptop.api.close();
  await bob.expectAbout(desk, { online: false });
});

test('a sender who has not heard of a new device is told, and reaches both', async () => {
  const desk = await (await (await startRelay()).join('Ann', {}, { isListed: false })).goOnline();
  const [bob] = await (await startRelay()).team(['Bob']);
  await Promise.all([
    bob.call('contacts.add', { card: desk.me.card }),
    desk.call('contacts.add', { card: bob.me.card }),
  ]);
  const laptop = await linkDevice(desk);
  await bob.send(desk, 'one', 'two');
  for (const each of [desk, laptop]) await each.expectHistory(bob, 'text', ['one', 'two']);
  expect((await laptop.call('preferences.get')).isListed).toBe(false);
  expect([...desk.refusals(), ...laptop.refusals()]).toEqual([]);
});

test('a code works for one device, and not once it has expired', async (context) => {
  takesLong(context);
  const [desk] = await (await startRelay()).team(['Ann']);
  const useCode = async (code) =>
    (await openProfile(await newProfileFolder())).call('profile.join', { invitation: code });
  const { code } = await desk.call('devices.link');
  await useCode(`> ${code.slice(0, 40)}\n> ${code.slice(40)}`);
  await expect(useCode(code)).rejects.toThrow(/has expired or has been used/);
  const { code: late } = await desk.call('devices.link');
  moveClock(LINK_CODE_MINUTES * 60_000);
  await expect(useCode(late)).rejects.toThrow(/has expired or has been used/);
  await expect(useCode(code)).rejects.toThrow(/not online/);
});

test('a revoked device gets nothing more, cannot send, and says why', async () => {
  const relay = await startRelay();
  const [desk, bob] = await relay.team(['Ann', 'Bob']);
  const lost = await (await linkDevice(desk)).reopen();
  await bob.send(desk, 'waits for the lost one');
  await bob.expectHistory(desk, 'state', ['delivered']);
  const { url } = (await desk.call('devices.list')).find(({ isThisOne }) => !isThisOne);
  await desk.call('devices.revoke', { url });
  await eventually(async () =>
    expect(await desk.call('devices.list')).toMatchObject([{ isThisOne: true }]),
  );
  await bob.send(desk, 'secret');
  await bob.expectHistory(desk, 'state', ['delivered', 'delivered']);
  await eventually(async () => expect(await relay.storedCount()).toBe(0));

  await lost.call('connection.start');
  await lost.expectConnection({ problem: expect.stringMatching(/This device was removed/) });
  await expect(lost.send(bob, 'hello')).rejects.toThrow(/This device was removed/);
  expect([await lost.history(bob), await desk.call('devices.list')]).toMatchObject([[], [{}]]);
});

test('a key is replaced after a week, and deleted only once what was sealed for it has been collected', async () => {
  const relay = await startRelay();
  const [ann, before] = await relay.team(['Ann', 'Bob']);
  const { encryption: oldKey } = await keysOf(before);
  await before.api.close();
  await ann.send(before, 'under the old key');
  await ann.expectHistory(before, 'state', ['sent']);
  const { payload: recorded } = await relay.store.database.reader.get(
    'SELECT payload FROM messages',
  );

  await relay.stop();
  const bob = await afterAWeek(before);
  expect((await keysOf(bob)).retired).toEqual([oldKey]);
  await relay.start();
  await bob.expectHistory(ann, 'text', ['under the old key']);
  await eventually(async () => expect((await keysOf(bob)).retired).toEqual([]));
  await expect(new Opener((await keysOf(bob)).encryption).open(recorded)).rejects.toThrow(
    /sealed for another key/,
  );
  for (const name of ['profile.sqlite', 'profile.sqlite-wal'])
    expect(readFileSync(join(bob.folder, name)).includes(oldKey.toString('base64'))).toBe(false);
});

test('a stranger with a card whose key is long gone is told, reseals, and is heard', async () => {
  const before = await (await startRelay()).join('Bob');
  const [eve] = await (await startRelay()).team(['Eve']);
  const bob = await afterAWeek(before);
  await eventually(async () =>
    expect([await revisionOf(bob), (await keysOf(bob)).retired]).toEqual([2, []]),
  );
  await eve.call('contacts.add', { card: before.me.card });
  await eve.send(bob, 'one', 'two');
  await bob.expectAbout(eve, { unread: 2 });
  expect(bob.refusals()).toEqual([]);
});

test('in a group and on a direct link, too, an outdated key costs no message', async () => {
  const relay = await startRelay();
  const [ann, cat] = await relay.team(['Ann', 'Cat'], { allowsDirectLinks: true });
  const before = await (
    await relay.join('Bob', { allowsDirectLinks: true }, { isListed: false })
  ).goOnline();
  for (const each of [ann, cat]) await each.call('contacts.add', { card: before.me.card });
  const group = await startGroup(ann, 'Ops', [before, cat]);
  await before.expectAbout(group, {});
  await cat.expectAbout(before, { online: true });
  const bob = await afterAWeek(before);
  await eventually(async () => expect((await keysOf(bob)).retired).toEqual([]));
  await ann.send(group, 'to the group');
  await bob.expectHistory(group, 'text', ['to the group']);
  await relay.stop();
  await cat.send(bob, 'directly');
  await bob.expectHistory(cat, 'text', ['directly']);
  expect(bob.refusals()).toEqual([]);
});

test('two devices that renew their keys at once both end up on the card', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const [first, bob] = await relay.team(['Ann', 'Bob']);
  const second = await linkDevice(first);
  await relay.stop();
  const devices = [await afterAWeek(first), await afterAWeek(second)];
  await relay.start();
  for (const each of devices)
    await eventually(async () =>
      expect([await revisionOf(each), (await keysOf(each)).retired]).toEqual([4, []]),
    );
  await bob.send(first, 'still there?');
  for (const each of devices) await each.expectHistory(bob, 'text', ['still there?']);
});

async function backedUp() {
  const relay = await startRelay();
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  const group = await startGroup(ann, 'Ops', [bob]);
  await ann.send(bob, 'xylophone');
  await ann.expectHistory(bob, 'state', ['delivered']);
  const path = join(scratchFolder(), 'backup');
  await ann.call('backup.create', { passphrase: PASSPHRASE, path });
  return { ann, bob, group, path };
}

test('a backup restores identity, contacts and history, and what is sent after it is no repeat', async (context) => {
  takesLong(context);
  const { ann, bob, group, path } = await backedUp();
  expect(readFileSync(path).includes('xylophone')).toBe(false);
  await ann.send(bob, 'after the backup');
  await ann.expectHistory(bob, 'state', ['delivered', 'delivered']);
  await ann.api.close();
  await bob.send(ann, 'to the lost computer');
  await bob.expectHistory(ann, 'state', ['delivered', 'delivered', 'sent']);

  const restored = await openProfile();
  expect(
    await restored.call('backup.restore', { passphrase: PASSPHRASE, source: { path } }),
  ).toMatchObject({ identityUrl: ann.me.identityUrl });
  expect(await restored.call('messages.search', { query: 'xylo', limit: 9 })).toHaveLength(1);
  await restored.goOnline();
  await restored.expectHistory(bob, 'text', ['xylophone', 'to the lost computer']);
  await restored.send(bob, 'restored');
  await restored.send(group, 'here too');
  await bob.expectHistory(ann, 'text', [
    'xylophone',
    'after the backup',
    'to the lost computer',
    'restored',
  ]);
  await bob.expectHistory(group, 'text', ['here too']);
  expect((await keysOf(restored)).encryption).not.toEqual((await keysOf(ann)).encryption);
});

test('a wrong passphrase, a damaged backup and another file are each refused with the cause, and change nothing', async (context) => {
  takesLong(context);
  const { ann, path } = await backedUp();
  const whole = readFileSync(path);
  const fresh = await openProfile();
  const restore = (bytes, passphrase = PASSPHRASE, into = fresh) => {
    writeFileSync(path, bytes);
    return into.call('backup.restore', { passphrase, source: { path } });
  };
  await expect(restore(whole, 'wrong horse battery')).rejects.toThrow(/passphrase is wrong/);
  await expect(restore(whole.subarray(0, -20))).rejects.toThrow(/damaged or cut short/);
  await expect(restore(Buffer.from(whole).fill(0, 9000, 9008))).rejects.toThrow(
    /damaged or cut short/,
  );
  await expect(restore(Buffer.from('BEGIN:VCARD'))).rejects.toThrow(/not a Furrow backup/);
  await expect(restore(whole, PASSPHRASE, ann)).rejects.toThrow(/already joined/);
  await expect(ann.call('backup.create', { passphrase: 'short', path })).rejects.toThrow(
    /at least 8/,
  );
  expect(await fresh.call('profile.get')).toBeNull();
  await expect(restore(whole)).resolves.toMatchObject({ name: 'Ann' });
});
