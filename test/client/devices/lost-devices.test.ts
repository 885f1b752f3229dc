import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CONSENT_ABOVE_BYTES } from '../../../app/api/model/rules.ts';
import { RETRY_AFTER_CLOSE_MS } from '../../../app/client/sending/outbox-sender.ts';
import { parseCard } from '../../../app/protocol/envelope/card.ts';
import { MAX_DEVICES } from '../../../app/protocol/statements/device-statements.ts';
import { DORMANT_AFTER_MS } from '../../../app/relay/queues/enqueue.ts';
import { expectFile, randomFile, sendFile } from '../../support/files.ts';
import { linkDevice, openProfile, peek, startGroup, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually, scratchFolder } from '../../support/scratch.ts';
import { shortenTimers } from '../../support/timers.ts';

const passphrase = 'correct horse battery';

const expectDevices = (person, count) =>
  eventually(async () => expect(await person.call('devices.list')).toHaveLength(count));
const expectSeenWith = (observer, { me }, count) =>
  eventually(async () => {
    const { card } = await peek(observer.folder, ({ reader }) =>
      reader.get('SELECT card FROM contacts WHERE identity_url = ?', me.identityUrl),
    );
    expect(parseCard(card).devices).toHaveLength(count);
  });

async function revokeOther(person, index = 0) {
  const others = (await person.call('devices.list')).filter(({ isThisOne }) => !isThisOne);
  await person.call('devices.revoke', { url: others.at(index).url });
}

async function backUp(person) {
  const path = join(scratchFolder(), 'ann.backup');
  await person.call('backup.create', { passphrase, path });
  return async () => {
    const restored = await openProfile();
    await restored.call('backup.restore', { passphrase, source: { path } });
    return restored.goOnline();
  };
}

test("a full device holds up its owner's mail until it has been away for a month", async () => {
  shortenTimers(RETRY_AFTER_CLOSE_MS);
  const relay = await startRelay({ quotaBytes: 20_000 });
  const [desk, bob] = await relay.team(['Ann', 'Bob']);
  const linked = await linkDevice(desk);
  await expectSeenWith(bob, desk, 2);
  await linked.api.close();
  for (const digit of '1234') await bob.send(desk, digit.repeat(5000));
  await eventually(async () =>
    expect((await bob.history(desk)).at(-1).reason).toMatch(/mailbox at the relay is full/),
  );

  await relay.store.database.transaction((sql) =>
    sql.run('UPDATE devices SET last_seen = last_seen - ?', DORMANT_AFTER_MS),
  );
  await bob.call('messages.retry', { conversation: desk.me.identityUrl });
  await bob.expectHistory(desk, 'state', Array(4).fill('delivered'));
});

test('a contact who is not in the directory hears of a revocation, and gives up the files of that device', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const desk = await (await relay.join('Ann', {}, { isListed: false })).goOnline();
  const [bob] = await relay.team(['Bob']);
  await bob.call('contacts.add', { card: desk.me.card });
  const lost = await linkDevice(desk);
  await lost.expectAbout(bob, { standing: 'contact' });
  const large = randomFile(1);
  truncateSync(large, CONSENT_ABOVE_BYTES + 1);
  const file = await sendFile(lost, bob, large);
  await expectFile(bob, file, { state: 'offered' });
  await expectSeenWith(bob, desk, 2);
  await lost.api.close();

  await revokeOther(desk);
  await expectSeenWith(bob, desk, 1);
  await bob.call('files.accept', { file });
  await expectFile(bob, file, {
    state: 'failed',
    problem: expect.stringMatching(/has been revoked/),
  });
});

test('a restored device gets what was sent to the lost one, also first messages and new groups', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const [ann, bob, cat] = await relay.team(['Ann', 'Bob', 'Cat']);
  for (const each of [ann, bob, cat]) await each.expectContacts([{}, {}]);
  const restore = await backUp(ann);
  await ann.api.close();
  const group = await startGroup(bob, 'Ops', [ann]);
  await bob.send(group, 'while lost');
  await cat.send(ann, 'first');
  await bob.expectHistory(group, 'state', ['sent']);
  await cat.expectHistory(ann, 'state', ['sent']);

  const restored = await restore();
  await restored.expectHistory(cat, 'text', ['first']);
  await restored.expectHistory(group, 'text', ['while lost']);
  expect((await restored.call('devices.list')).map(({ name }) => name)).not.toContain(
    'Another device',
  );
});

test('restoring with no room on the card revokes nothing, and waits for the user to', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const [desk, bob] = await relay.team(['Ann', 'Bob']);
  const restore = await backUp(desk);
  for (let count = 2; count <= MAX_DEVICES; count += 1) {
    const linked = await linkDevice(desk);
    await expectDevices(desk, count);
    await linked.api.close();
  }
  const restored = await restore();
  await expectDevices(restored, MAX_DEVICES);
  await expect(restored.send(bob, 'hello')).rejects.toThrow(/Revoke one/);

  await revokeOther(restored, -1);
  await eventually(() => restored.send(bob, 'hello'));
  await desk.expectHistory(bob, 'text', ['hello']);
}, 90_000);

test('a new device hides its addresses if the old one does', async () => {
  const relay = await startRelay();
  const [desk] = await relay.team(['Ann']);
  await desk.call('preferences.set', { allowsDirectLinks: false });
  expect(await (await linkDevice(desk)).call('preferences.get')).toMatchObject({
    allowsDirectLinks: false,
  });
});

test('a backup replaces a backup, and no other file', async (context) => {
  takesLong(context);
  const [ann] = await (await startRelay()).team(['Ann']);
  const path = join(scratchFolder(), 'notes.txt');
  await ann.call('backup.create', { passphrase, path });
  await ann.call('backup.create', { passphrase, path });
  writeFileSync(path, 'precious');
  await expect(ann.call('backup.create', { passphrase, path })).rejects.toThrow(/is not a backup/);
  expect(readFileSync(path, 'utf8')).toBe('precious');
});
