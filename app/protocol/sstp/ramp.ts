/**
 * Bounds what a connection has on the wire and unacknowledged, from 8 KiB up. Some networks cut or
 * freeze every connection after so many bytes. A backlog that is sent in one burst gets no
 * acknowledgment through them, and would start again from its beginning for ever.
 */
import Denque from 'denque';
import type { Message } from './events.ts';
import type { Liveness } from './liveness.ts';

/** In a Connect, it asks the other side to use a ramp too. */
export const RAMP_CAPABILITY = 'RAMP';

const FIRST_WINDOW_BYTES = 8 * 1024;
const LAST_WINDOW_BYTES = 1024 * 1024;
/** About what the commands around a payload take. */
const FRAMING_BYTES = 32;

/** Longer than a round trip by satellite, so such a pause means that neither side waits for an answer. */
const LULL_MS = 1000;
const LONGEST_WAIT_FOR_LULL_MS = 10_000;

const sizeOf = ({ payload }: Message): number => FRAMING_BYTES + payload.length;

export class Ramp {
  /** Grows by what is acknowledged. */
  windowBytes = FIRST_WINDOW_BYTES;
  #outstandingBytes = 0;
  /** The sizes of the unacknowledged messages, in EndMessage order. */
  readonly #ended = new Denque<number>();
  readonly #liveness: Liveness;
  #awaitsLull = true;

  constructor(liveness: Liveness) {
    this.#liveness = liveness;
  }

  get isOver(): boolean {
    return this.windowBytes >= LAST_WINDOW_BYTES;
  }

  get deadline(): number {
    if (!this.#awaitsLull) return Infinity;
    const { lastActiveAt, startedAt } = this.#liveness;
    return Math.min(lastActiveAt + LULL_MS, startedAt + LONGEST_WAIT_FOR_LULL_MS);
  }

  /** Says whether more may begin now. */
  handleDeadline(now: number): boolean {
    if (now < this.deadline) return false;
    this.#awaitsLull = false;
    return true;
  }

  /**
   * Says whether the message may begin, and if so counts it. One that is larger than the window may
   * be the end of the connection. So it waits for the first lull, by which both sides have done what
   * takes several round trips. Then it goes alone, and only when none of `waiting` is smaller.
   */
  begin(message: Message, waiting: () => Message[]): boolean {
    const size = sizeOf(message);
    const isIdle = this.#outstandingBytes === 0 && !this.#awaitsLull;
    const mayBegin =
      this.#outstandingBytes + size <= this.windowBytes ||
      (isIdle && waiting().every((other) => sizeOf(other) >= size));
    if (mayBegin) this.#outstandingBytes += size;
    return mayBegin;
  }

  end(message: Message): void {
    this.#ended.push(sizeOf(message));
  }

  /** Its session has closed before its end, so it will never be acknowledged. */
  abandon(message: Message): void {
    this.#outstandingBytes -= sizeOf(message);
  }

  acknowledge(count: number): void {
    for (let left = count, size; left > 0 && (size = this.#ended.shift()); left -= 1) {
      this.#outstandingBytes -= size;
      this.windowBytes += size;
    }
  }
}
