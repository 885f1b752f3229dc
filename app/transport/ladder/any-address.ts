/** Dials a relay that has several addresses. Each has a head start on the next, which it gives up by failing. */
import { setMaxListeners } from 'node:events';
import { Wakeup } from '../../runtime/wakeup.ts';
import type { Dialed } from './dial-route.ts';
import type { Destination } from './routes.ts';

const HEAD_START_MS = 1000;

export type Addresses = readonly [Destination, ...Destination[]];

/** The first to answer cancels the rest. If none does, this fails as the first address did. */
export async function dialAny<Result extends Dialed>(
  addresses: Addresses,
  signal: AbortSignal,
  dial: (address: Destination, signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  if (addresses.length === 1) return dial(addresses[0], signal);
  const losers = new AbortController();
  const change = new Wakeup();
  const cancel = (): void => losers.abort();
  setMaxListeners(0, losers.signal);
  signal.addEventListener('abort', cancel);
  if (signal.aborted) cancel();

  const attempts: Promise<Result>[] = [];
  const onAnswer = (): void => {
    cancel();
    change.wake();
  };
  for (const address of addresses) {
    const attempt = dial(address, losers.signal);
    attempts.push(attempt);
    attempt.then(onAnswer, change.wake);
    await change.wait(HEAD_START_MS);
    if (losers.signal.aborted) break;
  }
  try {
    const winner = await Promise.any(attempts);
    for (const attempt of attempts)
      attempt.then(
        (other) => other === winner || other.stream.destroy(),
        () => undefined,
      );
    return winner;
  } catch (error) {
    throw error instanceof AggregateError ? error.errors[0] : error;
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}
