import { existsSync, readdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { forPage } from '../../../app/api/carriers/serve.ts';
import { CONSENT_ABOVE_BYTES } from '../../../app/api/model/rules.ts';
import { RETRY_AFTER_CLOSE_MS } from '../../../app/client/sending/outbox-sender.ts';
import { CHUNK_BYTES } from '../../../app/protocol/envelope/chunk.ts';
import { expectFile, expectReceived, randomFile, sendFile } from '../../support/files.ts';
import { linkDevice, startGroup, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';
import { shortenTimers } from '../../support/timers.ts';

const DIRECT = { allowsDirectLinks: true };

/** Mostly a hole, so that it costs no time to make. */
function largeFile() {
  const path = randomFile(1000);
  truncateSync(path, CONSENT_ABOVE_BYTES + 1);
  return path;
}

test.for([0, 1, CHUNK_BYTES, 3 * CHUNK_BYTES + 5])(
  '%i bytes wait at the relay, unreadable, and arrive after the sender has gone',
  async (size) => {
    const relay = await startRelay();
    const { alice, bob } = await relay.pair();
    const original = randomFile(0);
    writeFileSync(original, Buffer.alloc(size, 'plain words '));
    const file = await sendFile(await alice.goOnline(), bob, original);
    await expectFile(alice, file, { state: 'done', bytes: size });
    await alice.api.close();
    const stored = await relay.store.database.reader.all('SELECT payload FROM messages');
    expect(stored.filter(({ payload }) => payload.includes('plain words'))).toEqual([]);
    await expectReceived(await bob.goOnline(), file, original);
  },
);

test.for(['longlived', 'keepalive', 'polling'])(
  'a file crosses %s both ways',
  async (transport, context) => {
    takesLong(context);
    const [ann, bob] = await (
      await startRelay()
    ).team(['Ann', 'Bob'], { overrides: { transport } });
    const original = randomFile(CHUNK_BYTES + 50_000);
    await expectReceived(bob, await sendFile(ann, bob, original), original);
  },
);

test('hostile and repeated names are saved as safe and different ones, in one folder', async () => {
  const [ann, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  const paths = [];
  for (const name of ['file.', 'a:b?.txt', 'CON', '../x', 'x', 'x']) {
    const original = randomFile(10);
    paths.push(await expectReceived(bob, await sendFile(ann, bob, original, name), original));
  }
  expect(paths.map((path) => basename(path))).toEqual([
    'file',
    'a_b_.txt',
    '_CON',
    'x',
    'x (2)',
    'x (3)',
  ]);
  expect(new Set(paths.map(dirname))).toEqual(new Set([join(bob.folder, 'files', 'received')]));
});

test('a file larger than the quota flows as room is made, and leaves room for messages', async () => {
  shortenTimers(RETRY_AFTER_CLOSE_MS);
  const { alice, bob } = await (await startRelay({ quotaBytes: 5 * CHUNK_BYTES })).pair();
  const original = randomFile(5 * CHUNK_BYTES);
  const file = await sendFile(await alice.goOnline(), bob, original);
  await expectFile(alice, file, {
    state: 'moving',
    bytes: 3 * CHUNK_BYTES,
    problem: expect.stringMatching(/mailbox at the relay is full/),
  });
  await alice.send(bob, 'still heard');
  await alice.expectHistory(bob, 'state', ['sent', 'sent']);
  await expectReceived(await bob.goOnline(), file, original);
});

test("a stranger's file waits for consent, and is fetched once given", async () => {
  const relay = await startRelay();
  const [eve, bob] = [await relay.join('Eve', {}, { isListed: false }), await relay.join('Bob')];
  await Promise.all([eve.goOnline(), bob.goOnline()]);
  const original = randomFile(2 * CHUNK_BYTES);
  const file = await sendFile(eve, bob, original);
  await expectFile(eve, file, { state: 'done' });
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  await expectFile(bob, file, { state: 'offered', bytes: 0 });
  expect(existsSync(join(bob.folder, 'files'))).toBe(false);
  await bob.call('files.accept', { file });
  await expectReceived(bob, file, original);
});

test('a large file waits for consent, moves directly, and resumes after either side has restarted', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  let [ann, bob] = await relay.team(['Ann', 'Bob'], DIRECT);
  const original = largeFile();
  const file = await sendFile(ann, bob, original);
  await expectFile(bob, file, { state: 'offered' });
  await ann.expectAbout(bob, { isDirect: true });
  await bob.call('files.accept', { file });

  const partial = join(bob.folder, 'files', 'partial', file);
  const untilPast = (bytes) =>
    eventually(() => expect(statSync(partial).size).toBeGreaterThan(bytes));
  await untilPast(4 * CHUNK_BYTES);
  await relay.stop();
  bob = await bob.reopen();
  const kept = statSync(partial).size;
  // As a power cut can leave it.
  truncateSync(partial, kept - CHUNK_BYTES - 100);
  await bob.call('connection.start');
  await untilPast(kept);
  ann = await ann.reopen();
  await ann.call('connection.start');
  await expectReceived(bob, file, original);
  await expectFile(ann, file, { state: 'done' });
  expect(await relay.everStored()).toBeLessThan(10);
});

test('either end can cancel, and the other is told', async () => {
  const [ann, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  const original = largeFile();
  const file = await sendFile(ann, bob, original);
  await expectFile(bob, file, { state: 'offered' });
  await bob.call('files.cancel', { file });
  await expectFile(ann, file, { problem: 'They declined or cancelled it.' });
  await bob.call('files.accept', { file });
  await eventually(async () =>
    expect((await bob.call('files.get', { file })).file.bytes).toBeGreaterThan(0),
  );
  await ann.call('files.cancel', { file });
  await expectFile(bob, file, {
    state: 'cancelled',
    problem: expect.stringMatching(/sender cancelled/),
  });
  await eventually(() => expect(readdirSync(join(bob.folder, 'files', 'partial'))).toEqual([]));
});

test('a file that has gone from its place fails at both ends, with the cause', async () => {
  const [ann, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  const original = largeFile();
  const file = await sendFile(ann, bob, original);
  await expectFile(bob, file, { state: 'offered' });
  rmSync(original);
  await bob.call('files.accept', { file });
  await expectFile(ann, file, { state: 'failed', problem: expect.stringMatching(/no such file/) });
  await expectFile(bob, file, { state: 'cancelled' });
  await expect(sendFile(ann, bob, original)).rejects.toThrow(/no such file/);
  await expect(sendFile(ann, bob, dirname(original))).rejects.toThrow(/it is a folder/);
});

test('a damaged chunk is refused with the cause, and asked for again', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  const original = randomFile(3 * CHUNK_BYTES);
  const file = await sendFile(await alice.goOnline(), bob, original);
  await expectFile(alice, file, { state: 'done' });
  await relay.store.database.transaction(async (sql) => {
    const { position, payload } = await sql.get(
      'SELECT position, payload FROM messages ORDER BY position LIMIT 1 OFFSET 2',
    );
    payload[1000] ^= 1;
    await sql.run('UPDATE messages SET payload = ? WHERE position = ?', payload, position);
  });
  await expectReceived(await bob.goOnline(), file, original);
  expect(bob.refusals()).toEqual(['Refused a chunk of data.bin: it was changed on its way.']);
});

test('a file that is not the one announced is not kept', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const file = await sendFile(alice, bob, randomFile(1000));
  writeFileSync((await expectFile(alice, file, {})).path, Buffer.alloc(1000));
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  await expectFile(bob, file, {
    state: 'failed',
    path: null,
    problem: expect.stringMatching(/not the file that was announced/),
  });
  expect(readdirSync(join(bob.folder, 'files'), { recursive: true })).toEqual(['partial']);
  await expectFile(alice, file, { problem: expect.stringMatching(/Send it again/) });
});

test("a group's file reaches every member, and the sender's other device", async () => {
  const [ann, bob, cat] = await (await startRelay()).team(['Ann', 'Bob', 'Cat']);
  const laptop = await linkDevice(ann);
  const original = randomFile(2 * CHUNK_BYTES + 1);
  const file = await sendFile(ann, await startGroup(ann, 'Ops', [bob, cat]), original);
  for (const each of [bob, cat, laptop]) await expectReceived(each, file, original);
});

test("deleting a message deletes its file, and a page cannot name the user's files", async () => {
  const [ann, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  const original = randomFile(10);
  const file = await sendFile(ann, bob, original);
  const copies = [
    await expectReceived(bob, file, original),
    (await expectFile(ann, file, {})).path,
  ];
  await bob.call('messages.delete', { conversation: ann.me.identityUrl, position: 1 });
  await ann.call('contacts.remove', { identityUrl: bob.me.identityUrl });
  await eventually(() =>
    expect([...copies, original].map(existsSync)).toEqual([false, false, true]),
  );

  const page = forPage(bob.api);
  await expect(sendFile(page, ann, original)).rejects.toThrow(/may not name a path/);
  await expect(
    page.call('backup.create', { passphrase: 'long enough', path: original }),
  ).rejects.toThrow(/may not name a path/);
});

test('blocking someone stops their file, and the link is not made again', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const [ann, bob, cat] = await relay.team(['Ann', 'Bob', 'Cat'], DIRECT);
  const original = largeFile();
  const file = await sendFile(ann, bob, original);
  await expectFile(bob, file, { state: 'offered' });
  await ann.expectAbout(bob, { isDirect: true });
  const isMoving = new Promise((resolve) =>
    ann.api.subscribe(
      (event) => event.type === 'file' && event.file.state === 'moving' && resolve(true),
    ),
  );
  await bob.call('files.accept', { file });
  await isMoving;
  await ann.call('contacts.decide', { identityUrl: bob.me.identityUrl, standing: 'blocked' });

  // The same file to someone else shows how long it would have taken.
  const other = await sendFile(ann, cat, original);
  await expectFile(cat, other, { state: 'offered' });
  await cat.call('files.accept', { file: other });
  await expectFile(cat, other, { state: 'done' });
  await expectFile(bob, file, { state: 'moving' });
  await ann.expectAbout(bob, { isDirect: false });
});
