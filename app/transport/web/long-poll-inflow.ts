/** Puts what a long poll's client sends back into one stream, however its requests are repeated or reordered. */
import { MAX_PIECE_BYTES, WINDOW_PIECES } from '../../protocol/web/requests.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { VirtualStream } from '../http/virtual-stream.ts';

/** Twice a client's window, since some of its requests may have been given up and made again. */
const MAX_WAITING_SENDS = 2 * WINDOW_PIECES;
const WINDOW_BYTES = WINDOW_PIECES * MAX_PIECE_BYTES;

interface Send {
  readonly offset: number;
  readonly bytes: Buffer;
  readonly taken: () => void;
}

export class Inflow {
  readonly #stream: VirtualStream;
  readonly #waiting = new Set<Send>();
  #receivedBytes = 0;
  #isDelivering = false;

  constructor(stream: VirtualStream) {
    this.#stream = stream;
    stream.once('close', () => {
      for (const { taken } of this.#waiting) taken();
    });
  }

  /** There is always room for the bytes that all others wait for. */
  hasRoomFor(offset: number): boolean {
    return (
      this.#waiting.size < MAX_WAITING_SENDS ||
      (offset <= this.#receivedBytes && !this.#isDelivering)
    );
  }

  /** Resolves once these bytes and all before them have been read, or the stream has closed. */
  take(offset: number, bytes: Buffer): Promise<void> {
    if (offset + bytes.length > this.#receivedBytes + WINDOW_BYTES)
      throw new MalformedError('a send is outside its window');
    return new Promise((taken) => {
      this.#waiting.add({ offset, bytes, taken });
      if (!this.#isDelivering) void this.#deliver();
    });
  }

  async #deliver(): Promise<void> {
    this.#isDelivering = true;
    for (
      let next;
      (next = [...this.#waiting].find(({ offset }) => offset <= this.#receivedBytes));
    ) {
      const fresh = next.bytes.subarray(this.#receivedBytes - next.offset);
      this.#receivedBytes += fresh.length;
      await this.#stream.deliver(fresh);
      this.#waiting.delete(next);
      next.taken();
    }
    this.#isDelivering = false;
  }
}
