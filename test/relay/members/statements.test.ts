/** The team's log on PostgreSQL, where the administrator's command is another process than the relay. */
import { expect, test } from 'vitest';
import { NEEDS_CONSENT, REVOKED } from '../../../app/api/model/rules.ts';
import { LOCKED_OUT } from '../../../app/client/connections/relays/handshake.ts';
import { backUpProfile, deviceUrlOf } from '../../support/devices.ts';
import { startRelay } from '../../support/in-process.ts';
import { sharedPostgres } from '../../support/postgres.ts';
import { succeed } from '../../support/processes.ts';
import { eventually } from '../../support/scratch.ts';

const postgres = sharedPostgres();

test('revoking, approving, locking and removing reach the members, and outlast a restore', async (context) => {
  const url = await postgres.newDatabase(context);
  const relay = await startRelay({}, '127.0.0.1', url);
  const command = (...args) => succeed(['relay', ...args, '--database', url]);
  const [ann, bob, cy, dan] = await relay.team(['Ann', 'Bob', 'Cy', 'Dan']);
  await bob.expectContacts([{}, {}, {}]);
  const restoreProfile = await backUpProfile(ann);
  const restoreRelay = await relay.backUp();

  await command('devices', 'revoke', await deviceUrlOf(ann));
  await ann.expectConnection({ problem: REVOKED });
  const restored = await restoreProfile();
  await restored.expectConnection({ problem: NEEDS_CONSENT });
  await command('devices', 'approve', (await restored.call('devices.request')).request);
  await (await restored.goOnline()).send(bob, 'back');
  await bob.expectHistory(ann, 'text', ['back']);
  await command('users', 'lock', 'Dan');
  await command('users', 'remove', 'Cy');
  await bob.expectAbout(cy, { hasLeft: true });
  await dan.expectConnection({ problem: LOCKED_OUT });

  await restoreRelay(await postgres.newDatabase(context));
  await relay.start();
  const devices = [{ url: await deviceUrlOf(restored) }];
  await eventually(async () =>
    expect(await relay.users()).toMatchObject([
      { name: 'Ann', devices },
      { name: 'Bob' },
      { name: 'Dan', state: 'locked' },
    ]),
  );
});
