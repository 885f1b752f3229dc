import { onTestFinished, vi } from 'vitest';

const SHORTENED_MS = 250;

/**
 * Until the test ends, a timer that is set for exactly `delayMs` fires soon instead. This is for a
 * test that has to get past a wait and says nothing of its length. Other timers keep real time,
 * which real sockets need.
 */
export function shortenTimers(delayMs) {
  const { setTimeout } = globalThis;
  const spy = vi
    .spyOn(globalThis, 'setTimeout')
    .mockImplementation((fire, ms, ...args) =>
      setTimeout(fire, ms === delayMs ? SHORTENED_MS : ms, ...args),
    );
  onTestFinished(() => spy.mockRestore());
}
