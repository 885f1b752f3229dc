import { expect, onTestFinished, test } from 'vitest';
import { RelayStore } from '../../../app/relay/admin/relay-store.ts';
import { startRelay } from '../../support/in-process.ts';
import { expectStored } from '../../support/losses.ts';
import { sharedPostgres } from '../../support/postgres.ts';
import { eventually } from '../../support/scratch.ts';

const postgres = sharedPostgres();

/** More than the 32 numbers by which PostgreSQL logs a sequence ahead. */
const BURST = Array.from({ length: 100 }, (_, index) => `message ${index}`);

const stateOf = async (relay, name) =>
  (await relay.users()).find((user) => user.name === name).state;

test('after a failover to a replica that lags, messages flow, newcomers are listed and a lock holds', async (context) => {
  const url = await postgres.newDatabase(context);
  const relay = await startRelay({}, '127.0.0.1', url);
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  await relay.join('Cy');
  const replica = await postgres.startReplica();
  await replica.fallBehind();

  await ann.send(bob, ...BURST);
  await ann.expectHistory(bob, 'state', Array(BURST.length).fill('delivered'));
  await relay.actOn('Cy', 'lock');
  await ann.expectContacts([{}, {}]);
  const [{ last }] = await postgres.query(
    'SELECT last_value AS last FROM messages_position_seq',
    url,
  );
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  await replica.takeOver();

  await ann.send(bob, 'later');
  await bob.expectHistory(ann, 'text', [...BURST, 'later']);
  await eventually(async () => expect(await stateOf(relay, 'Cy')).toBe('locked'));
  await relay.join('Dee');
  await eventually(async () =>
    expect((await bob.contacts()).map(({ name }) => name)).toContain('Dee'),
  );

  const positions = () => postgres.query('SELECT min(position) AS first FROM directory', url);
  const [{ next }] = await postgres.query("SELECT nextval('messages_position_seq') AS next", url);
  expect(Number(next)).toBeGreaterThan(Number(last));
  const before = await positions();
  const otherNode = await RelayStore.open(url);
  onTestFinished(() => otherNode.close());
  await otherNode.invite('Eve');
  expect(await positions()).toEqual(before);
});

test('a message that the relay acknowledged and the failover lost is sent again, and arrives', async (context) => {
  const relay = await startRelay({}, '127.0.0.1', await postgres.newDatabase(context));
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  await ann.expectContacts([{}]);
  await bob.expectContacts([{}]);
  await bob.api.close();
  const replica = await postgres.startReplica();
  await replica.fallBehind();
  await ann.send(bob, 'lost');
  await ann.expectHistory(bob, 'state', ['sent']);
  await expectStored(relay, 1);
  await replica.takeOver();

  // The replica never had it, so this is the second upload.
  await expectStored(relay, 1);
  const back = await (await bob.reopen()).goOnline();
  await back.expectHistory(ann, 'text', ['lost']);
  await ann.expectHistory(bob, 'state', ['delivered']);
});
