import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startTeam } from '../support/processes.ts';
import { eventually } from '../support/scratch.ts';

const numbered = (prefix, count) =>
  Array.from({ length: count }, (_, index) => `${prefix} ${index}`);
const textsOf = (listener) => listener.events('message').map(({ text }) => text);
const filesIn = (folder) => readdirSync(folder).map((name) => join(folder, name));

test('messages to someone offline survive a killed relay, arrive once and in order, and become delivered', async () => {
  const team = await startTeam();
  const { alice, bob } = await team.pair();
  const texts = numbered('confidential', 3000);
  await alice.succeed(['send', 'Bob', '-'], { input: texts.slice(0, 500).join('\n') });

  // The relay dies while it is taking in the rest.
  const sending = alice.start(['send', 'Bob', '-', '--timeout', '60']);
  const log = join(team.data, 'relay.sqlite-wal');
  const writtenAt = statSync(log).mtimeMs;
  sending.child.stdin.write(`${texts.slice(500, 2900).join('\n')}\n`);
  await eventually(() => expect(statSync(log).mtimeMs).not.toBe(writtenAt));
  await team.relay.stop('SIGKILL');
  sending.child.stdin.end(texts.slice(2900).join('\n'));
  await team.serve();
  expect(await sending.exited, sending.stderr).toBe(0);
  await team.relay.stop('SIGKILL');

  const stored = Buffer.concat(filesIn(team.data).map((file) => readFileSync(file)));
  expect(stored.length).toBeGreaterThan(3000 * 500);
  for (const encoding of ['utf8', 'utf16le'])
    expect(stored.includes('confidential', 0, encoding)).toBe(false);
  for (const file of [team.data, ...filesIn(team.data), alice.folder, ...filesIn(alice.folder)]) {
    expect(statSync(file).mode & 0o077, file).toBe(0);
  }

  await team.serve();
  const listener = await bob.listen();
  await alice.listen();
  await eventually(async () => {
    expect((await alice.json(['history', 'Bob'])).map(({ text, state }) => [text, state])).toEqual(
      texts.map((text) => [text, 'delivered']),
    );
  });
  await alice.succeed(['send', 'Bob', 'the end']);
  await eventually(() => expect(textsOf(listener).at(-1)).toBe('the end'));
  expect(textsOf(listener)).toEqual([...texts, 'the end']);
  expect(listener.events('message')[0]).toEqual({
    type: 'message',
    id: expect.any(String),
    from: 'Alice',
    text: texts[0],
  });
  expect(await team.relay.stop('SIGTERM')).toBe(0);
});

test('a recipient that is killed while collecting ends up with every message once', async () => {
  const { alice, bob } = await (await startTeam()).pair();
  const texts = numbered('message', 4000);
  await alice.succeed(['send', 'Bob', '-', '--timeout', '120'], { input: texts.join('\n') });
  const doomed = await bob.listen();
  await eventually(() => expect(textsOf(doomed)).not.toEqual([]));
  await doomed.stop('SIGKILL');
  await bob.listen();
  await eventually(async () =>
    expect((await bob.json(['history', 'Alice'])).map(({ text }) => text)).toEqual(texts),
  );
});

test('a killed client shows offline without waiting for any timer', async () => {
  const { alice, bob } = await (await startTeam()).pair();
  const [watcher, watched] = [await alice.listen(), await bob.listen()];
  expect(watcher.events()[0]).toEqual({ type: 'connected', transport: 'direct' });
  await eventually(() =>
    expect(watcher.events('presence')).toEqual([{ type: 'presence', name: 'Bob', online: true }]),
  );
  expect(await alice.json(['contacts'])).toEqual([
    { name: 'Bob', identityUrl: expect.stringMatching(/^grooveIdentity:/), online: true },
  ]);
  await watched.stop('SIGKILL');
  // This asks once and doesn't wait, so the relay must have known by the time a process has started.
  expect(await alice.json(['contacts'])).toMatchObject([{ online: false }]);
  await eventually(() =>
    expect(watcher.events('presence').map(({ online }) => online)).toEqual([true, false]),
  );
});

test('with the relay down, send exits 75 and keeps the message for listen to flush', async () => {
  const team = await startTeam();
  const { alice, bob } = await team.pair();
  await team.relay.stop();
  expect(await alice.run(['send', 'Bob', 'later', '--timeout', '0.3'])).toMatchObject({
    code: 75,
    stderr: expect.stringMatching(/still queued/),
  });
  expect(await alice.json(['history', 'Bob'])).toEqual([
    { id: expect.any(String), direction: 'out', text: 'later', state: 'queued' },
  ]);
  expect(await alice.json(['contacts'])).toMatchObject([{ name: 'Bob', online: false }]);

  const flushing = alice.start(['listen']);
  await eventually(() => expect(flushing.stderr).toMatch(/Trying again/));
  await team.serve();
  const listener = await bob.listen();
  await eventually(() => expect(textsOf(listener)).toEqual(['later']));
  expect(await flushing.stop('SIGINT')).toBe(0);
});

test('commands share a profile at the same moment, and a guest outlives a killed owner', async () => {
  const { alice, bob } = await (await startTeam()).pair();
  const [owner, guest] = [await bob.listen(), await bob.listen()];
  const texts = numbered('parallel', 6);
  await Promise.all(texts.map((text) => alice.succeed(['send', 'Bob', text])));
  await eventually(() =>
    expect([textsOf(owner).sort(), textsOf(guest).sort()]).toEqual([texts, texts]),
  );
  await owner.stop('SIGKILL');
  await alice.succeed(['send', 'Bob', 'after']);
  await eventually(() => expect(textsOf(guest).slice(6)).toEqual(['after']));
});

test("a stranger's message is a request, and listen prints what another command collected, once", async () => {
  const team = await startTeam();
  const [ann, ben] = await Promise.all([team.join('Ann', '--unlisted'), team.join('Ben')]);
  await ann.succeed(['contacts', 'add', await ben.succeed(['card'])]);
  await ann.succeed(['send', 'Ben', 'hello \x1b[31m']);
  await eventually(async () =>
    expect(await ben.json(['contacts', 'requests'])).toMatchObject([{ name: 'Ann' }]),
  );
  expect(await ben.json(['contacts'])).toEqual([]);
  expect(await ben.succeed(['history', 'Ann'])).toMatch(/< Ann: hello \\u001b\[31m$/);

  const first = await ben.listen();
  await eventually(() =>
    expect(first.events('request')).toMatchObject([{ from: 'Ann', text: 'hello \x1b[31m' }]),
  );
  await first.stop();
  await ben.succeed(['contacts', 'accept', 'Ann']);
  await ann.succeed(['send', 'Ben', 'again']);
  const second = await ben.listen();
  await eventually(() => expect(textsOf(second)).toEqual(['again']));
});
