/** Editing, deleting, reacting, renaming and open groups from the command line, also beside a released client. */
import { describe, expect, test } from 'vitest';
import { expectEvents, releasedBuild, startTeam } from '../support/processes.ts';
import { RELEASES } from '../support/releases.js';
import { eventually } from '../support/scratch.ts';

const historyOf = (profile, name) => profile.json(['history', name]);

test('edit, react, delete and rename reach a listener, and a history shows their outcome', async () => {
  const team = await startTeam();
  const { alice, bob } = await team.pair();
  const listener = await bob.listen();
  await alice.succeed(['send', 'Bob', 'At nine']);
  await expectEvents(listener, 'message', [{ text: 'At nine' }]);
  const [{ id }] = await historyOf(alice, 'Bob');
  await alice.succeed(['edit', 'Bob', id, 'At ten']);
  await alice.succeed(['react', 'Bob', id, '🎉']);
  await expectEvents(listener, 'edit', [{ id, from: 'Alice', text: 'At ten' }]);
  await expectEvents(listener, 'reaction', [{ id, emoji: '🎉', isRemoved: false }]);
  expect(await historyOf(bob, 'Alice')).toMatchObject([
    { text: 'At ten', editedAt: expect.anything(), reactions: [{ emoji: '🎉' }] },
  ]);

  for (const [args, cause] of [
    [['edit', 'Alice', id, 'Never'], /own|yours|author/],
    [['delete', 'Alice', id, '--everyone'], /own|yours|author/],
    [['react', 'Alice', id, 'yes'], /emoji/],
    [['react', 'Alice', 'unknown', '🎉'], /has no message/],
  ])
    expect(await bob.run(args)).toMatchObject({ code: 1, stderr: expect.stringMatching(cause) });

  await alice.succeed(['delete', 'Bob', id, '--everyone']);
  await expectEvents(listener, 'delete', [{ id }]);
  expect(await historyOf(bob, 'Alice')).toEqual([]);
  await alice.succeed(['rename', 'Alice Archer']);
  await expectEvents(listener, 'renamed', [{ name: 'Alice Archer', was: 'Alice' }]);
});

describe.for(Object.keys(RELEASES))('beside version %s', (version) => {
  test('a released member shows no amendment, misses nothing after one, and its sender is told', async (context) => {
    const team = await startTeam();
    const [ann, cat] = [await team.join('Ann'), await team.join('Cat')];
    const old = await team.joinWith(releasedBuild(context, version), 'Old');
    const [listener] = await Promise.all([old.listen(), ann.listen()]);
    await eventually(() => ann.succeed(['groups', 'create', 'Ops', 'Old']));
    await ann.succeed(['groups', 'open', 'Ops']);
    await ann.succeed(['groups', 'topic', 'Ops', 'The pager']);
    await eventually(async () =>
      expect(await cat.json(['groups', 'browse'])).toMatchObject([
        { name: 'Ops', topic: 'The pager' },
      ]),
    );
    await cat.succeed(['groups', 'join', 'Ops']);

    for (const name of ['Old', 'Ops']) {
      await ann.succeed(['send', name, 'first']);
      const { id } = (await historyOf(ann, name))[0];
      await eventually(() => expect(listener.events('message').at(-1)?.text).toBe('first'));
      for (const args of [
        ['edit', name, id, 'changed'],
        ['react', name, id, '👍'],
        ['delete', name, id, '--everyone'],
      ])
        expect(await ann.run(args)).toMatchObject({
          code: 0,
          stderr: expect.stringContaining('Old has a device with Furrow 0.1'),
        });
      await ann.succeed(['send', name, 'last']);
    }
    await ann.succeed(['rename', 'Ann Archer']);
    await ann.succeed(['send', 'Old', 'renamed']);
    await expectEvents(
      listener,
      'message',
      ['first', 'last', 'first', 'last', 'renamed'].map((text) => ({ text })),
    );
    expect(listener.stderr).not.toContain('Refused');
    expect(await old.json(['groups'])).toMatchObject([{ name: 'Ops' }]);
  });
});
