import { expect, onTestFinished, test, vi } from 'vitest';
import { Channel } from '../../../app/client/connections/channels/channel.ts';
import { DirectoryClient } from '../../../app/client/connections/relays/directory-client.ts';
import {
  DIRECTORY_ADDRESS,
  encodeDirectoryMessage,
} from '../../../app/protocol/extensions/directory.ts';
import {
  ENVELOPE_RESOURCE_URL,
  FILE_RESOURCE_URL,
} from '../../../app/protocol/extensions/resources.ts';
import { ADDRESS, Pair } from '../../support/sstp-pair.ts';

test('a long directory is waited for as long as its pages keep coming', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const directory = new DirectoryClient(
    { inbound: { complete: vi.fn() } },
    { take: () => Promise.resolve() },
  );
  const onCaughtUp = vi.fn();
  void directory.catchingUp.then(onCaughtUp);
  for (let upTo = 1; upTo <= 5; upTo++) {
    await vi.advanceTimersByTimeAsync(2000);
    directory.onMessage(
      encodeDirectoryMessage({
        type: 'page',
        upTo,
        isLast: false,
        cards: [],
      }),
    );
  }
  expect(onCaughtUp).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(3000);
  expect(onCaughtUp).toHaveBeenCalled();
});

test('mail stays at the relay until the directory has come, which would otherwise queue behind it', async () => {
  const pair = await Pair.established();
  const line = new Channel(pair.client.connection, { kind: 'home' }, { isFinishing: () => true });
  let catchUp;
  const catchingUp = new Promise((resolve) => (catchUp = resolve));
  pair.client.handle = (event) => line.handle(event, catchingUp);
  const { outbound } = pair.relay.connection;
  for (const [text, address] of [
    ['envelope', { ...ADDRESS, resourceUrl: ENVELOPE_RESOURCE_URL }],
    ['chunk', { ...ADDRESS, resourceUrl: FILE_RESOURCE_URL }],
    ['page', DIRECTORY_ADDRESS],
  ])
    outbound.send(outbound.open(address), { header: {}, payload: Buffer.from(text) });
  await pair.settle();
  expect(pair.client.texts).toEqual(['page']);
  catchUp();
  await catchingUp;
  await pair.settle();
  expect(pair.client.texts).toEqual(['page', 'envelope', 'chunk']);
});
