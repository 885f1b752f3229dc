/** A team upgrades one computer at a time, so each released version must work beside this one. */
import { describe, expect, test } from 'vitest';
import { digestOf, randomFile } from '../support/files.ts';
import { certificateFrom } from '../support/fronts.ts';
import { newProfileFolder } from '../support/keyed-profile.ts';
import {
  expectEvents,
  NEW_BUILD,
  profileAt,
  releasedBuild,
  startTeam,
} from '../support/processes.ts';
import { RELEASES } from '../support/releases.js';
import { eventually, freePort } from '../support/scratch.ts';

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

  test('a relay with a web address and a public certificate serves released clients, who take its lines', async (context) => {
    const released = releasedBuild(context, version);
    const { cert, key } = certificateFrom(context, 'Public CA');
    const ports = [await freePort(), await freePort(), await freePort()];
    const team = await startTeam({
      host: 'localhost',
      ports,
      creating: ['--url', `https://localhost:${ports[1]}/chat`],
      serving: ['--cert', cert, '--key', key],
    });
    const [ann, bob] = await annAndBob(team, [NEW_BUILD, released], { direct: 'off' });
    const card = await ann.profile.succeed(['card']);
    expect(card).toContain('/more/');
    await bob.profile.succeed(['contacts', 'add', card]);
    await ann.profile.succeed(['groups', 'create', 'Ops', 'Bob']);
    await exchange(ann, bob, 'Ops');

    const linking = ann.profile.start(['devices', 'link']);
    await eventually(() => expect(linking.lines(), linking.stderr).toHaveLength(1));
    const laptop = team.newProfile({ build: released });
    await laptop.succeed(['join', linking.lines()[0], '--transport', 'direct-443']);
    expect(await linking.exited).toBe(0);
    await laptop.succeed(['send', 'Bob', 'From the laptop']);
    await eventually(() =>
      expect(bob.listener.events('message').at(-1).text).toBe('From the laptop'),
    );
  });

  test("a released relay's invitation gains the web transports once the relay is upgraded", async (context) => {
    const team = await startTeam({ build: releasedBuild(context, version) });
    const invitation = await team.invite('Ann');
    const ann = profileAt(await newProfileFolder());
    const { transports } = await ann.json(['doctor', invitation]);
    expect(transports.slice(7)).toMatchObject(
      Array(2).fill({ ok: false, error: expect.stringMatching(/older than/) }),
    );

    await team.relay.stop();
    team.build = NEW_BUILD;
    await team.serve();
    await ann.succeed(['join', invitation, '--transport', 'long-poll']);
  });
});
