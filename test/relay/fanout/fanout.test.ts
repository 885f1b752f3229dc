import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { Connection } from '../../interop/client/connection.ts';
import { newDeviceUrl } from '../../interop/client/principals.ts';
import { startRelay } from '../../support/in-process.ts';
import { eventually } from '../../support/scratch.ts';
import * as sstp from '../../interop/client/commands.ts';

async function fanOutTo(relay, people) {
  const sender = new Connection(connect(relay.ports.sstp, '127.0.0.1'));
  onTestFinished(() => void sender.socket.destroy());
  const entries = people.map(({ me }) => ({ identity: me.identityUrl, device: '' }));
  sender.write(
    sstp.connect({ target: relay.store.url, sources: [newDeviceUrl()] }),
    sstp.fanoutOpen(1, 'chat', entries, 6),
  );
  if ((await sender.reply(1)).response !== 'OkStopSending') return undefined;
  await sender.reply(1);
  return sender;
}

async function fanOutWithAliceNearlyFull() {
  const relay = await startRelay({ quotaBytes: 10_000 });
  const { alice, bob } = await relay.pair();
  await (
    await relay.stranger()
  ).deposit({ resourceUrl: 'chat', identityUrl: alice.me.identityUrl }, [Buffer.alloc(6000)]);
  const sender = await fanOutTo(relay, [alice, bob]);
  return { relay, alice, bob, sender };
}

test('a body is stored once, and until its last recipient has collected it', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  const storedBytes = async () =>
    (
      await relay.store.database.reader.get(
        'SELECT total(length(payload)) AS bytes FROM (SELECT payload FROM bodies UNION ALL SELECT payload FROM messages)',
      )
    ).bytes;
  const sender = await fanOutTo(relay, [alice, bob]);
  sender.send(1, 'x'.repeat(10_000));
  await sender.allAcknowledged();
  for (const [person, count, bytes] of [
    [undefined, 2, 10_000],
    [alice, 1, 10_000],
    [bob, 0, 0],
  ]) {
    await person?.goOnline();
    await eventually(async () =>
      expect([await relay.storedCount(), await storedBytes()]).toEqual([count, bytes]),
    );
  }
});

test('a recipient with no room is reported before the acknowledgment, and the last one ends the session', async () => {
  const { relay, alice, bob, sender } = await fanOutWithAliceNearlyFull();
  const full = ({ me }) => ({
    name: 'SessionStatus',
    status: 'QuotaWouldBeExceeded',
    identity: me.identityUrl,
  });

  sender.send(1, 'x'.repeat(6000));
  await sender.allAcknowledged();
  expect(sender.commands.filter(({ id }) => id === 1)).toMatchObject([full(alice)]);
  sender.send(1, 'x'.repeat(6000));
  expect([await sender.reply(1), await sender.reply(1), await sender.reply(1)]).toMatchObject([
    full(alice),
    full(bob),
    { reason: 'EmptySession' },
  ]);
  expect(await relay.storedCount()).toBe(2);
});

test("a connection's fanout entries are bounded", async () => {
  const relay = await startRelay({ fanoutEntriesPerConnection: 1 });
  expect(await fanOutTo(relay, Object.values(await relay.pair()))).toBeUndefined();
});

test('a message that missed someone is not acknowledged to a sender who has closed its session', async () => {
  const { bob, sender } = await fanOutWithAliceNearlyFull();
  const again = sstp.fanoutOpen(1, 'chat', [{ identity: bob.me.identityUrl, device: '' }], 6);
  sender.write(sstp.messageSequence(1, 'x'.repeat(6000)), sstp.close(1), again);
  expect([await sender.closeReason(), sender.acknowledged]).toEqual(['InternalError', 0]);
});
