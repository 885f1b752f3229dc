import { statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CONSENT_ABOVE_BYTES } from '../../app/api/model/rules.ts';
import { digestOf, randomFile } from '../support/files.ts';
import { expectEvents, startTeam, succeed } from '../support/processes.ts';
import { eventually } from '../support/scratch.ts';

const textsOf = async (person, name) =>
  (await person.json(['history', name])).map(({ text }) => text);

test('a group across two relays: create, write, remove and leave', async () => {
  const [here, there] = await Promise.all([startTeam(), startTeam({ host: 'localhost' })]);
  await succeed([
    'relay',
    'peers',
    'add',
    await succeed(['relay', 'address', '--data', there.data]),
    '--data',
    here.data,
  ]);
  const [ann, bob, cat] = await Promise.all([
    here.join('Ann'),
    here.join('Bob'),
    there.join('Cat'),
  ]);
  await ann.succeed(['contacts', 'add', await cat.succeed(['card'])]);
  await ann.succeed(['groups', 'create', 'Ops', 'Bob', 'Cat']);
  await bob.succeed(['send', 'Ops', 'from Bob']);
  await cat.succeed(['groups', 'accept', 'Ops']);
  const atCat = await cat.listen(['--transport', 'polling']);
  await expectEvents(atCat, 'message', [{ from: 'Bob', group: 'Ops', text: 'from Bob' }]);

  await ann.succeed(['groups', 'remove', 'Ops', 'Bob']);
  await ann.succeed(['send', 'Ops', 'without Bob']);
  await expectEvents(atCat, 'message', [{}, { text: 'without Bob' }]);
  expect(await bob.run(['send', 'Ops', 'still here?'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no longer in/),
  });
  expect(await textsOf(bob, 'Ops')).toEqual(['from Bob', 'still here?']);
  await cat.succeed(['groups', 'leave', 'Ops']);
  expect(await ann.json(['groups'])).toMatchObject([{ name: 'Ops', size: 1, isMember: true }]);
});

test('a small file waits at the relay, and a large one for consent and then through a kill of each side', async () => {
  const { alice, bob } = await (await startTeam()).pair();
  const [small, large] = [randomFile(600_000, 'notes.txt'), randomFile(1000, 'disk.img')];
  truncateSync(large, CONSENT_ABOVE_BYTES + 1);
  await alice.succeed(['send', 'Bob', '--file', small]);
  const offered = await alice.run(['send', 'Bob', '--file', large, '--timeout', '3', '--json']);
  expect(offered).toMatchObject({
    code: 75,
    stderr: expect.stringMatching(/waits to be accepted/),
  });
  let atBob = await bob.listen();
  await expectEvents(atBob, 'file', [{ from: 'Alice' }]);
  await expectEvents(atBob, 'offer', [{ name: 'disk.img', size: CONSENT_ABOVE_BYTES + 1 }]);
  expect(digestOf(atBob.events('file')[0].path)).toBe(digestOf(small));

  const atAlice = await alice.listen();
  const accepting = bob.start(['files', 'accept', 'disk.img']);
  const partial = join(bob.folder, 'files', 'partial', JSON.parse(offered.stdout)[0].file.id);
  await eventually(() => expect(statSync(partial).size).toBeGreaterThan(1_000_000));
  await Promise.all([accepting, atAlice, atBob].map((each) => each.stop('SIGKILL')));
  [atBob] = await Promise.all([bob.listen(), alice.listen()]);
  await expectEvents(atBob, 'file', [{ path: expect.stringMatching(/disk\.img$/) }]);
  expect(digestOf(atBob.events('file')[0].path)).toBe(digestOf(large));
});

test('a device is linked, replaced from a backup, and revoked', async () => {
  const team = await startTeam();
  const { alice, bob } = await team.pair();
  const [laptop, restored] = [team.newProfile(), team.newProfile()];
  const linking = alice.start(['devices', 'link']);
  await eventually(() => expect(linking.lines(), linking.stderr).toHaveLength(1));
  await laptop.succeed(['join', linking.lines()[0], '--transport', 'keepalive']);
  expect(await linking.exited, linking.stderr).toBe(0);
  const atLaptop = await laptop.listen();
  await alice.succeed(['send', 'Bob', 'from the desk']);
  await bob.succeed(['send', 'Alice', 'to both']);
  await expectEvents(atLaptop, 'message', [{ text: 'to both' }]);

  const backup = join(team.folder, 'backup');
  await laptop.succeed(['backup', 'create', backup], { input: 'a long passphrase\r\n' });
  const restore = (passphrase) =>
    restored.run(['backup', 'restore', backup], { env: { FURROW_PASSPHRASE: passphrase } });
  expect(await restore('another one')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/passphrase is wrong/),
  });
  expect(await restore('a long passphrase')).toMatchObject({ code: 0 });
  const { url } = (await laptop.json(['devices'])).find(({ isThisOne }) => isThisOne);
  await restored.succeed(['devices', 'revoke', url]);
  await eventually(() => expect(atLaptop.stderr).toMatch(/This device was removed/));
  await restored.succeed(['send', 'Bob', 'restored']);
  expect(await textsOf(restored, 'Bob')).toEqual(['from the desk', 'to both', 'restored']);
  await expectEvents(await bob.listen(), 'message', [
    { text: 'from the desk' },
    { text: 'restored' },
  ]);
});
