import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { PARTS, unpack } from '../../../app/client/backups/parts.ts';
import { hasMovedFrom } from '../../../app/client/store/moves.ts';
import { backUpProfile, keysAt, PASSPHRASE } from '../../support/devices.ts';
import { expectGroup } from '../../support/groups.ts';
import { openProfile, peek, startGroup, startRelay } from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';
import { alter, teamOf } from '../../support/losses.ts';
import {
  announceMove,
  expectHeard,
  expectKnownAddress,
  rejoin,
  restart,
} from '../../support/moving.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually, scratchFolder } from '../../support/scratch.ts';

beforeEach(takesLong);

test('a restored device is sent what the old one confirmed after the backup, and nothing twice', async () => {
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  const group = await startGroup(bob, 'Ops', [ann]);
  await expectGroup([ann], group, { size: 2 });
  async function write(text, states) {
    for (const to of [ann, group]) await bob.send(to, text);
    for (const to of [ann, group]) await bob.expectHistory(to, 'state', states);
  }
  await write('before', ['delivered']);
  const restore = await backUpProfile(ann);
  await write('confirmed', ['delivered', 'delivered']);
  const cy = await (await relay.join('Cy')).goOnline();
  await cy.expectContacts([{}, {}]);
  await cy.send(ann, 'from a newcomer');
  await cy.expectHistory(ann, 'state', ['delivered']);
  await ann.api.close();
  await write('waiting', ['delivered', 'delivered', 'sent']);

  const restored = await restore();
  for (const conversation of [bob, group])
    await restored.expectHistory(conversation, 'text', ['before', 'confirmed', 'waiting']);
  for (const to of [ann, group]) await bob.expectHistory(to, 'state', Array(3).fill('delivered'));
  await restored.expectAbout(cy, { name: 'Cy' });
  await restored.expectHistory(cy, 'text', ['from a newcomer']);
  expect(restored.refusals()).toEqual([]);
  expect(restored.events.map(({ type }) => type)).not.toContain('copied');
});

test('a backup from after the relay changed its address finds the relay there', async () => {
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  await announceMove(relay);
  for (const each of people) await expectKnownAddress(each, relay);
  await restart(relay);
  const restore = await backUpProfile(ann);
  await ann.api.close();
  await expectHeard(await restore(), bob, 'at the new address');
});

test('a backup remembers that a colleague has moved away, so that their removal still counts', async () => {
  const { relay, people } = await teamOf('Ann', 'Bob');
  const [ann, bob] = people;
  const hasMoved = ({ folder }) =>
    peek(folder, ({ reader }) =>
      hasMovedFrom(reader, bob.me.identityUrl, relay.store.endpoint.pin),
    );
  await rejoin(bob, await startRelay());
  await eventually(async () => expect(await hasMoved(ann)).toBe(true));
  expect(await hasMoved(await (await backUpProfile(ann))())).toBe(true);
});

test('a backup of a linked device that still lacks the history goes on fetching it', async () => {
  const { people } = await teamOf('Ann', 'Bob');
  const [desk, bob] = people;
  await desk.send(bob, 'one', 'two');
  await desk.expectHistory(bob, 'state', ['delivered', 'delivered']);
  const laptop = await openProfile(await newProfileFolder());
  await laptop.call('profile.join', { invitation: (await desk.call('devices.link')).code });
  await desk.api.close();
  await laptop.goOnline();
  await bob.send(desk, 'three');
  await eventually(async () => expect(await laptop.history(bob)).toHaveLength(1));
  const restore = await backUpProfile(laptop);
  await laptop.api.close();

  const restored = await restore();
  await (await desk.reopen()).goOnline();
  await restored.expectHistory(bob, 'text', ['one', 'two', 'three']);
});

test("a backup holds nothing that is only this device's, nor a secret of a relay that was left", async () => {
  const ann = await (await (await startRelay()).join('Ann')).goOnline();
  await rejoin(ann, await startRelay());
  const [former] = Object.values((await keysAt(ann)).formerSecrets);
  await ann.api.close();
  await alter(ann, `INSERT INTO resend_requests VALUES ('7', '{"gaps":[]}')`);
  const [path, folder] = [join(scratchFolder(), 'backup'), scratchFolder()];
  await (await ann.reopen()).call('backup.create', { passphrase: PASSPHRASE, path });

  const { identity } = await unpack(path, PASSPHRASE, folder);
  const plain = identity + readFileSync(join(folder, PARTS.profile), 'latin1');
  for (const secret of [former.account, former.device])
    expect(plain.includes(secret.toString('base64'))).toBe(false);
  await peek(folder, async ({ reader }) => {
    expect(await reader.all('SELECT * FROM resend_requests')).toEqual([]);
    const names = (await reader.all('SELECT name FROM settings')).map(({ name }) => name);
    for (const name of ['runs', 'keys', 'recovery salt', 'directory position'])
      expect(names).not.toContain(name);
  });
});
