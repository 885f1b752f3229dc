/** Locks, removals and invitations through rebuilds and restores, with real processes of both versions. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { NEVER_EXPIRES, parseInvitation } from '../../app/protocol/envelope/invitation.ts';
import { stateOfInvitation } from '../../app/relay/admin/invitations.ts';
import { RelayStore } from '../../app/relay/admin/relay-store.ts';
import { hashOfToken } from '../../app/relay/members/accounts.ts';
import { openProfile } from '../support/in-process.ts';
import { newProfileFolder } from '../support/keyed-profile.ts';
import { NEW_BUILD, releasedBuild, run, startTeam, succeed } from '../support/processes.ts';
import { freePort } from '../support/scratch.ts';

const DAY_MS = 86_400_000;
const idOf = (invitation) => hashOfToken(parseInvitation(invitation).token).toString('hex');
const expiryOf = (invitation) => parseInvitation(invitation).expiresAtSeconds * 1000;

async function use(invitation) {
  await (await openProfile(await newProfileFolder())).call('profile.join', { invitation });
}

async function managedTeam({ relayBuild = NEW_BUILD, managerBuild = NEW_BUILD } = {}) {
  const port = await freePort();
  const team = await startTeam({ build: relayBuild, serving: ['--management-port', port] });
  const backup = join(team.folder, 'relay.backup');
  let { data } = team;
  const managed = {
    team,
    managerBuild,
    relay: (args, input?) =>
      succeed(['relay', ...args, '--data', data], { input, build: team.build }),
    async manage(args, input?) {
      const { code, stdout, stderr } = await run(
        ['manage', ...args, '--data', join(team.folder, 'manager')],
        { input, build: managed.managerBuild },
      );
      expect(code, stderr).toBe(0);
      return { printed: stdout.trim(), notes: stderr };
    },
    invite: async (...args) => (await managed.manage(['invite', ...args])).printed,
    userOf: async (invitation) =>
      JSON.parse(await managed.relay(['users', '--json'])).find(
        ({ id }) => id === idOf(invitation),
      ),
    async stateOf(invitation) {
      const store = await RelayStore.open(data);
      const { token } = parseInvitation(invitation);
      return stateOfInvitation(store.database.reader, token).finally(() => store.close());
    },
    backUp: () => managed.relay(['backup', backup]),
    async restore(...args) {
      await team.relay.stop();
      data += '-restored';
      const printed = await managed.relay(['restore', backup, ...args]);
      await team.serve(['--data', data]);
      return printed;
    },
  };
  const { manage, relay } = managed;
  await manage(['init', '--host', 'admin.test']);
  await manage(['connect', '-'], await relay(['identity', '--url', `http://127.0.0.1:${port}`]));
  await relay(['managers', 'add', '-'], (await manage(['identity'])).printed);
  return managed;
}

describe.for(['this', 'the released'])('with %s management client', (which) => {
  const start = (context) =>
    managedTeam({ managerBuild: which === 'this' ? NEW_BUILD : releasedBuild(context, '0.1.0') });

  test("the relay's locks and removals outlast a rebuild and a restore, until an unlock", async (context) => {
    const { manage, relay, invite, userOf, backUp, restore } = await start(context);
    const [ann, bob] = [await invite('Ann'), await invite('Bob')];
    await Promise.all([use(ann), use(bob)]);
    await relay(['users', 'lock', idOf(ann)]);
    await relay(['users', 'remove', idOf(bob)]);
    const expectOut = async () => {
      expect(await userOf(ann)).toMatchObject({ state: 'locked' });
      expect(await userOf(bob)).toBeUndefined();
    };
    await manage(['rebuild']);
    await expectOut();

    await backUp();
    await restore();
    await manage(['settings', '--quota', '10']);
    await expectOut();

    await restore();
    await manage(['users', 'unlock', 'Ann']);
    await manage(['users', 'unlock', 'Bob']);
    expect(await userOf(ann)).toMatchObject({ state: 'joined' });
    expect(await userOf(bob)).toBeUndefined();
  });

  test('no rebuild revives an invitation from after the backup, and a new one works at once', async (context) => {
    const { invite, backUp, restore } = await start(context);
    await backUp();
    const ann = await invite('Ann');
    await use(ann);
    await restore();
    const bob = await invite('Bob');
    await expect(use(ann)).rejects.toThrow(/Ask for a new one/);
    await use(bob);
  });

  test('an unlock works while the relay is deactivated, also after an invitation', async (context) => {
    const { manage, relay, invite, userOf } = await start(context);
    const ann = await invite('Ann');
    await relay(['users', 'lock', idOf(ann)]);
    await manage(['deactivate']);
    await invite(which === 'this' ? 'Ann' : 'Bob');
    await manage(['users', 'unlock', 'Ann']);
    expect(await userOf(ann)).toMatchObject({ state: 'invited' });
  });
});

test('a released relay keeps its locks through a rebuild, and its invitations are said not to expire', async (context) => {
  const { manage, relay, userOf } = await managedTeam({
    relayBuild: releasedBuild(context, '0.1.0'),
  });
  const { printed: ann, notes } = await manage(['invite', 'Ann', '--days', '2']);
  expect(notes).toMatch(/cannot let invitations expire/);
  expect(expiryOf(ann)).toBe(NEVER_EXPIRES);
  await relay(['users', 'lock', idOf(ann)]);
  await manage(['rebuild']);
  expect(await userOf(ann)).toMatchObject({ state: 'locked' });
});

test("a released client's folder keeps its invitations", async (context) => {
  const managed = await managedTeam({ managerBuild: releasedBuild(context, '0.1.0') });
  const ann = await managed.invite('Ann');
  managed.managerBuild = NEW_BUILD;
  expect(await managed.invite('Ann')).toBe(ann);
  await use(ann);
});

test('an invitation expires when it says, also after a rebuild, and the next one works', async () => {
  const { team, manage, invite, userOf } = await managedTeam();
  const list = join(team.folder, 'people.csv');
  writeFileSync(list, 'Name\nAnn\n');
  const { printed, notes } = await manage(['import', list, '--days', '2']);
  expect(notes).not.toMatch(/cannot let/);
  const [ann, expired] = [/furrow:\S+/.exec(printed)[0], await invite('Bob', '--days', '0')];
  expect((expiryOf(ann) - Date.now()) / DAY_MS).toBeCloseTo(2, 1);
  await expect(use(expired)).rejects.toThrow(/expired on/);

  expect((await manage(['rebuild'])).notes).toMatch(/expired.*: "Bob"\./);
  expect(await userOf(ann)).toMatchObject({ expiresAt: expiryOf(ann) });
  expect(await invite('Ann')).toBe(ann);
  const renewed = await invite('Bob');
  await expect(use(expired)).rejects.toThrow(/expired on/);
  await use(renewed);
  expect((await manage(['users', '--json'])).printed).toBe(
    JSON.stringify(['Ann', 'Bob'].map((name) => ({ name, isLocked: false }))),
  );
});

test('inviting again revives nobody who has joined, is locked or was revoked', async () => {
  const { manage, relay, invite } = await managedTeam();
  const ann = await invite('Ann');
  await use(ann);
  const [bob, cat] = [await invite('Bob', '--days', '0'), await invite('Cat')];
  await manage(['users', 'lock', 'Bob']);
  await relay(['users', 'revoke', idOf(cat)]);
  for (const [name, invitation, advice] of [
    ['Ann', ann, /Joined already.*manage users remove/],
    ['Bob', bob, /Locked.*manage users unlock/],
    ['Cat', cat, /revoked.*manage users remove/],
  ]) {
    expect(await manage(['invite', name, '--days', '5'])).toEqual({
      printed: invitation,
      notes: expect.stringMatching(advice),
    });
    await expect(use(invitation)).rejects.toThrow(/Ask for a new one/);
  }
});

test('a restore lists the invitations that it ends, and no rebuild revives them', async () => {
  const { manage, relay, invite, stateOf, backUp, restore } = await managedTeam();
  const [ann, bob] = [await invite('Ann'), await relay(['invite', 'Bob'])];
  await backUp();
  await use(ann);
  expect(JSON.parse(await restore('--json'))).toEqual({
    url: 'grooveDNS://127.0.0.1',
    endedInvitations: [
      { id: idOf(ann), name: '' },
      { id: idOf(bob), name: 'Bob' },
    ],
  });
  expect(await restore()).toMatch(/no longer work.*\n {2}Bob\n {2}1 from a management client/);
  expect((await manage(['rebuild'])).notes).toMatch(/restore: "Ann"\./);
  const renewed = await invite('Ann');
  await manage(['rebuild']);
  for (const ended of [ann, bob]) await expect(use(ended)).rejects.toThrow(/Ask for a new one/);
  await use(renewed);

  // She may yet turn out to have joined with the first.
  await manage(['users', 'lock', 'Ann']);
  expect(await stateOf(ann)).toBe('locked');
});
