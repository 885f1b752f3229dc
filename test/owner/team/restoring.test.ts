import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { setAside } from '../../../app/storage/database-files.ts';
import { cutInHalf, databaseOf, spoilTable } from '../../support/damage.ts';
import { PASSPHRASE } from '../../support/devices.ts';
import { expectReceived, randomFile, sendFile } from '../../support/files.ts';
import { log, openProfile, startRelay } from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';
import { freePorts } from '../../support/moving.ts';
import { takesLong } from '../../support/needs.ts';
import { profileAt } from '../../support/processes.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { reuseCertificateKeys } from '../../support/shared-keys.ts';
import { SharedProfile } from '../../../app/owner/sharing/shared-profile.ts';

beforeEach(takesLong);

const env = { FURROW_PASSPHRASE: PASSPHRASE };

async function backUp(person) {
  const path = join(scratchFolder(), 'backup');
  await person.call('backup.create', { passphrase: PASSPHRASE, path });
  return { passphrase: PASSPHRASE, source: { path } };
}

/** One computer's keyring, which reveals nothing that another has protected. */
const keyringOf = (computer) => ({
  protect: async (text) => Buffer.from(`${computer}${text}`),
  async reveal(sealed) {
    if (!String(sealed).startsWith(computer)) throw new Error('not ours');
    return { text: String(sealed).slice(computer.length), isOutdated: false };
  },
});

async function hostedTeam(options = {}) {
  reuseCertificateKeys();
  const host = await openProfile(await newProfileFolder(), {}, options);
  host.me = await host.call('hosting.start', { name: 'Ann', address: '127.0.0.3' });
  await host.goOnline();
  return { host, ben: await joinTeamOf(host, 'Ben') };
}

async function joinTeamOf(host, name) {
  const person = await openProfile(await newProfileFolder());
  person.me = await person.call('profile.join', await host.call('hosting.invite', { name }));
  await host.expectAbout(person, { name });
  return person.goOnline();
}

test('the host backs up, loses the computer, and restores: the team is back', async () => {
  const { host, ben } = await hostedTeam({ keyring: keyringOf('old') });
  await host.call('hosting.invite', { name: 'Open' });
  const backup = await backUp(host);

  const second = await openProfile();
  expect(await second.call('backup.restore', backup)).toMatchObject({
    kind: 'member',
    team: 'elsewhere',
  });
  expect(existsSync(join(second.folder, 'hosted-relay'))).toBe(false);

  await host.api.close();
  await ben.send(host, 'while it was gone');
  const restored = await openProfile(undefined, {}, { keyring: keyringOf('new') });
  expect(await restored.call('backup.restore', backup)).toMatchObject({
    kind: 'host',
    team: 'restored',
    endedInvitations: [{ name: 'Open' }],
  });
  await restored.goOnline();
  await ben.call('connection.retry');
  await restored.expectHistory(ben, 'text', ['while it was gone']);
  await restored.send(ben, 'back');
  await ben.expectHistory(host, 'text', ['while it was gone', 'back']);
  await joinTeamOf(restored, 'Cy');
  await restored.api.close();
  expect(
    readFileSync(join(restored.folder, 'hosted-relay/relay.sqlite')).includes('PRIVATE KEY'),
  ).toBe(false);
});

test('a restored host gets back what its relay took in after the backup, and who joined since', async () => {
  const { host, ben } = await hostedTeam();
  const cy = await joinTeamOf(host, 'Cy');
  await ben.expectAbout(cy, { name: 'Cy' });
  await cy.api.close();
  const backup = await backUp(host);
  const dee = await joinTeamOf(host, 'Dee');
  await ben.send(host, 'confirmed');
  await ben.send(cy, 'queued');
  await ben.expectHistory(host, 'state', ['delivered']);
  await ben.expectHistory(cy, 'state', ['sent']);
  await host.api.close();

  const restored = await openProfile();
  await restored.call('backup.restore', backup);
  await restored.goOnline();
  for (const each of [ben, dee]) await each.call('connection.retry');
  await restored.expectHistory(ben, 'text', ['confirmed']);
  await (await (await cy.reopen()).goOnline()).expectHistory(ben, 'text', ['queued']);
  await dee.send(ben, 'still here');
  await ben.expectHistory(dee, 'text', ['still here']);
});

test('a team that still answers at an address that it announced is not hosted twice', async () => {
  const { host } = await hostedTeam();
  await host.call('hosting.readdress', { host: '127.0.0.4', ports: await freePorts() });
  const backup = await backUp(host);
  await (await host.reopen()).goOnline();
  expect(await (await openProfile()).call('backup.restore', backup)).toMatchObject({
    kind: 'member',
    team: 'elsewhere',
  });
});

test("a damaged host keeps its relay, which is newer than the backup's", async () => {
  const { host } = await hostedTeam();
  const backup = await backUp(host);
  await host.call('hosting.invite', { name: 'Cy' });
  await host.api.close();
  await spoilTable(host, 'messages');

  const damaged = await openProfile(host.folder);
  await Promise.allSettled([damaged.call('connection.start')]);
  expect(await damaged.call('backup.restore', backup)).toMatchObject({
    kind: 'host',
    team: 'kept',
  });
  await damaged.goOnline();
  expect((await damaged.call('hosting.get')).members).toHaveLength(3);
});

test.for([
  ['is cut in half', cutInHalf],
  ['is damaged in the middle', (profile) => spoilTable(profile, 'contacts')],
])(
  'when profile.sqlite %s, the command restores it and keeps the damaged file',
  async ([, damage]) => {
    const [ann, bob] = await (await startRelay()).team(['Ann', 'Bob']);
    const original = randomFile(1000);
    const file = await sendFile(bob, ann, original);
    await expectReceived(ann, file, original);
    const { path } = (await backUp(ann)).source;
    await ann.api.close();
    await damage(ann);
    const damaged = readFileSync(databaseOf(ann));

    const command = profileAt(ann.folder);
    expect((await command.run(['history', 'Bob'])).stderr).toMatch(
      /damaged. Restore it from a backup/,
    );
    const { code, stdout, stderr } = await command.run(['backup', 'restore', path, '--json'], {
      env,
    });
    expect(code, stderr).toBe(0);
    const { damagedFile } = JSON.parse(stdout);
    expect(stderr).toContain(`The damaged file is kept as ${damagedFile}.`);
    expect(readFileSync(damagedFile).equals(damaged)).toBe(true);

    const restored = await openProfile(ann.folder);
    await expectReceived(restored, file, original);
    await restored.goOnline();
    await restored.send(bob, 'restored');
    await bob.expectHistory(ann, 'text', ['data.bin', 'restored']);
  },
);

test('a wrong passphrase leaves a damaged profile as it is, and a guest can restore it', async () => {
  const ann = await (await startRelay()).join('Ann');
  const backup = await backUp(ann);
  await ann.api.close();
  cutInHalf(ann);
  const options = {
    folder: ann.folder,
    log,
    create: true,
    network: { environment: {}, allowsDirectLinks: false },
  };
  const [owner, guest] = [await SharedProfile.open(options), await SharedProfile.open(options)];
  try {
    await expect(guest.call('profile.get')).rejects.toThrow(/it is damaged/);
    await expect(guest.call('backup.restore', { ...backup, passphrase: 'wrong' })).rejects.toThrow(
      /passphrase is wrong/,
    );
    expect(readdirSync(ann.folder).join()).not.toContain('damaged');
    await guest.call('backup.restore', backup);
    expect([await owner.call('backup.damage'), (await owner.call('profile.get')).name]).toEqual([
      null,
      'Ann',
    ]);
    await expect(guest.call('backup.restore', backup)).rejects.toThrow(/already joined/);
  } finally {
    await guest.close();
    await owner.close();
  }
});

test('a file that is set aside takes its log along, and replaces no earlier one', async () => {
  const path = join(scratchFolder(), 'profile.sqlite');
  const kept = [];
  for (const text of ['first', 'second']) {
    for (const suffix of ['', '-wal']) writeFileSync(path + suffix, text);
    kept.push(await setAside(path, 'damaged'));
  }
  expect(kept.map((each) => readFileSync(`${each}-wal`, 'utf8'))).toEqual(['first', 'second']);
  expect(existsSync(`${path}-wal`)).toBe(false);
});
