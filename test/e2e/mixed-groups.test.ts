/** A released client is a full member of a group that has a log. */
import { describe, expect, test } from 'vitest';
import { NEW_BUILD, profileAt, releasedBuild, startTeam } from '../support/processes.ts';
import { RELEASES } from '../support/releases.js';
import { eventually } from '../support/scratch.ts';

/** All have joined before any connects, so each finds the others listed. They stay online. */
async function teamOf(builds) {
  const team = await startTeam();
  const profiles = await Promise.all(
    Object.keys(builds).map((name) => team.joinWith(builds[name], name)),
  );
  return Promise.all(
    profiles.map(async (profile) => {
      await profile.succeed(['direct', 'off']);
      return { ...profile, listener: await profile.listen() };
    }),
  );
}

const expectGroups = (people, fields) =>
  Promise.all(
    people.map((each) =>
      eventually(async () => expect(await each.json(['groups'])).toMatchObject([fields])),
    ),
  );

const expectHeard = (people, text) =>
  eventually(() => {
    for (const { listener } of people)
      expect(listener.events('message').at(-1)?.text, listener.stderr).toBe(text);
  });

const noticesOf = async (profile, group) =>
  (await profile.succeed(['history', group]))
    .split('\n')
    .flatMap((line) => line.split('  * ').slice(1));

describe.for(Object.keys(RELEASES))('beside version %s', (version) => {
  test('a removal holds when its author updates before anyone has fetched it, and they get the log unasked', async (context) => {
    const team = await startTeam();
    const [ann, cat] = [await team.join('Ann'), await team.join('Cat')];
    const old = await team.joinWith(releasedBuild(context, version), 'Old');
    await ann.succeed(['groups', 'create', 'Ops', 'Old', 'Cat']);
    await old.succeed(['groups', 'remove', 'Ops', 'Cat']);
    const updated = profileAt(old.folder);
    await updated.listen();
    await Promise.all([ann.listen(), cat.listen()]);
    await eventually(async () =>
      expect(await updated.json(['groups', 'show', 'Ops'])).toMatchObject({
        members: [{ name: 'Ann', isAdministrator: true }],
      }),
    );
    await expectGroups([ann, cat], { size: 2 });
    expect((await noticesOf(updated, 'Ops')).join()).not.toMatch(/added Cat/);
  });

  test('a released member renames, adds, removes and leaves, and is added and removed', async (context) => {
    const released = releasedBuild(context, version);
    const [ann, old, cat, dan] = await teamOf({
      Ann: NEW_BUILD,
      Old: released,
      Cat: NEW_BUILD,
      Dan: NEW_BUILD,
    });
    await ann.succeed(['groups', 'create', 'Ops', 'Cat']);
    await expectGroups([cat], { size: 2 });
    await cat.succeed(['groups', 'add', 'Ops', 'Old']);
    await expectGroups([ann, old], { size: 3 });

    await old.succeed(['groups', 'rename', 'Ops', 'Night']);
    await old.succeed(['groups', 'add', 'Night', 'Dan']);
    await expectGroups([ann, cat, dan], { name: 'Night', size: 4 });
    await dan.succeed(['send', 'Night', 'from Dan']);
    await expectHeard([ann, old, cat], 'from Dan');
    await eventually(async () =>
      expect(await dan.json(['groups', 'show', 'Night'])).toMatchObject({ log: 'checked' }),
    );

    await old.succeed(['groups', 'remove', 'Night', 'Cat']);
    await expectGroups([cat], { isMember: false });
    await expectGroups([ann, dan], { size: 3 });
    await dan.succeed(['groups', 'remove', 'Night', 'Old']);
    await expectGroups([old], { isMember: false, size: 2 });
    await ann.succeed(['groups', 'add', 'Night', 'Old']);
    await expectGroups([old, dan], { isMember: true, size: 3 });
    await old.succeed(['send', 'Night', 'from Old']);
    await expectHeard([ann, dan], 'from Old');
    await old.succeed(['groups', 'leave', 'Night']);
    await expectGroups([ann, dan], { size: 2 });

    expect(await noticesOf(ann, 'Night')).toEqual([
      'You started the group',
      'Cat added Old',
      'Old renamed the group to “Night”',
      'Old added Dan',
      'Old removed Cat',
      'Dan removed Old',
      'You added Old',
      'Old left',
    ]);
    expect(await ann.json(['history', 'Night'])).toMatchObject([
      { text: 'from Dan' },
      { text: 'from Old' },
    ]);
    expect(Object.keys((await ann.json(['groups']))[0])).toEqual([
      'name',
      'url',
      'standing',
      'size',
      'isMember',
    ]);
    expect(old.listener.stderr).not.toContain('Refused');
  });

  test('the restriction holds against a released member', async (context) => {
    const released = releasedBuild(context, version);
    const [ann, old, cat] = await teamOf({ Ann: NEW_BUILD, Old: released, Cat: NEW_BUILD });
    await ann.succeed(['groups', 'create', 'Ops', 'Old', 'Cat']);
    for (const verb of ['promote', 'dismiss']) await ann.succeed(['groups', verb, 'Ops', 'Cat']);
    await ann.succeed(['groups', 'restrict', 'Ops']);
    await eventually(async () =>
      expect(await cat.succeed(['groups', 'show', 'Ops'])).toContain(
        'Administrators: Ann\nChanges: administrators only',
      ),
    );
    expect(await cat.run(['groups', 'rename', 'Ops', 'Mine'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Only administrators can change Ops.'),
    });

    await old.succeed(['groups', 'rename', 'Ops', 'Mine']);
    await old.succeed(['send', 'Mine', 'still here']);
    await expectHeard([ann, cat], 'still here');
    await expectGroups([ann, cat], { name: 'Ops' });
    await old.succeed(['groups', 'leave', 'Mine']);
    await expectGroups([ann, cat], { name: 'Ops', size: 2 });
    for (const verb of ['unrestrict', 'resign']) await ann.succeed(['groups', verb, 'Ops']);
    expect(await ann.succeed(['groups', 'show', 'Ops'])).toContain(
      'Administrators: none\nChanges: any member',
    );
  });

  test('a group that a released client made works by rosters', async (context) => {
    const released = releasedBuild(context, version);
    const [ann, old, cat] = await teamOf({ Ann: NEW_BUILD, Old: released, Cat: NEW_BUILD });
    await old.succeed(['groups', 'create', 'Ops', 'Ann']);
    await expectGroups([ann], { size: 2 });
    await ann.succeed(['groups', 'add', 'Ops', 'Cat']);
    await expectGroups([old, cat], { size: 3 });
    await cat.succeed(['send', 'Ops', 'from Cat']);
    await expectHeard([ann, old], 'from Cat');
    expect(await cat.succeed(['groups', 'show', 'Ops'])).toContain('made with Furrow 0.1');
  });
});
