/**
 * Lets a crowd of new connections in a few at a time. If all began their handshakes together, none
 * would finish before its client had given up, and they would all come again.
 */
import type { Duplex } from 'node:stream';
import Denque from 'denque';

/** In each turn of the event loop. */
const ENTRIES_PER_TURN = 8;
/** By then a client has tried anew. */
const MAX_WAIT_MS = 10_000;

export class AcceptQueue {
  readonly #waiting = new Denque<{ stream: Duplex; enter: () => void; since: number }>();
  #isScheduled = false;

  add(stream: Duplex, enter: () => void): void {
    this.#waiting.push({ stream, enter, since: performance.now() });
    this.#schedule();
  }

  close(): void {
    for (let each; (each = this.#waiting.shift());) each.stream.destroy();
  }

  #schedule(): void {
    if (this.#isScheduled || this.#waiting.isEmpty()) return;
    this.#isScheduled = true;
    setImmediate(() => {
      this.#isScheduled = false;
      this.#turn();
      this.#schedule();
    });
  }

  /** The newest go first, since their clients are the likeliest still to be there. */
  #turn(): void {
    const tooOld = performance.now() - MAX_WAIT_MS;
    while ((this.#waiting.peekFront()?.since ?? Infinity) < tooOld)
      this.#waiting.shift()?.stream.destroy();
    for (let left = ENTRIES_PER_TURN, each; left > 0 && (each = this.#waiting.pop()); left -= 1)
      if (!each.stream.destroyed) each.enter();
  }
}
