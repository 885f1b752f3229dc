import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { SUMMARIES } from '../../app/client/contacts/summaries.ts';
import { PAGE_AFTER, PAGE_BEFORE } from '../../app/client/conversations/history.ts';
import { PROFILE_SCHEMA } from '../../app/client/profile/schema.ts';
import { READ_PAGE as READ_OUTBOX } from '../../app/client/store/outbox-rows.ts';
import { RELAY_SCHEMA } from '../../app/relay/database/schema.ts';
import { READ_PAGE as READ_QUEUE } from '../../app/relay/queues/queues.ts';
import { Database } from '../../app/storage/database.ts';
import { tryLock } from '../../app/storage/file-lock.ts';
import { GroupCommit } from '../../app/storage/group-commit.ts';
import { scratchFolder } from '../support/scratch.ts';

const FIRST = 'CREATE TABLE notes (value)';
const schemaOf = (...migrations) => ({ noun: 'notebook', applicationId: 7, migrations });
const newPath = () => join(scratchFolder(), 'inner', 'test.sqlite');

async function open(path = newPath(), schema = schemaOf(FIRST)) {
  const database = await Database.open(path, schema);
  onTestFinished(() => database.close());
  return database;
}

async function created(schema) {
  const path = newPath();
  const database = await Database.open(path, schema);
  await database.transaction((sql) => sql.run("INSERT INTO notes (value) VALUES ('kept')"));
  await database.close();
  return path;
}

test('a new file is private, and syncs every commit', async () => {
  const path = newPath();
  const database = await open(path);
  expect([path, `${path}-wal`, dirname(path)].map((each) => statSync(each).mode & 0o777)).toEqual([
    0o600, 0o600, 0o700,
  ]);
  expect(await database.transaction((sql) => sql.get('PRAGMA synchronous'))).toEqual({
    synchronous: 2,
  });
});

test('an older file gets the migrations that it lacks, and keeps its rows', async () => {
  const database = await open(
    await created(schemaOf(FIRST)),
    schemaOf(FIRST, 'ALTER TABLE notes ADD extra DEFAULT 1'),
  );
  expect(await database.reader.all('SELECT * FROM notes')).toEqual([{ value: 'kept', extra: 1 }]);
});

test('a migration that fails leaves the file at its old version', async () => {
  const path = await created(schemaOf(FIRST));
  await expect(Database.open(path, schemaOf(FIRST, 'DROP TABLE notes; NONSENSE'))).rejects.toThrow(
    /syntax error/,
  );
  expect(await (await open(path)).reader.all('SELECT * FROM notes')).toEqual([{ value: 'kept' }]);
});

test.each([
  ['from a newer version', schemaOf(FIRST), /newer version of Furrow/],
  ['of another kind', { ...schemaOf(FIRST), applicationId: 8 }, /not a Furrow notebook/],
])('a file %s is refused and left as it was', async (_name, schema, complaint) => {
  const path = await created(schemaOf(FIRST, 'CREATE TABLE more (value)'));
  const before = readFileSync(path);
  await expect(Database.open(path, schema)).rejects.toThrow(complaint);
  expect(readFileSync(path).equals(before)).toBe(true);
});

test('a damaged file is named as such', async () => {
  const path = await created(schemaOf(FIRST));
  writeFileSync(path, 'not a database, though long enough to be taken for one');
  await expect(Database.open(path, schemaOf(FIRST))).rejects.toThrow(
    /damaged, or not a Furrow file/,
  );
});

test('a reader sees nothing of a transaction that is open or has failed', async () => {
  const database = await open();
  const failing = database.transaction(async (sql) => {
    await sql.run('INSERT INTO notes VALUES (1)');
    throw new Error(`reader saw ${(await database.reader.all('SELECT * FROM notes')).length}`);
  });
  await expect(failing).rejects.toThrow('reader saw 0');
  await database.transaction((sql) => sql.run('INSERT INTO notes VALUES (2)'));
  expect(await database.reader.all('SELECT * FROM notes')).toEqual([{ value: 2 }]);
});

test('a full disk is named, and the next write that fits succeeds', async () => {
  const database = await open();
  const insert = (bytes) =>
    database.transaction((sql) => sql.run('INSERT INTO notes VALUES (?)', Buffer.alloc(bytes)));
  await database.transaction((sql) => sql.run('PRAGMA max_page_count = 10'));
  await expect(insert(1e6)).rejects.toThrow(/the disk is full/);
  await insert(1);
  expect(await database.reader.all('SELECT length(value) AS bytes FROM notes')).toEqual([
    { bytes: 1 },
  ]);
});

test.each([0, 1, 3, 512, 1301])('%i rows are inserted in order', async (count) => {
  const database = await open();
  const values = Array.from({ length: count }, (_, index) => index);
  await database.transaction((sql) =>
    sql.insertMany(
      'INSERT INTO notes (value)',
      values.map((value) => [value]),
    ),
  );
  expect((await database.reader.all('SELECT value FROM notes')).map(({ value }) => value)).toEqual(
    values,
  );
});

test('rows that are inserted together come back as they were, whatever they hold', async () => {
  const database = await open(newPath(), schemaOf('CREATE TABLE notes (number, text, blob)'));
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('\0a\0', '12', '"\\'));
  const blob = fc.oneof(
    { arbitrary: fc.uint8Array().map((bytes) => Buffer.from(bytes)), weight: 50 },
    { arbitrary: fc.constant(Buffer.alloc(600_000, 7)), weight: 1 },
  );
  const row = fc.tuple(...[fc.maxSafeInteger(), text, blob].map((each) => fc.option(each)));
  const comparable = ([number, text, blob]) => [number, text, blob && blob.toString('base64')];
  await fc.assert(
    fc.asyncProperty(fc.array(row, { maxLength: 20 }), async (rows) => {
      const back = await database.transaction(async (sql) => {
        await sql.run('DELETE FROM notes');
        await sql.insertMany('INSERT INTO notes', rows);
        return sql.all('SELECT * FROM notes');
      });
      expect(back.map(Object.values).map(comparable)).toEqual(rows.map(comparable));
    }),
    { numRuns: 200 },
  );
  await expect(
    database.transaction((sql) => sql.insertMany('INSERT INTO notes (text)', [['a'], [1]])),
  ).rejects.toThrow(/two types/);
});

test('what is added during a commit shares the next, and a failed batch fails alone', async () => {
  const batches = [];
  const later = [];
  const group = new GroupCommit(async (items) => {
    batches.push(items);
    if (items[0] !== 'first') return 'stored';
    later.push(group.add('second'), group.add('third'));
    throw new Error('failed');
  });
  await expect(group.add('first')).rejects.toThrow('failed');
  expect(await Promise.all(later)).toEqual(['stored', 'stored']);
  expect(batches).toEqual([['first'], ['second', 'third']]);
});

test('a lock has one holder at a time', async () => {
  const path = newPath();
  const first = await tryLock(path);
  expect(await tryLock(path)).toBeUndefined();
  await first.release();
  await expect((await tryLock(path)).release()).resolves.toBeUndefined();
});

test.each([
  ["a page of the relay's queue", RELAY_SCHEMA, READ_QUEUE, 'messages_in_queue'],
  ['a page of the outbox', PROFILE_SCHEMA, READ_OUTBOX, 'outbox_of_audience'],
  ['a later page of history', PROFILE_SCHEMA, PAGE_AFTER, 'messages_in_conversation'],
  ['an earlier page of history', PROFILE_SCHEMA, PAGE_BEFORE, 'messages_in_conversation'],
  ["each contact's last message", PROFILE_SCHEMA, SUMMARIES, 'messages_in_conversation'],
])('%s is found by its index', async (_name, schema, query, index) => {
  const { reader } = await open(newPath(), schema);
  const plan = (await reader.all(`EXPLAIN QUERY PLAN ${query}`))
    .map(({ detail }) => detail)
    .join('\n');
  expect(plan).toContain(`INDEX ${index}`);
  expect(plan).not.toMatch(/SCAN (messages|outbox|queues)/);
});
