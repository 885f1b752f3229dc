import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { destinationsOf } from '../../../app/relay/queues/destinations.ts';
import { startRelay } from '../../support/in-process.ts';
import { sharedPostgres } from '../../support/postgres.ts';
import { scratchFolder } from '../../support/scratch.ts';

const postgres = sharedPostgres();
const PLACES = {
  SQLite: () => join(scratchFolder(), 'relay'),
  PostgreSQL: (context) => postgres.newDatabase(context),
};
const to = (name, resourceUrl) => ({
  address: { resourceUrl, identityUrl: `grooveIdentity://${name}@`, deviceUrl: '' },
});

describe.for(Object.keys(PLACES))('in %s', (kind) => {
  const databaseFor = async (context) =>
    (await startRelay({}, '127.0.0.1', await PLACES[kind](context))).store.database;

  test('a batch makes 20,000 queues up to each recipient’s limit, and the next finds them', async (context) => {
    const database = await databaseFor(context);
    const depositors = Array.from({ length: 20_020 }, (_, index) => to(index % 20, `r ${index}`));
    const ids = async () => {
      const found = await database.transaction((sql) => destinationsOf(sql, depositors, 1000));
      return depositors.map((each) => found.get(each).queues[0].id);
    };
    const first = await ids();
    expect(new Set(first.slice(0, 20_000)).size).toBe(20_000);
    expect(first.indexOf(undefined)).toBe(20_000);
    expect(first.slice(20_000)).toEqual(Array(20).fill(undefined));
    expect(await ids()).toEqual(first);
  });

  test('a device that a card lists twice has one queue', async (context) => {
    const database = await databaseFor(context);
    const depositor = to('ann', 'furrowEnvelope');
    const devices = ['a', 'b', 'a'].map((name) => ({ url: `dpp:///${name}`, keyId: '00' }));
    const found = await database.transaction(async (sql) => {
      await sql.run(
        "INSERT INTO cards VALUES (?, 1, '', ?)",
        depositor.address.identityUrl,
        JSON.stringify(devices),
      );
      return destinationsOf(sql, [depositor], 10);
    });
    expect(found.get(depositor).queues.map(({ address }) => address.deviceUrl)).toEqual([
      'dpp:///a',
      'dpp:///b',
    ]);
  });
});
