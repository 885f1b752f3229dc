import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { passportUsers, saveUser } from '../../../app/gateways/passport/users.ts';
import { withState } from '../../../app/gateways/store/state.ts';
import { backUp, restore } from '../../../app/relay/admin/backup.ts';
import { ROOT } from '../../../scripts/workspace.js';
import { startRelay } from '../../support/in-process.ts';
import { sharedPostgres } from '../../support/postgres.ts';
import { scratchFolder } from '../../support/scratch.ts';

const postgres = sharedPostgres();
const TRAILER_BYTES = 48;
const newPath = (name) => join(scratchFolder(), name);

const addUser = (folder, user) =>
  withState(folder, async (state) => void (await saveUser(state, user, user, 'a long password')));

async function usersIn(folder) {
  let users;
  await withState(folder, async ({ reader }) => void (users = await passportUsers(reader)));
  return users.map(({ signIn }) => signIn);
}

async function backedUp() {
  const { store } = await startRelay();
  await addUser(store.folder, 'dan');
  const path = newPath('relay.backup');
  await backUp(store.database, path, store.folder);
  return path;
}

async function expectRefused(bytes) {
  const [path, folder] = [newPath('relay.backup'), newPath('relay')];
  writeFileSync(path, bytes);
  await expect(restore(path, folder)).rejects.toThrow(/damaged or cut short|is not a backup/);
  expect(existsSync(folder)).toBe(false);
}

function changedAt(whole, at) {
  const bytes = Buffer.from(whole);
  bytes[at] ^= 1;
  return bytes;
}

test("a restore puts the gateways' data back, and keeps what was there", async () => {
  const [path, folder] = [await backedUp(), scratchFolder()];
  await addUser(folder, 'eve');
  const remarks = [];
  await restore(path, folder, { onRemark: (remark) => remarks.push(remark) });
  expect(await usersIn(folder)).toEqual(['dan']);
  const kept = readdirSync(folder).find((name) => name.startsWith('gateways.sqlite.replaced'));
  expect(remarks).toEqual([expect.stringContaining(kept)]);
});

test("a restore into a database puts the gateways' data in their folder, or says that it did not", async (context) => {
  const url = await postgres.newDatabase(context);
  const [path, gatewaysFolder] = [await backedUp(), newPath('gateways')];
  await restore(path, url, { gatewaysFolder });
  expect(await usersIn(gatewaysFolder)).toEqual(['dan']);
  const remarks = [];
  await restore(path, await postgres.newDatabase(context), {
    onRemark: (remark) => remarks.push(remark),
  });
  expect(remarks).toEqual([expect.stringMatching(/also holds the gateways' data/)]);
});

test('a backup that is cut short, or has any byte changed, is refused and changes nothing', async () => {
  const whole = readFileSync(await backedUp());
  for (const cut of [1, TRAILER_BYTES, TRAILER_BYTES + 4096, whole.length >> 1, whole.length - 80])
    await expectRefused(whole.subarray(0, -cut));
  const spread = Array.from({ length: 20 }, (_, index) => Math.floor((index * whole.length) / 20));
  for (const at of [...spread, 63, whole.length - TRAILER_BYTES, whole.length - 1])
    await expectRefused(changedAt(whole, at));
  await expectRefused(Buffer.concat([whole, Buffer.of(0)]));
});

test('a backup by Furrow 0.1 has no checksum, and is refused if its structure is damaged', async () => {
  const path = join(ROOT, 'test/fixtures/0.1.0/relay.backup');
  const whole = readFileSync(path);
  await expectRefused(whole.subarray(0, -1));
  await expectRefused(whole.subarray(0, -4096));
  await expectRefused(Buffer.from(whole).fill(0, 2 * 4096, 3 * 4096));
  await restore(path, newPath('relay'));
});
