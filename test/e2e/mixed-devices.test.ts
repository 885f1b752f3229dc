/** Revoking and removing, in a team where some computers still run a released version. */
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  expectEvents,
  NEW_BUILD,
  profileAt,
  releasedBuild,
  startTeam,
  succeed,
} from '../support/processes.ts';
import { RELEASES } from '../support/releases.js';
import { eventually } from '../support/scratch.ts';

const env = { FURROW_PASSPHRASE: 'correct horse battery' };

async function linkTo(team, existing, build) {
  const linking = existing.start(['devices', 'link']);
  await eventually(() => expect(linking.lines(), linking.stderr).toHaveLength(1));
  const device = team.newProfile({ build });
  await device.succeed(['join', linking.lines()[0]]);
  expect(await linking.exited).toBe(0);
  return device;
}

const urlOf = async (device) =>
  (await device.json(['devices'])).find(({ isThisOne }) => isThisOne).url;

const textsAt = (listener) => listener.events('message').map(({ text }) => text);

describe.for(Object.keys(RELEASES))('beside version %s', (version) => {
  test("an updated profile's earlier revocation holds, and its old backup needs consent", async (context) => {
    const released = releasedBuild(context, version);
    const team = await startTeam({ build: released });
    const [old, bob] = [await team.joinWith(released, 'Ann'), await team.joinWith(released, 'Bob')];
    const atBob = await bob.listen();
    await old.succeed(['send', 'Bob', 'history']);
    const backup = join(team.folder, 'ann.backup');
    await old.succeed(['backup', 'create', backup], { env });
    await old.succeed(['devices', 'revoke', await urlOf(await linkTo(team, old, released))]);

    await team.relay.stop();
    team.build = NEW_BUILD;
    await team.serve();
    const desk = profileAt(old.folder);
    await desk.succeed(['send', 'Bob', 'updated']);

    const restored = team.newProfile({ build: NEW_BUILD });
    expect(await restored.run(['backup', 'restore', backup], { env })).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/needs consent/),
    });
    expect(await restored.succeed(['history', 'Bob'])).toContain('history');
    expect((await restored.run(['send', 'Bob', 'too early'])).stderr).toMatch(/needs consent/);
    const withReleased = team.newProfile({ build: released });
    await withReleased.run(['backup', 'restore', backup], { env });
    expect(await desk.json(['devices'])).toHaveLength(1);

    const request = await restored.succeed(['devices', 'request']);
    await succeed(['relay', 'devices', 'approve', request, '--data', team.data]);
    await restored.succeed(['send', 'Bob', 'restored']);
    await eventually(() => expect(textsAt(atBob)).toEqual(['history', 'updated', 'restored']));
    expect(await desk.succeed(['devices'])).toMatch(/\(new\)/);
  });

  test('a released device of the same person outlives a revocation, and gets a key when it is updated', async (context) => {
    const released = releasedBuild(context, version);
    const team = await startTeam();
    const [desk, bob] = [await team.join('Ann'), await team.join('Bob')];
    const atBob = await bob.listen();
    const old = await linkTo(team, desk, released);
    const lost = await linkTo(team, old, NEW_BUILD);
    expect((await desk.run(['devices', 'revoke', await urlOf(lost)])).stderr).toMatch(
      /runs Furrow 0\.1/,
    );
    await old.succeed(['send', 'Bob', 'from the old one']);
    expect((await lost.run(['send', 'Bob', 'from the lost one'])).code).not.toBe(0);

    await profileAt(old.folder).succeed(['send', 'Bob', 'updated']);
    await eventually(async () =>
      expect(await desk.succeed(['devices'])).not.toMatch(/Furrow 0\.1/),
    );
    await profileAt(old.folder).succeed(['send', 'Bob', 'with a key']);
    await eventually(() =>
      expect(textsAt(atBob)).toEqual(['from the old one', 'updated', 'with a key']),
    );
  });

  test('new clients link and revoke through a released relay', async (context) => {
    const team = await startTeam({ build: releasedBuild(context, version) });
    const [desk, bob] = [
      await team.joinWith(NEW_BUILD, 'Ann'),
      await team.joinWith(NEW_BUILD, 'Bob'),
    ];
    const atBob = await bob.listen();
    const [laptop, lost] = [
      await linkTo(team, desk, NEW_BUILD),
      await linkTo(team, desk, NEW_BUILD),
    ];
    await desk.succeed(['devices', 'revoke', await urlOf(lost)]);
    await lost.run(['send', 'Bob', 'from the lost one']);
    await laptop.succeed(['send', 'Bob', 'from the laptop']);
    await eventually(() => expect(textsAt(atBob)).toEqual(['from the laptop']));
    const atLaptop = await laptop.listen();
    await bob.succeed(['send', 'Ann', 'answer']);
    await eventually(() => expect(textsAt(atLaptop)).toEqual(['answer']));

    await (await linkTo(team, desk, NEW_BUILD)).succeed(['send', 'Bob', 'linked afterwards']);
    await eventually(() => expect(textsAt(atBob).at(-1)).toBe('linked afterwards'));
  });

  test('a removal that a released relay made is stated once the relay is updated', async (context) => {
    const team = await startTeam({ build: releasedBuild(context, version) });
    const [ann] = [await team.joinWith(NEW_BUILD, 'Ann'), await team.joinWith(NEW_BUILD, 'Cy')];
    const atAnn = await ann.listen();
    await succeed(['relay', 'users', 'remove', 'Cy', '--data', team.data], { build: team.build });
    await team.relay.stop();
    team.build = NEW_BUILD;
    await team.serve();
    await expectEvents(atAnn, 'left', [{ name: 'Cy' }]);
    expect(await ann.succeed(['contacts'])).toMatch(/^left .* Cy$/);
  });
});
