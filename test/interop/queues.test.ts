import { randomBytes } from 'node:crypto';
import { setTimeout as elapse } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { openPresence } from './client/presence.ts';
import { newIdentityUrl } from './client/principals.ts';
import { sharedRelay } from './relay.ts';
import * as sstp from './client/commands.ts';

const relay = sharedRelay();
const numbered = (count) => Array.from({ length: count }, (_, index) => `message ${index}`);
const opens = (client) => client.commands.filter(({ name }) => name === 'Open');
const pair = async (version?) => ({
  recipient: await relay.recipient(version),
  sender: await relay.stranger(),
});

describe.each(['toDevice', 'toIdentity'])('a queue addressed %s', (target) => {
  test.each([5, 6])('holds messages for an offline SSTP 1.%i client, in order', async (minor) => {
    const { recipient, sender } = await pair([1, minor]);
    await sender.post(recipient[target], numbered(50));
    const messages = await (await recipient.signIn()).receive(50);
    expect(messages.map(({ payload }) => payload.toString())).toEqual(numbered(50));
    for (const { address } of messages) expect(address).toEqual(recipient[target]);
  });

  test('delivers again only what was not acknowledged', async () => {
    const { recipient, sender } = await pair();
    const first = await recipient.signIn();
    await sender.post(recipient[target], ['one', 'two', 'three']);
    await first.receive(3);
    first.write(sstp.noop(1));
    await first.drop();

    const second = await recipient.signIn();
    expect(await second.receiveTexts(2)).toEqual(['two', 'three']);
    await second.close(2);

    await sender.post(recipient[target], ['marker']);
    expect(await (await recipient.signIn()).receiveTexts()).toEqual(['marker']);
  });

  test('goes to a new connection while the old one lingers', async () => {
    const { recipient, sender } = await pair();
    const old = await recipient.signIn();
    await sender.post(recipient[target], ['unacknowledged']);
    await old.receive();
    const current = await recipient.signIn();
    expect(await current.receiveTexts()).toEqual(['unacknowledged']);
    await old.drop();
    await sender.post(recipient[target], ['later']);
    expect(await current.receiveTexts()).toEqual(['later']);
  });
});

describe('what a queue carries', () => {
  test('any resource URL, unchanged', async () => {
    const { recipient, sender } = await pair();
    const resources = [
      'x',
      'X',
      'grooveTelespace://a/b?c=d&e=%00#f',
      `it's "odd"`,
      'r'.repeat(1500),
    ];
    for (const resource of resources)
      await sender.post({ ...recipient.toDevice, resource }, [resource]);
    const messages = await (await recipient.signIn()).receive(resources.length);
    expect(messages.map(({ address }) => address.resource).sort()).toEqual(resources.sort());
    for (const { address, payload } of messages) expect(payload.toString()).toBe(address.resource);
  });

  test.each([0, 1, 2048, 2049, 5_000_000])('an opaque payload of %i bytes', async (size) => {
    const { recipient, sender } = await pair();
    const sent = randomBytes(size);
    await sender.post(recipient.toDevice, [sent]);
    const [{ payload }] = await (await recipient.signIn()).receive();
    expect(payload.equals(sent)).toBe(true);
  });

  const sizes = { stream: 2 ** 40 + 1, session: 2 ** 33 + 2, message: 4 };
  const fragment = { total: 7, index: 3, id: 'fragment-id', offset: 2 ** 35 + 5 };
  test.each([
    ['UserRef and the G bit', { userRef: 'reference', track: true }],
    ['stream sizes', { sizes }],
    ['fragment fields', { fragment }],
    ['all fields together', { userRef: 'all', track: true, ttl: 3600, sizes, fragment }],
    ['all fields after a padded TTL', { userRef: 'all', ttl: 3600, padTtl: true, sizes, fragment }],
    ['fragment fields after a padded TTL', { ttl: 3600, padTtl: true, fragment }],
  ])('%s', async (_, sent) => {
    const { recipient, sender } = await pair();
    await sender.post(recipient.toDevice, ['body'], sent);
    const [{ header }] = await (await recipient.signIn()).receive();
    // The A bit concerns one hop, and the TTL may have run down.
    const ignored = { acknowledgeNow: undefined, padTtl: undefined, ttl: undefined };
    expect({ ...header, ...ignored }).toEqual({ userRef: '', ...sent, ...ignored });
    expect(header.ttl ?? 0).toBeLessThanOrEqual(sent.ttl ?? 0);
    expect(header.ttl > 0).toBe('ttl' in sent);
  });

  test('nothing of a message whose session or connection ends before it does', async () => {
    const { recipient, sender } = await pair();
    const [first, second] = [
      await sender.open(recipient.toDevice),
      await sender.open(recipient.toDevice),
    ];
    for (const id of [first, second]) sender.write(sstp.message(id), sstp.data(id, 'half'));
    sender.write(sstp.close(first));
    await sender.drop();
    await (await relay.stranger()).post(recipient.toDevice, ['marker']);
    expect(await (await recipient.signIn()).receiveTexts()).toEqual(['marker']);
  });

  test('what was acknowledged to the sender, through a crash', async () => {
    const { recipient, sender } = await pair();
    await sender.post(recipient.toIdentity, numbered(3));
    await relay.crashAndRestart();
    expect(await (await recipient.dial().signIn()).receiveTexts(3)).toEqual(numbered(3));
  });
});

describe('who receives (MS-GRVSSTPS 3.3.1)', () => {
  test("each queue opens only after its owner's authentication", async () => {
    const { recipient, sender } = await pair();
    await sender.post(recipient.toIdentity, ['for the identity']);
    await sender.post(recipient.toDevice, ['for the device']);

    const client = recipient.dial();
    await client.connect();
    await client.post(recipient.toDevice, ['marker']);
    expect(opens(client)).toEqual([]);

    client.authenticateDevice();
    expect(await client.receiveTexts(2)).toEqual(['for the device', 'marker']);
    await client.attach();
    await client.post(recipient.toDevice, ['marker']);
    expect(await client.receiveTexts()).toEqual(['marker']);

    await client.authenticateAccount();
    expect(await client.receiveTexts()).toEqual(['for the identity']);
  });

  test('naming a device in Connect gives none of its messages', async () => {
    const { recipient, sender } = await pair();
    const [owner, pretender] = [await recipient.signIn(), recipient.dial()];
    await pretender.greet();
    await sender.post(recipient.toDevice, ['private']);
    await pretender.post(recipient.toDevice, ['marker']);
    expect(await owner.receiveTexts(2)).toEqual(['private', 'marker']);
    expect(opens(pretender)).toEqual([]);
  });

  test("a device's messages do not go to the account's other device", async () => {
    const { recipient, sender } = await pair();
    const sibling = await relay.dial().signIn();
    await sender.post(recipient.toDevice, ['private']);
    await sender.post({ ...recipient.toDevice, device: sibling.who.device.url }, ['marker']);
    expect(await sibling.receiveTexts()).toEqual(['marker']);
  });

  test('an unregistered recipient is Unknown, and the connection goes on', async () => {
    const { recipient, sender } = await pair();
    const nobody = { ...recipient.toIdentity, identity: newIdentityUrl() };
    expect((await sender.tryOpen(nobody)).response).toBe('Unknown');
    await sender.post(recipient.toDevice, ['still connected']);
  });
});

describe('messages that do not keep (MS-GRVSSTP 3.3.5.12)', () => {
  test('a TTL runs out, padded or not, unless it is zero', async () => {
    const { recipient, sender } = await pair();
    for (const ttl of [1, 0, 0xffff_ffff]) {
      await sender.post(recipient.toDevice, [`${ttl}`], { ttl });
      await sender.post(recipient.toDevice, [`${ttl} padded`], { ttl, padTtl: true });
    }
    await elapse(1100);
    expect(await (await recipient.signIn()).receiveTexts(4)).toEqual([
      '0',
      '0 padded',
      '4294967295',
      '4294967295 padded',
    ]);
  });

  test('DoNotDeliverIfOffline is discarded once the device has gone offline', async () => {
    const { recipient, sender } = await pair();
    const client = await recipient.signIn();
    await (await openPresence(client)).publish();
    await client.close();
    await sender.post(recipient.toDevice, ['fleeting'], { onlineOnly: true });
    await sender.post(recipient.toDevice, ['marker']);
    expect(await (await recipient.signIn()).receiveTexts()).toEqual(['marker']);
  });

  test('DoNotDeliverIfOffline is discarded for a connected device that publishes offline', async () => {
    const { recipient, sender } = await pair();
    const client = await recipient.signIn();
    await (await openPresence(client)).publish({ status: 'offline' });
    await sender.post(recipient.toDevice, ['fleeting'], { onlineOnly: true });
    await sender.post(recipient.toDevice, ['marker']);
    expect(await client.receiveTexts()).toEqual(['marker']);
  });

  test.each([
    ['publishes online', true],
    ['publishes nothing', false],
  ])('DoNotDeliverIfOffline reaches a connected device that %s', async (_, publishes) => {
    const { recipient, sender } = await pair();
    const client = await recipient.signIn();
    if (publishes) await (await openPresence(client)).publish();
    await sender.post(recipient.toDevice, ['fleeting'], { onlineOnly: true });
    await sender.post(recipient.toDevice, ['marker']);
    expect(await client.receiveTexts()).toEqual(['fleeting']);
  });

  test('DoNotDeliverIfOffline is discarded for an absent device that has never published', async () => {
    const { recipient, sender } = await pair();
    await sender.post(recipient.toDevice, ['fleeting'], { onlineOnly: true });
    await sender.post(recipient.toDevice, ['marker']);
    expect(await (await recipient.signIn()).receiveTexts()).toEqual(['marker']);
  });
});
