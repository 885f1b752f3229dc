/**
 * A virtual connection as TLS and SSTP see it: an ordinary Duplex. On its other face, a
 * transport takes the output in pieces of its own size and delivers what arrives.
 */
import { Duplex } from 'node:stream';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { Wakeup } from '../../runtime/wakeup.ts';

/** Two full bodies, so that the next is ready when a request returns. */
const OUTPUT_BYTES = 64 * 1024;
/** A write of this size fills a TLS record, so more is likely to follow within this time. */
const FULL_WRITE_BYTES = 16 * 1024;
const GATHER_MS = 2;

export class VirtualStream extends Duplex {
  /** Set when a LongLived body has reached its length, which is no fault of the route. */
  isSpent = false;
  readonly #newOutput = new Wakeup();
  readonly #roomForInput = new Wakeup();
  readonly #outputLimit: number;
  #output = NO_BYTES;
  #isWriterBusy = false;
  #resumeWriter: (() => void) | undefined;
  #isEnding = false;

  /** The writer is held back while `outputLimit` bytes wait to be taken. */
  constructor(outputLimit = OUTPUT_BYTES) {
    super({ allowHalfOpen: false, highWaterMark: OUTPUT_BYTES });
    this.#outputLimit = outputLimit;
    // Whoever uses the stream learns of a failure from 'close' at the latest.
    this.on('error', () => undefined);
  }

  /** Nothing more will be given to send. */
  get isExhausted(): boolean {
    return this.destroyed || (this.#isEnding && this.#output.length === 0);
  }

  /** Up to `maxBytes` of output. Waits for some, but no longer than `waitMs` or the stream's end. */
  async takeOutput(maxBytes: number, waitMs = Infinity): Promise<Buffer> {
    if (this.#output.length === 0 && !this.isExhausted && waitMs > 0)
      await this.#newOutput.wait(waitMs);
    const taken = this.#output.subarray(0, maxBytes);
    this.#output = this.#output.subarray(taken.length);
    if (this.#output.length < this.#outputLimit) {
      const resume = this.#resumeWriter;
      this.#resumeWriter = undefined;
      resume?.();
    }
    return taken;
  }

  /** Like `takeOutput`, but lets a writer who is in full flow fill the piece first. */
  async takePiece(maxBytes: number, waitMs = Infinity): Promise<Buffer> {
    if (this.#output.length === 0 && !this.isExhausted) await this.#newOutput.wait(waitMs);
    while (this.#isWriterBusy && this.#output.length < Math.min(maxBytes, this.#outputLimit)) {
      this.#isWriterBusy = false;
      await this.#newOutput.wait(GATHER_MS);
    }
    return this.takeOutput(maxBytes, 0);
  }

  /** Resolves when the reader has room for more. */
  async deliver(bytes: Buffer): Promise<void> {
    if (bytes.length === 0 || this.destroyed) return;
    if (!this.push(bytes) && this.readableLength >= this.readableHighWaterMark)
      await this.#roomForInput.wait();
  }

  override _read(): void {
    this.#roomForInput.wake();
  }

  override _write(bytes: Buffer, _encoding: string, done: () => void): void {
    this.#output = this.#output.length === 0 ? bytes : Buffer.concat([this.#output, bytes]);
    this.#isWriterBusy = bytes.length >= FULL_WRITE_BYTES;
    if (this.#output.length < this.#outputLimit) done();
    else this.#resumeWriter = done;
    if (this.#output.length > 0) this.#newOutput.wake();
  }

  override _final(done: () => void): void {
    this.#isEnding = true;
    this.#newOutput.wake();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#newOutput.wake();
    this.#roomForInput.wake();
    done(error);
  }

  /** Ends the stream when the loop that carries it ends, with that loop's error if it has one. */
  endWith(carrier: Promise<unknown>): void {
    this.failWith(carrier.then(() => this.destroy()));
  }

  /** Ends the stream only if that loop fails. */
  failWith(carrier: Promise<unknown>): void {
    carrier.catch((error: unknown) => this.destroy(error instanceof Error ? error : undefined));
  }
}
