/**
 * How many bytes of a backlog may be unacknowledged. A far relay needs a large window to be fast. On a
 * slow link the same window would only wait in buffers, ahead of the chat. So the window grows while
 * acknowledgments come nearly as soon as they ever have, and shrinks when they come later.
 */

const MIB = 1024 * 1024;
export const LEAST_WINDOW_BYTES = MIB;
export const MOST_WINDOW_BYTES = 8 * MIB;
/** How many times the shortest wait for an acknowledgment may pass before bytes count as queueing. */
const QUEUEING_FACTOR = 2;

export class WindowSize {
  bytes = LEAST_WINDOW_BYTES;
  #shortestMs = Infinity;

  /** These bytes were acknowledged this long after they were sent. */
  acknowledged(bytes: number, afterMs: number): void {
    this.#shortestMs = Math.min(this.#shortestMs, afterMs);
    const change = afterMs <= this.#shortestMs * QUEUEING_FACTOR ? bytes : -bytes / 2;
    this.bytes = Math.min(
      Math.max(Math.round(this.bytes + change), LEAST_WINDOW_BYTES),
      MOST_WINDOW_BYTES,
    );
  }
}
