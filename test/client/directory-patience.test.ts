import { expect, onTestFinished, test, vi } from 'vitest';
import { DirectoryClient } from '../../app/client/directory-client.ts';
import { encodeDirectoryMessage } from '../../app/protocol/directory.ts';

test('a long directory is waited for as long as its pages keep coming', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const directory = new DirectoryClient(
    { inbound: { complete: vi.fn() } },
    { take: () => Promise.resolve() },
  );
  const onCaughtUp = vi.fn();
  void directory.caughtUp().then(onCaughtUp);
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
