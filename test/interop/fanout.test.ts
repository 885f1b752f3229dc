import { describe, expect, test } from 'vitest';
import { newIdentityUrl } from './client/principals.ts';
import { sharedRelay } from './relay.ts';
import * as sstp from './client/commands.ts';

const relay = sharedRelay();

describe.each([5, 6])('multi-drop fanout in SSTP 1.%i', (minor) => {
  async function open(entries, resource = 'apphandler') {
    const sender = await relay.stranger([1, minor]);
    const id = sender.newId();
    sender.write(sstp.fanoutOpen(id, resource, entries, minor));
    return { sender, id, next: () => sender.reply(id) };
  }

  test('a message that is sent once reaches each recipient once, after a crash too', async () => {
    const [one, two] = [await relay.recipient(), await relay.recipient()];
    const { sender, id, next } = await open([
      one.toDevice,
      { ...two.toIdentity, relay: relay.url },
      one.toDevice,
    ]);
    expect([await next(), await next()]).toMatchObject([
      { response: 'OkStopSending' },
      { response: 'StartSending' },
    ]);
    for (const text of ['first', 'second']) sender.send(id, text);
    await sender.allAcknowledged();
    await relay.crashAndRestart();

    for (const [recipient, address] of [
      [one, one.toDevice],
      [two, two.toIdentity],
    ]) {
      const client = await recipient.signIn();
      const messages = await client.receive(2);
      expect(messages.map((each) => [each.address, each.payload.toString()])).toEqual([
        [address, 'first'],
        [address, 'second'],
      ]);
      await client.close(2);
    }
  });

  test('an unknown recipient is reported and the others go on, and a session with nobody left is closed', async () => {
    const known = await relay.recipient();
    const unknown = { identity: newIdentityUrl(), device: '' };
    const mixed = await open([unknown, known.toIdentity]);
    const status = {
      name: 'SessionStatus',
      status: 'LockedOut',
      ...unknown,
      indexCount: minor === 6 ? 0 : undefined,
    };
    expect([await mixed.next(), await mixed.next(), await mixed.next()]).toMatchObject([
      { response: 'OkStopSending' },
      status,
      { response: 'StartSending' },
    ]);
    const empty = await open([unknown]);
    expect([await empty.next(), await empty.next(), await empty.next()]).toMatchObject([
      {},
      status,
      { name: 'Close', reason: 'EmptySession' },
    ]);
  });

  test.each([
    ['no entries', [], 'apphandler', 'Ok'],
    [
      'an entry at another relay',
      [{ identity: newIdentityUrl(), device: '', relay: 'grooveDNS://other.test' }],
      'apphandler',
      'FanoutNotSupported',
    ],
    [
      'the presence resource',
      [{ identity: newIdentityUrl(), device: '' }],
      'grooveWanDPP',
      'NoResource',
    ],
    [
      'a resource too long for an Open',
      [{ identity: newIdentityUrl(), device: '' }],
      'r'.repeat(3000),
      'Unknown',
    ],
    [
      'one device under many identities',
      Array.from({ length: 5 }, () => ({ identity: newIdentityUrl(), device: 'dpp:///device' })),
      'apphandler',
      'Unknown',
    ],
    [
      'an entry without an identity',
      [{ identity: '', device: 'dpp:///device' }],
      'apphandler',
      'Unknown',
    ],
  ])('a FanoutOpen with %s is answered as specified', async (_, entries, resource, response) => {
    expect(await (await open(entries, resource)).next()).toMatchObject({ response });
  });
});
