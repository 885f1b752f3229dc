/** The limits that are shipped, each at its edge and just past it, on a relay process with a small heap. */
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { identityUrlOf, newDeviceUrl } from '../../app/protocol/addressing/urls.ts';
import { PresenceClient } from '../../app/protocol/presence/presence-client.ts';
import { DEFAULT_LIMITS as LIMITS } from '../../app/relay/policy/limits.ts';
import { seedMembers } from '../support/members.ts';
import { startTeam } from '../support/processes.ts';
import { eventually } from '../support/scratch.ts';
import { authenticate } from '../support/sstp-client.ts';
import { NONE } from '../support/sstp-pair.ts';

const MIB = 1024 * 1024;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

async function cappedRelay() {
  const team = await startTeam({ env: { NODE_OPTIONS: '--max-old-space-size=96' } });
  const [member, other] = await seedMembers(team, 2);
  async function dial(caller?) {
    const events = [];
    const visitor = {
      endpoint: member.endpoint,
      relayUrl: member.relayUrl,
      deviceUrl: newDeviceUrl(),
    };
    const client = await authenticate(caller ?? visitor, (event) => events.push(event));
    onTestFinished(() => void client.socket.destroy());
    const of = (type) => events.filter((event) => event.type === type);
    const open = (resourceUrl = 'r') =>
      client.connection.outbound.open({
        resourceUrl,
        identityUrl: member.identityUrls[0],
        deviceUrl: '',
      });
    return {
      ...client,
      of,
      open,
      send: (id, payload) => client.connection.outbound.send(id, { header: {}, payload }),
      expect: (acknowledged, reasons) =>
        eventually(() =>
          expect([
            of('acknowledged').reduce((sum, { count }) => sum + count, 0),
            of('sessionClosed').map(({ reason }) => reason),
          ]).toEqual([acknowledged, reasons]),
        ),
    };
  }
  return { team, member, other, dial };
}

test('the size of a message, and all that may wait for one recipient, who then reads none of it', async () => {
  const { member, other, dial } = await cappedRelay();
  const sender = await dial();
  sender.send(sender.open(), Buffer.alloc(LIMITS.messageBytes + 1));
  await sender.expect(0, ['QuotaWouldBeExceeded']);
  const [id, largest] = [sender.open(), Buffer.alloc(LIMITS.messageBytes)];
  const fitting = (256 * MIB) / LIMITS.messageBytes - 1;
  for (let count = 1; count <= fitting; count++) {
    sender.send(id, largest);
    await sender.expect(count, ['QuotaWouldBeExceeded']);
  }
  sender.send(id, largest);
  await sender.expect(fitting, Array(2).fill('QuotaWouldBeExceeded'));

  const reader = await dial(member);
  await eventually(() => expect(reader.of('message')).toHaveLength(1));
  await dial(other);
  expect(reader.of('message')).toHaveLength(1);
});

test('sessions, queues, and messages that are never finished', async () => {
  const { dial } = await cappedRelay();
  const first = await dial();
  for (const id of times(LIMITS.sessionsPerConnection + 1, (index) => first.open(`r${index}`)))
    first.send(id, NONE);
  await first.expect(LIMITS.queuesPerRecipient, ['Unknown']);
  const second = await dial();
  second.send(second.open('one more'), NONE);
  await second.expect(0, ['QuotaWouldBeExceeded']);

  // Open sessions take turns, so none of these is whole before they pass the limit together.
  const ids = times(LIMITS.heldBytesPerConnection / LIMITS.messageBytes + 1, (index) =>
    second.open(`r${index}`),
  );
  for (const id of ids) second.send(id, NONE);
  await second.expect(ids.length, ['QuotaWouldBeExceeded']);
  for (const id of ids) second.send(id, Buffer.alloc(15 * MIB));
  await second.expect(2 * ids.length - 1, Array(2).fill('QuotaWouldBeExceeded'));
});

test('subscriptions, and recipients of fanout', async () => {
  const { member, other, dial } = await cappedRelay();
  for (const each of [member, other])
    new PresenceClient((await dial(each)).connection, each.device.url, () => undefined).publish({
      online: true,
      addresses: [],
      port: 0,
      platformVersion: '',
    });
  const [watcher, seen] = [await dial(), []];
  const presence = new PresenceClient(
    watcher.connection,
    newDeviceUrl(),
    (url, state) => state && seen.push(url),
  );
  const expectSeen = (...members) =>
    eventually(() => {
      for (const message of watcher.of('message')) presence.onMessage(message);
      expect(new Set(seen)).toEqual(new Set(members.map(({ device }) => device.url)));
    });
  const filler = times(LIMITS.subscriptionsPerConnection - 1, newDeviceUrl);
  presence.subscribe([...filler, member.device.url, other.device.url]);
  await expectSeen(member);
  presence.unsubscribe(filler.slice(0, 1));
  presence.subscribe([other.device.url]);
  await expectSeen(member, other);

  const sender = await dial();
  const entries = [
    member.identityUrls[0],
    ...times(499, (index) => identityUrlOf(Buffer.from(String(index)))),
  ].map((identityUrl) => ({ identityUrl, deviceUrl: '', relayUrl: '' }));
  times(LIMITS.fanoutEntriesPerConnection / entries.length, () =>
    sender.connection.outbound.openFanout('r', entries),
  );
  const sessionId = sender.connection.outbound.openFanout('r', entries.slice(0, 1));
  await sender.expect(0, ['Unknown']);
  expect(sender.of('sessionClosed')).toMatchObject([{ sessionId }]);
});

test('the head of an HTTP request', async () => {
  const { team } = await cappedRelay();
  const statusFor = async (bytes) =>
    String(
      Buffer.concat(
        await connect(team.ports[2], '127.0.0.1')
          .end(`GET /none HTTP/1.0\nA: ${'a'.repeat(bytes - 24)}\n\n`)
          .toArray(),
      ),
    ).slice(9, 12);
  expect([await statusFor(32 * 1024), await statusFor(32 * 1024 + 1)]).toEqual(['404', '400']);
});
