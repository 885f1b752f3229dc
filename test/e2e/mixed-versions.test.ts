/** A team upgrades one computer at a time, so each released version must work beside this one. */
import { describe, expect, test } from 'vitest';
import { digestOf, randomFile } from '../support/files.ts';
import { expectEvents, NEW_BUILD, releasedBuild, startTeam } from '../support/processes.ts';
import { RELEASES } from '../support/releases.js';

const FILE_BYTES = 600_000;

/** Ann and Bob, listening. Both have joined before either connects, so each finds the other listed. */
async function annAndBob(team, builds, { direct }) {
  const names = ['Ann', 'Bob'];
  const profiles = await Promise.all(names.map((name, at) => team.joinWith(builds[at], name)));
  return Promise.all(
    profiles.map(async (profile, at) => {
      await profile.succeed(['direct', direct]);
      return { name: names[at], profile, listener: await profile.listen() };
    }),
  );
}

/** Each of the two sends a text and a file, to the other or else to their group. */
async function exchange(one, other, group?) {
  for (const [sender, recipient] of [
    [one, other],
    [other, one],
  ]) {
    const [text, file] = [`Hello from ${sender.name}`, randomFile(FILE_BYTES)];
    const origin = { from: sender.name, ...(group && { group }) };
    await sender.profile.succeed(['send', group ?? recipient.name, text]);
    await expectEvents(recipient.listener, 'message', [{ ...origin, text }]);
    await sender.profile.succeed(['send', group ?? recipient.name, '--file', file]);
    await expectEvents(recipient.listener, 'file', [origin]);
    expect(digestOf(recipient.listener.events('file')[0].path)).toBe(digestOf(file));
  }
}

async function exchangeThroughRelay(relayBuild, clientBuild) {
  const team = await startTeam({ build: relayBuild });
  const [ann, bob] = await annAndBob(team, [clientBuild, clientBuild], { direct: 'off' });
  await exchange(ann, bob);
  expect(ann.listener.events('link')).toEqual([]);
}

describe.for(Object.keys(RELEASES))('beside version %s', (version) => {
  test('released clients exchange texts and files through a new relay', (context) =>
    exchangeThroughRelay(NEW_BUILD, releasedBuild(context, version)));

  test('new clients exchange texts and files through a released relay', (context) =>
    exchangeThroughRelay(releasedBuild(context, version), NEW_BUILD));

  test('a released client and a new one exchange texts and files in one group', async (context) => {
    const released = releasedBuild(context, version);
    const team = await startTeam();
    const [ann, bob] = await annAndBob(team, [NEW_BUILD, released], { direct: 'on' });
    await ann.profile.succeed(['groups', 'create', 'Ops', 'Bob']);
    await exchange(ann, bob, 'Ops');
  });
});
