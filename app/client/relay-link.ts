/** Keeps the client connected to its relay. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../api/channel.ts';
import type { SstpConnection } from '../protocol/sstp/connection.ts';
import { dialRelay } from '../transport/dial.ts';
import { retryDelayMs } from './backoff.ts';
import { endpointToDial } from './membership.ts';
import type { Self } from './membership.ts';
import { explainClosure, runSignedIn } from './sign-in.ts';
import type { SessionHandler } from './sign-in.ts';

/** A connection that ends sooner than this doesn't end the outage, so it can't reset the backoff. */
const STABLE_AFTER_MS = 3000;
const LONGEST_REST_SECONDS = 3600;

export type LinkState =
  | { state: 'stopped' }
  | { state: 'connecting'; problem?: string }
  | { state: 'online'; transport: string };

export interface LinkOptions {
  readonly self: Self;
  readonly log: Logger;
  readonly createHandler: (connection: SstpConnection) => SessionHandler;
  readonly onChange: () => void;
}

export class RelayLink {
  readonly #options: LinkOptions;
  readonly #stopping = new AbortController();
  #waiting: AbortController | undefined;
  #running: Promise<void> | undefined;
  #state: LinkState = { state: 'stopped' };

  constructor(options: LinkOptions) {
    this.#options = options;
  }

  get state(): LinkState {
    return this.#state;
  }

  start(): void {
    this.#running ??= this.#run();
  }

  /** Cuts our own wait short. A wait that the relay asked for is kept. */
  retryNow(): void {
    this.#waiting?.abort();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#waiting?.abort();
    await this.#running;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    let outage = { since: performance.now(), failures: 0 };
    this.#setState({ state: 'connecting' });
    for (;;) {
      const { problem, onlineMs, restSeconds } = await this.#connectOnce();
      if (signal.aborted) return;
      this.#options.log.debug({ problem }, 'not connected');
      this.#setState({ state: 'connecting', problem });
      if (onlineMs >= STABLE_AFTER_MS) outage = { since: performance.now(), failures: 0 };

      const delayMs = retryDelayMs(
        outage.failures++,
        performance.now() - outage.since,
        Math.random(),
      );
      this.#waiting = new AbortController();
      await Promise.allSettled([
        sleep(delayMs, undefined, { signal: this.#waiting.signal }),
        sleep(restSeconds * 1000 * (1 + Math.random() / 2), undefined, { signal }),
      ]);
    }
  }

  async #connectOnce(): Promise<{ problem: string; onlineMs: number; restSeconds: number }> {
    const { self, createHandler } = this.#options;
    const { signal } = this.#stopping;
    let onlineSince = Infinity;
    try {
      signal.throwIfAborted();
      const { stream, transport } = await dialRelay(endpointToDial(self.membership), signal);
      const closure = await runSignedIn(stream, self.credentials, signal, (connection) => {
        const handler = createHandler(connection);
        return {
          handle: handler.handle,
          signedIn: () => {
            onlineSince = performance.now();
            handler.signedIn();
            this.#setState({ state: 'online', transport });
          },
        };
      });
      return {
        problem: explainClosure(closure),
        onlineMs: performance.now() - onlineSince,
        restSeconds: Math.min(closure.retrySeconds ?? 0, LONGEST_REST_SECONDS),
      };
    } catch (error) {
      return { problem: messageOf(error), onlineMs: 0, restSeconds: 0 };
    }
  }

  #setState(state: LinkState): void {
    if (JSON.stringify(state) === JSON.stringify(this.#state)) return;
    this.#state = state;
    this.#options.onChange();
  }
}
