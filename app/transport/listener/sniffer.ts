/** Looks at the start of streams that have not said yet what they carry, and ends those that never do. */
import type { Duplex } from 'node:stream';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';

const TIMEOUT_MS = 30_000;

export class Sniffer {
  readonly #silentStreams = new Set<Duplex>();
  #isClosed = false;

  /**
   * Calls `read` with all that has come, until it gives a value or finds the bytes malformed. The stream
   * is then left paused, with those bytes put back.
   */
  sniff<T>(
    stream: Duplex,
    maxBytes: number,
    read: (start: Buffer) => T | undefined,
    onRead: (value: T) => void,
  ): void {
    const timer = setTimeout(() => stream.destroy(), TIMEOUT_MS);
    let start = NO_BYTES;
    const stop = (): void => {
      clearTimeout(timer);
      this.#silentStreams.delete(stream);
      stream.off('data', onData).off('close', stop).pause();
    };
    const onData = (bytes: Buffer): void => {
      start = start.length === 0 ? bytes : Buffer.concat([start, bytes]);
      const outcome = unlessMalformed(() => ({ value: read(start) }));
      if (outcome?.value !== undefined) {
        stop();
        stream.unshift(start);
        onRead(outcome.value);
      } else if (!outcome || start.length >= maxBytes) stream.destroy();
    };
    this.#silentStreams.add(stream);
    stream.once('close', stop).on('data', onData).resume();
    if (this.#isClosed || stream.destroyed) {
      stop();
      stream.destroy();
    }
  }

  firstByte(stream: Duplex, onRead: (first: number) => void): void {
    this.sniff(stream, 1, (start) => start[0], onRead);
  }

  close(): void {
    this.#isClosed = true;
    for (const stream of this.#silentStreams) stream.destroy();
  }
}
