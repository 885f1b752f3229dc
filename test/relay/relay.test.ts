import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../app/relay/limits.ts';
import { Queues } from '../../app/relay/queues.ts';
import { Relay } from '../../app/relay/relay.ts';
import { log, startRelay } from '../support/in-process.ts';
import { eventually } from '../support/scratch.ts';
import { ADDRESS, commandsIn, NONE } from '../support/sstp-pair.ts';

const kilobytes = (count) => Array(count).fill(Buffer.alloc(1000));

test('nothing is stored for someone who is not registered', async () => {
  const relay = await startRelay();
  const { deposit } = await relay.stranger();
  expect(await deposit({ identityUrl: 'grooveIdentity://nobody@' }, [NONE])).toEqual({
    acknowledged: 0,
    refusal: 'Unknown',
  });
});

test('past the quota a message is refused and never acknowledged, and so is a smaller one behind it', async () => {
  const relay = await startRelay({ storedBytesPerRecipient: 4000 });
  const { identityUrl } = (await relay.join('Bob')).me;
  const { deposit } = await relay.stranger();
  expect(await deposit({ identityUrl }, [...kilobytes(4), NONE])).toEqual({
    acknowledged: 3,
    refusal: 'QuotaWouldBeExceeded',
  });
  expect(await relay.storedCount()).toBe(3);
});

test("a recipient's queues are limited in number, and collecting frees them", async () => {
  const relay = await startRelay({ queuesPerRecipient: 2 });
  const bob = await relay.join('Bob');
  const { deposit } = await relay.stranger();
  const toQueue = async (resourceUrl) =>
    (await deposit({ identityUrl: bob.me.identityUrl, resourceUrl }, [NONE])).acknowledged;
  expect([await toQueue('a'), await toQueue('b'), await toQueue('c'), await toQueue('a')]).toEqual([
    1, 1, 0, 1,
  ]);
  await bob.goOnline();
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  expect(await toQueue('c')).toBe(1);
});

test('when the disk is full the relay acknowledges nothing, and says why it closes', async () => {
  const relay = await startRelay();
  const { identityUrl } = (await relay.join('Bob')).me;
  await relay.folder.database.transaction((sql) => sql.run('PRAGMA max_page_count = 1'));
  const { deposit } = await relay.stranger();
  expect(await deposit({ identityUrl }, [Buffer.alloc(100_000)])).toEqual({
    acknowledged: 0,
    refusal: 'InternalError',
  });
});

test('an expired message is not read, and sweeping gives back its space', async () => {
  const { folder, storedCount } = await startRelay();
  const queues = new Queues(folder.database, DEFAULT_LIMITS, () => undefined);
  const depositor = { address: ADDRESS, isRefused: false };
  for (const expiresAt of [1, null, Date.now() + 1e6])
    await queues.deposit({ depositor, header: {}, payload: NONE, expiresAt });
  expect(await queues.read(ADDRESS, { after: 0, count: 10, bytes: 1e6 })).toMatchObject([
    { position: 2 },
    { position: 3 },
  ]);
  expect(await queues.read(ADDRESS, { after: 0, count: 10, bytes: 1 })).toMatchObject([
    { position: 2 },
  ]);
  await queues.sweep();
  expect(await storedCount()).toBe(2);
});

test('what strangers may hold is shared among them, and members are not affected', async () => {
  const relay = await startRelay({ strangers: { ...DEFAULT_LIMITS.strangers, heldBytes: 500 } });
  const { alice, bob } = await relay.pair();
  const { deposit } = await relay.stranger();
  expect((await deposit({ identityUrl: bob.me.identityUrl }, kilobytes(1))).refusal).toBe(
    'QuotaWouldBeExceeded',
  );
  await (await alice.goOnline()).send(bob, 'x'.repeat(5000));
  await alice.expectHistory(bob, 'state', ['sent']);
});

test('a full relay answers TryLater, and a stopping one Resting', async () => {
  const relay = await startRelay({ connections: 1 });
  const [first, second] = [await relay.stranger(), await relay.stranger()];
  expect(await second.link.closed).toMatchObject({ reason: 'TryLater', retrySeconds: 10 });
  await relay.stop();
  expect(await first.link.closed).toMatchObject({ reason: 'Resting', retrySeconds: 1 });
});

test('a malformed command on any port closes that connection and disturbs no other', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  for (const port of Object.values(relay.ports)) {
    const socket = connect(port, '127.0.0.1');
    socket.write(Buffer.of(0x01, 0xff, 0xff));
    expect(commandsIn(Buffer.concat(await socket.toArray()))).toMatchObject([
      { type: 'ConnectClose', reasonId: 'ProtocolError' },
    ]);
  }
  await once(
    connect(relay.ports.sstp, '127.0.0.1')
      .resume()
      .end(Buffer.of(0x16, 3, 1, 0, 1, 0)),
    'close',
  );

  await alice.send(bob, 'still here');
  await bob.expectHistory(alice, 'text', ['still here']);
  expect(bob.events.filter(({ status }) => status?.connection.problem)).toEqual([]);
});

test('a folder is served by one relay at a time', async () => {
  const { folder } = await startRelay();
  await expect(Relay.start(folder, { log })).rejects.toThrow(/already serves/);
});

test('an invitation is one line of at most 300 characters, or is not made', async () => {
  const { folder } = await startRelay();
  folder.configuration.host = 'h'.repeat(120);
  expect((await folder.invite('n'.repeat(29))).invitation).toMatch(/^furrow:join\/[\w-]{280,288}$/);
  await expect(folder.invite('n'.repeat(30))).rejects.toThrow(/shorter name/);
});
