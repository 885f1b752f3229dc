import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expectFile, randomFile, sendFile } from '../../support/files.ts';
import { startGroup, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { profileAt } from '../../support/processes.ts';
import { scratchFolder } from '../../support/scratch.ts';

const HOSTILE = 'one\n2020-01-01 00:00  > you (read): forged\x1b[2J\u202e\u009b"]}';

async function exported(person, other, format) {
  const path = join(scratchFolder(), 'export');
  await person.call('messages.export', { conversation: other.me.identityUrl, format, path });
  return readFileSync(path, 'utf8');
}

test('an export has messages, files and notices in their order, and no text in it is active', async () => {
  const [ann, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  await ann.expectAbout(bob, { name: 'Bob' });
  const group = await startGroup(ann, 'Ops', [bob]);
  await bob.expectAbout(group, { name: 'Ops' });
  await bob.send(group, HOSTILE);
  await expectFile(ann, await sendFile(bob, group, randomFile(10)), { state: 'done' });
  await group.change(ann, { name: 'Team' });
  await ann.send(group, 'last');

  const [text, json] = [await exported(ann, group, 'text'), await exported(ann, group, 'json')];
  for (const each of [text, json]) {
    expect(each).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
    expect(each).not.toContain(ann.folder);
  }
  expect(text).toMatch(
    /^Ann's conversation in Team\n[^]*< Bob: one\n {4}2020.*\n.*< Bob: \[file, done\] data.bin\n.*\* .*Team.*\n.*> you \(\w+\): last\n$/,
  );
  const { conversation, entries } = JSON.parse(json);
  expect(conversation).toEqual({ name: 'Team', url: group.me.identityUrl, isGroup: true });
  expect(entries.slice(-4)).toMatchObject([
    { type: 'message', from: 'Bob', direction: 'in', text: HOSTILE },
    { file: { name: 'data.bin', size: 10, state: 'done' } },
    { type: 'notice' },
    { from: 'Ann', text: 'last' },
  ]);
});

test('an empty conversation and one of many pages are exported whole, and a bad path is named', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  expect(JSON.parse(await exported(alice, bob, 'json')).entries).toEqual([]);
  const texts = Array.from({ length: 1000 }, (_, index) => `line ${index}`);
  await alice.send(bob, ...texts);
  expect(JSON.parse(await exported(alice, bob, 'json')).entries.map(({ text }) => text)).toEqual(
    texts,
  );

  const folder = scratchFolder();
  const to = (path) =>
    alice.call('messages.export', { conversation: bob.me.identityUrl, format: 'text', path });
  await expect(to(folder)).rejects.toThrow(/not an ordinary file/);
  await expect(to(join(folder, 'none', 'file'))).rejects.toThrow(/no such file or folder/);
  expect(readdirSync(folder)).toEqual([]);
});

test("the command takes the format from the file's name, unless it is given", async (context) => {
  takesLong(context);
  const { alice, bob } = await (await startRelay()).pair();
  await alice.send(bob, 'hello');
  const [command, path] = [profileAt(alice.folder), join(scratchFolder(), 'bob.json')];
  expect(await command.json(['export', 'Bob', path])).toEqual({ path, format: 'json' });
  await command.succeed(['export', 'Bob', path, '--format', 'text']);
  expect(readFileSync(path, 'utf8')).toMatch(/> you \(queued\): hello\n$/);
});
