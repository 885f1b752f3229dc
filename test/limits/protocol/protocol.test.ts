import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { Opener, Sealer } from '../../../app/protocol/envelope/envelope.ts';
import { envelopeHeader } from '../../../app/protocol/envelope/header.ts';
import { PresenceClient } from '../../../app/protocol/presence/presence-client.ts';
import { PresenceServer } from '../../../app/protocol/presence/presence-server.ts';
import { RelayAuthentication } from '../../../app/protocol/security/relay-authentication.ts';
import { encryptionKeyOf } from '../../../app/protocol/statements/keys.ts';
import { ByteReader } from '../../../app/protocol/wire/reader.ts';
import { bytesOf, DEVICE_URL, NONE, Pair, RELAY_URL } from '../../support/sstp-pair.ts';
import { takesLong } from '../../support/needs.ts';

const ONLINE = {
  online: true,
  addresses: [],
  port: 0,
  platformVersion: '',
  dppSessionId: 1,
  translatedAddress: '0.0.0.0',
  translatedPort: 0,
};

test('a connection is answered for 64 attempts to attach, and Rejected at the next', async () => {
  const { relay } = await Pair.established();
  const authentication = new RelayAuthentication(relay.connection, { secrets: {} });
  relay.handle = ({ type, command }) => type === 'security' && authentication.onCommand(command);
  async function attach(eventId) {
    const fields = { resourceUrl: RELAY_URL, accountUrl: 'grooveAccount://a@', token: NONE };
    await relay.receive(bytesOf([{ type: 'Attach', eventId, ...fields }]));
    relay.output();
  }
  for (let eventId = 1; eventId <= 64; eventId++) await attach(eventId);
  expect(relay.closure).toBeUndefined();
  await attach(65);
  expect(relay.sent.filter(({ type }) => type === 'AttachResponse')).toHaveLength(64);
  expect(relay.sent.at(-1)).toMatchObject({ type: 'ConnectClose', reasonId: 'Rejected' });
});

async function closeLatestSession(pair, end) {
  end.connection.inbound.close(end.eventsOf('sessionRequested').at(-1).sessionId, 'NoReason');
  await pair.settle();
}

test('a presence client reopens its session eight times, and then gives up', async () => {
  const pair = await Pair.established();
  const client = new PresenceClient(pair.client.connection, DEVICE_URL, () => undefined);
  pair.client.handle = ({ type, sessionId, reason }) => {
    if (type === 'sessionClosed') client.onSessionClosed(sessionId, reason);
  };
  await pair.settle();
  const state = () => [pair.relay.eventsOf('sessionRequested').length, client.hasGivenUp];

  for (let count = 0; count < 8; count++) await closeLatestSession(pair, pair.relay);
  expect(state()).toEqual([9, false]);
  await closeLatestSession(pair, pair.relay);
  expect(state()).toEqual([9, true]);
});

test('a presence server reopens its session eight times, and then tells nothing more', async () => {
  const pair = await Pair.established();
  const server = new PresenceServer(pair.relay.connection, { scheduleFlush: () => undefined });
  pair.relay.handle = ({ type, sessionId }) => {
    if (type === 'sessionClosed') server.onSessionClosed(sessionId);
  };
  async function notify() {
    server.changed(DEVICE_URL, ONLINE);
    server.flush();
    await pair.settle();
    return pair.client.eventsOf('message').length;
  }
  await notify();
  const totals = [];
  for (let count = 0; count < 9; count++) {
    await closeLatestSession(pair, pair.client);
    totals.push(await notify());
  }
  expect(totals).toEqual([2, 3, 4, 5, 6, 7, 8, 9, 9]);
});

test('an encapsulation seals 65,536 envelopes, each with its own nonce, and the next gets a new one', async (context) => {
  takesLong(context);
  const privateKey = randomBytes(32);
  const [key, sealer] = [encryptionKeyOf(privateKey), new Sealer()];
  const slotOf = (envelope) => envelopeHeader.read(new ByteReader(envelope)).slots[0];
  const envelopes = [];
  while (envelopes.length <= 65_536)
    envelopes.push(await sealer.seal(Buffer.from('secret'), [key], 0));
  const slots = envelopes.map(slotOf);

  expect(new Set(slots.slice(0, -1).map(({ counter }) => counter)).size).toBe(65_536);
  expect(slots.at(-2).encapsulation).toEqual(slots[0].encapsulation);
  expect(slots.at(-1).encapsulation).not.toEqual(slots[0].encapsulation);
  for (const envelope of envelopes.slice(-2))
    expect(String(await new Opener(privateKey).open(envelope))).toBe('secret');
});
