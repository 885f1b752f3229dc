import { createWriteStream, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { beforeEach, expect, test } from 'vitest';
import { MEMBERSHIP, OWN_DEVICES } from '../../../app/client/profile/self.ts';
import { withState } from '../../../app/gateways/store/state.ts';
import { seal } from '../../../app/storage/sealed-file.ts';
import { ROOT } from '../../../scripts/workspace.js';
import { backUpProfile, PASSPHRASE } from '../../support/devices.ts';
import { expectFile, expectReceived, randomFile, sendFile } from '../../support/files.ts';
import { linkDevice, openProfile, peek, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { scratchFolder } from '../../support/scratch.ts';

beforeEach(takesLong);

const restoreInto = (profile, path, passphrase = PASSPHRASE) =>
  profile.call('backup.restore', { passphrase, source: { path } });

const leftIn = ({ folder }) =>
  readdirSync(folder, { recursive: true }).filter(
    (name) => !/^(owner\.|profile\.sqlite|scratch$)/.test(String(name)),
  );

test("a backup holds the gateways' data, and the files if asked, and one that is cut among them changes nothing", async () => {
  const [ann, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  const [large, empty, own, gone] = [2_500_000, 0, 1000, 10].map((bytes) => randomFile(bytes));
  const ids = [
    await sendFile(bob, ann, large),
    await sendFile(bob, ann, empty),
    await sendFile(ann, bob, own),
  ];
  const goneId = await sendFile(bob, ann, gone);
  for (const id of ids) await expectFile(ann, id, { state: 'done' });
  rmSync(await expectReceived(ann, goneId, gone));
  await withState(ann.folder, (state) =>
    state.transaction((sql) => sql.run("INSERT INTO message_names VALUES ('UPS', 'Ops')")),
  );
  const path = join(scratchFolder(), 'backup');
  await ann.call('backup.create', { passphrase: PASSPHRASE, path, hasFiles: true });

  const restored = await openProfile();
  const cut = join(scratchFolder(), 'cut');
  writeFileSync(cut, readFileSync(path).subarray(0, -100_000));
  await expect(restoreInto(restored, cut)).rejects.toThrow(/damaged or cut short/);
  expect([await restored.call('profile.get'), leftIn(restored)]).toEqual([null, []]);

  await restoreInto(restored, path);
  for (const [index, original] of [large, empty, own].entries())
    expect(await expectReceived(restored, ids[index], original)).toContain(restored.folder);
  await expectFile(restored, goneId, { state: 'offered', path: null });
  await withState(restored.folder, async ({ reader }) =>
    expect(await reader.all('SELECT name FROM message_names')).toEqual([{ name: 'UPS' }]),
  );

  const without = await (await backUpProfile(ann))();
  await expectFile(without, ids[0], { state: 'offered', path: null });
  await expectFile(without, ids[2], { state: 'cancelled', path: null });
});

test('a part whose name is not one of ours is refused', async () => {
  const [profile, path] = [await openProfile(), join(scratchFolder(), 'backup')];
  for (const name of ['../../elsewhere', 'owner.json']) {
    const records = ['{}', '\0profile.sqlite', `\0${name}`, '\x01text'].map((each) =>
      Buffer.from(each),
    );
    await pipeline(seal(PASSPHRASE, Readable.from(records)), createWriteStream(path));
    await expect(restoreInto(profile, path)).rejects.toThrow(/damaged or cut short/);
  }
  expect(leftIn(profile)).toEqual([]);
});

const standingOf = ({ folder }) =>
  peek(folder, async ({ reader }) => ({
    token: (await MEMBERSHIP.read(reader)).token,
    isLate: (await OWN_DEVICES.read(reader)).isLate,
    streams: await reader.all('SELECT * FROM streams'),
    sequences: await reader.all("SELECT sequence FROM messages WHERE direction = 'out'"),
  }));

test("a restored device has the numberings and the invitation's token, and a linked one the token", async () => {
  const [ann, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  await bob.send(ann, 'hello');
  await bob.expectHistory(ann, 'state', ['delivered']);
  await bob.api.close();
  await ann.send(bob, 'unconfirmed');
  await ann.expectHistory(bob, 'state', ['delivered', 'sent']);
  const before = await standingOf(ann);
  expect(before).toMatchObject({
    token: expect.stringMatching(/./),
    // Bob's and her own.
    streams: [{ next_sequence: 2 }, { next_sequence: 2 }],
    sequences: [{ sequence: 1 }],
  });
  expect(await standingOf(await (await backUpProfile(ann))())).toEqual(before);
  expect(await standingOf(await linkDevice(ann))).toMatchObject({
    token: before.token,
    isLate: true,
  });
});

test('a device that is restored from a backup by Furrow 0.1 starts in the middle of each numbering', async () => {
  const profile = await openProfile();
  await restoreInto(profile, join(ROOT, 'test/fixtures/0.1.0/ann.backup'), 'an example passphrase');
  expect(await standingOf(profile)).toMatchObject({ token: '', isLate: true, streams: [] });
});
