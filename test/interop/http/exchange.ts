import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { newAccount, newDevice, newIdentityUrl } from '../client/principals.ts';
import { KINDS, linksTo } from './links.ts';

const LARGE_BYTES = 300_000;
const CHUNKED = { upgrade: true, chunkBytes: true };
const EVERYTHING = { ...CHUNKED, proxied: true, addHeaders: true, close: true, first: 'POST' };
const ROUTES = [
  ["with the original client's requests", {}],
  ['when requests become HTTP/1.1', { upgrade: true }],
  ['when headers are added and their names change case', { addHeaders: true }],
  ['when bodies are chunked', CHUNKED],
  ['when connections close after each response', { close: true }],
  ['when targets stay absolute and GETs carry an ID', { proxied: true, absolute: true }],
  ['when a proxy makes all its changes at once', EVERYTHING],
] as const;
const ORDERS = [
  ['when the GET arrives first', { first: 'GET' }],
  ['when the POST arrives first', { first: 'POST' }],
] as const;

export function testExchange(relay) {
  const links = linksTo(relay);

  describe.each(KINDS)('%s', (kind) => {
    const routes = kind === 'Polling' ? ROUTES : [...ROUTES, ...ORDERS];

    test.each(routes)('registers a device and carries stored messages %s', async (_, proxy) => {
      const [device, identity] = [newDevice(), newIdentityUrl()];
      const dial = async (who?) => links.dial(await links.opened(kind, { proxy }), who);
      await (await (await dial({ device })).signIn([identity])).close();

      const sent = [Buffer.from('before'), randomBytes(LARGE_BYTES), Buffer.from('after')];
      const sender = await dial();
      await sender.greet();
      await sender.post({ resource: 'apphandler', identity, device: device.url }, sent);
      await sender.close();

      const recipient = await (await dial({ device })).signIn([identity]);
      const received = await recipient.receive(sent.length);
      expect(received.map(({ payload }, at) => payload.equals(sent[at]))).toEqual([
        true,
        true,
        true,
      ]);
      await recipient.close(sent.length);
    });

    test('registers an account and passes on a message that arrives over TCP', async () => {
      const [device, identity] = [newDevice(), newIdentityUrl()];
      const account = newAccount(await relay.token());
      const recipient = links.dial(await links.opened(kind), { device, account });
      await recipient.signIn([identity]);
      await (
        await relay.stranger()
      ).post({ resource: 'apphandler', identity, device: '' }, ['live']);
      expect(await recipient.receiveTexts()).toEqual(['live']);
    });

    test('connects when each byte of a body is a chunk of its own', async () => {
      await links.expectWorking(
        await links.greeted(kind, { proxy: { ...CHUNKED, chunkBytes: 1 } }),
      );
    });
  });
}
