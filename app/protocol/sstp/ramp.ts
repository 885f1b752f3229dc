/**
 * Bounds what a connection has on the wire and unacknowledged, from 8 KiB up. Some networks cut or
 * freeze every connection after so many bytes. A backlog that is sent in one burst gets no
 * acknowledgment through them, and would start again from its beginning for ever.
 */
import Denque from 'denque';
import type { Message } from './events.ts';

/** In a Connect, it asks the other side to use a ramp too. */
export const RAMP_CAPABILITY = 'RAMP';

const FIRST_WINDOW_BYTES = 8 * 1024;
const LAST_WINDOW_BYTES = 1024 * 1024;
/** About what the commands around a payload take. */
const FRAMING_BYTES = 32;

const sizeOf = ({ payload }: Message): number => FRAMING_BYTES + payload.length;

export class Ramp {
  /** Grows by what is acknowledged. */
  windowBytes = FIRST_WINDOW_BYTES;
  #outstandingBytes = 0;
  /** The sizes of the unacknowledged messages, in EndMessage order. */
  readonly #ended = new Denque<number>();

  get isOver(): boolean {
    return this.windowBytes >= LAST_WINDOW_BYTES;
  }

  /**
   * Says whether the message may begin, and if so counts it. One that is larger than the window may
   * be the end of the connection. So it goes alone, and only when none of `waiting` is smaller.
   */
  begin(message: Message, waiting: () => Message[]): boolean {
    const size = sizeOf(message);
    const mayBegin =
      this.#outstandingBytes + size <= this.windowBytes ||
      (this.#outstandingBytes === 0 && waiting().every((other) => sizeOf(other) >= size));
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
