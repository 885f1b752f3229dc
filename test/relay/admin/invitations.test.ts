/** What restoring and moving a relay do to its invitations. */
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { backUp, move, restore } from '../../../app/relay/admin/backup.ts';
import { RelayStore } from '../../../app/relay/admin/relay-store.ts';
import { RELAY_SCHEMA } from '../../../app/relay/database/schema.ts';
import { takeTrailer } from '../../../app/storage/checksum-trailer.ts';
import { Database } from '../../../app/storage/database.ts';
import { startRelay } from '../../support/in-process.ts';
import { sharedPostgres } from '../../support/postgres.ts';
import { scratchFolder } from '../../support/scratch.ts';

const DAY_MS = 86_400_000;
const postgres = sharedPostgres();
const PLACES = {
  SQLite: () => join(scratchFolder(), 'relay'),
  PostgreSQL: (context) => postgres.newDatabase(context),
};

async function invitationsAt(place) {
  const store = await RelayStore.open(place);
  return store.database.reader
    .all('SELECT name, standing, expires_at AS expiresAt FROM invitations ORDER BY name')
    .finally(() => store.close());
}

test.for(Object.keys(PLACES))(
  'a restore in %s ends every invitation that was open in the backup',
  async (kind, context) => {
    const relay = await startRelay({}, '127.0.0.1', await PLACES[kind](context));
    await relay.join('Joined');
    await relay.store.invite('Lapsed before', -DAY_MS);
    await relay.store.invite('Lapsed since', DAY_MS);
    for (const name of ['Locked', 'Open']) await relay.store.invite(name);
    await relay.actOn('Locked', 'lock');
    const path = join(scratchFolder(), 'relay.backup');
    await backUp(relay.store.database, path);

    const place = await PLACES[kind](context);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 2 * DAY_MS, shouldAdvanceTime: true });
    onTestFinished(() => void vi.useRealTimers());
    expect(await restore(path, place)).toMatchObject([{ name: 'Lapsed since' }, { name: 'Open' }]);
    expect((await invitationsAt(place)).filter(({ expiresAt }) => expiresAt === 0)).toMatchObject([
      { name: 'Lapsed since', standing: 'allowed' },
      { name: 'Locked', standing: 'locked' },
      { name: 'Open', standing: 'allowed' },
    ]);
  },
);

test('a backup that states no time is dated by its last sign-in', async () => {
  const relay = await startRelay();
  await relay.team(['Joined']);
  await relay.store.invite('Lapsed', -DAY_MS);
  await relay.store.invite('Open');
  const path = join(scratchFolder(), 'relay.backup');
  await backUp(relay.store.database, path);
  await takeTrailer(path);
  const backup = await Database.open(path, RELAY_SCHEMA);
  await backup.transaction((sql) =>
    sql.script("DELETE FROM settings WHERE name = 'backed up at'; DROP TABLE attachments"),
  );
  await backup.close();
  expect(await restore(path, PLACES.SQLite())).toMatchObject([{ name: 'Open' }]);
});

test('moving a relay ends no invitation', async (context) => {
  const url = await postgres.newDatabase(context);
  const relay = await startRelay();
  await relay.store.invite('Open');
  const [{ expiresAt }] = await relay.users();
  await relay.stop();
  await move(relay.store, url);
  expect(await invitationsAt(url)).toMatchObject([{ name: 'Open', expiresAt }]);
});
