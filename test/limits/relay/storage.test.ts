import { statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Database } from '../../../app/storage/database.ts';
import { KEYS, lookup } from '../../../app/storage/lookup.ts';
import { scratchFolder } from '../../support/scratch.ts';

vi.mock('node:fs/promises', async (original) => ({ ...(await original()), statfs: vi.fn() }));

const MIB = 1024 * 1024;
const SCHEMA = {
  noun: 'test',
  applicationId: 1,
  migrations: [
    `CREATE TABLE pets (owner TEXT, name TEXT);
     INSERT INTO pets VALUES ('ann', 'Rex'), ('ann', 'Tom'), ('bob', 'Kit')`,
  ],
};

async function open() {
  const database = await Database.open(join(scratchFolder(), 'test.sqlite'), SCHEMA);
  onTestFinished(() => database.close());
  return database;
}

async function lookingUp() {
  const { reader } = await open();
  const statement = `SELECT owner AS key, name FROM pets WHERE owner IN ${KEYS} ORDER BY name`;
  return { query: vi.spyOn(reader, 'all'), petsOf: lookup(reader, statement) };
}

test.each([
  [1024, 64],
  [256, 64],
  [100, 25],
])('a disk of %i MiB keeps %i MiB in reserve', async (size, reserve) => {
  statfs.mockResolvedValue({ bsize: 1, blocks: size * MIB, bavail: reserve * MIB + 1000 });
  expect(await (await open()).hasRoomFor(1000)).toBe(true);
  expect(await (await open()).hasRoomFor(1001)).toBe(false);
});

test('lookups that are asked together share one query, and each gets its own rows', async () => {
  const { query, petsOf } = await lookingUp();
  const anns = [{ name: 'Rex' }, { name: 'Tom' }];
  expect(await Promise.all(['ann', 'bob', 'nobody', 'ann'].map(petsOf))).toEqual([
    anns,
    [{ name: 'Kit' }],
    [],
    anns,
  ]);
  expect(query).toHaveBeenCalledTimes(1);
});

test('a failed query fails every lookup that shared it, and the next one works', async () => {
  const { query, petsOf } = await lookingUp();
  const reason = new Error('The disk is gone.');
  query.mockRejectedValueOnce(reason);
  expect(await Promise.allSettled(['ann', 'bob'].map(petsOf))).toEqual(
    Array(2).fill({ status: 'rejected', reason }),
  );
  expect(await petsOf('bob')).toEqual([{ name: 'Kit' }]);
});

test('a key that a database may refuse is looked up alone', async () => {
  const { query, petsOf } = await lookingUp();
  query.mockRejectedValueOnce(new Error('It has no equivalent in this encoding.'));
  expect(await Promise.allSettled(['\x80', 'bob'].map(petsOf))).toMatchObject([
    { status: 'rejected' },
    { value: [{ name: 'Kit' }] },
  ]);
});
