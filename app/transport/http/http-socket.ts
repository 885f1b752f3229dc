/** Reads HTTP messages from a stream, a part at a time, and only as fast as they are asked for. */
import type { Duplex } from 'node:stream';
import { HttpParser } from '../../protocol/encapsulation/http.ts';
import type { Head, HttpPart } from '../../protocol/encapsulation/http.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { ByteWriter } from '../../protocol/wire/writer.ts';
import { Wakeup } from '../../runtime/wakeup.ts';

const READ_AHEAD_BYTES = 64 * 1024;

export class ConnectionCutError extends Error {
  readonly code = 'ECONNRESET';

  constructor() {
    super('the connection was cut');
  }
}

export class HttpSocket {
  readonly stream: Duplex;
  /** Resolves when the other side has stopped sending, for whatever reason. */
  readonly ended: Promise<void>;
  readonly #parser: HttpParser;
  readonly #arrival = new Wakeup();
  #hasEnded = false;

  constructor(stream: Duplex, reads: 'request' | 'response') {
    this.stream = stream;
    this.#parser = new HttpParser(reads);
    this.ended = new Promise((resolve) => {
      const end = (): void => {
        this.#hasEnded = true;
        this.#arrival.wake();
        resolve();
      };
      stream.on('end', end).on('close', end).on('error', end);
      if (stream.destroyed) end();
    });
    stream.on('data', this.#onData).resume();
  }

  /** Open, with nothing unread: fit for another request. */
  get isIdle(): boolean {
    return !this.#hasEnded && this.stream.writable && this.#parser.unparsed.length === 0;
  }

  /** The next head, passing over what is left of the message before it and any 1xx response. */
  async head(): Promise<Head> {
    for (;;) {
      const part = await this.#next();
      if (part.type === 'head' && (part.head.method || part.head.status >= 200)) return part.head;
    }
  }

  /** The next piece of the body, or undefined at its end. */
  async piece(): Promise<Buffer | undefined> {
    const part = await this.#next();
    return part.type === 'body' ? part.bytes : undefined;
  }

  /** `inspect` sees the start of the body, even of one that is refused as too long. */
  async body(maxBytes: number, inspect?: (start: Buffer) => void): Promise<Buffer> {
    const writer = new ByteWriter();
    for (let piece; writer.length <= maxBytes && (piece = await this.piece());) writer.bytes(piece);
    const body = writer.take();
    inspect?.(body);
    if (body.length > maxBytes)
      throw new MalformedError(`an HTTP body is longer than ${maxBytes} bytes`);
    return body;
  }

  /** Stops reading HTTP, because the stream has become a tunnel. */
  release(): Duplex {
    this.stream.off('data', this.#onData).pause().unshift(this.#parser.unparsed);
    return this.stream;
  }

  readonly #onData = (bytes: Buffer): void => {
    this.#parser.push(bytes);
    if (this.#parser.unparsed.length > READ_AHEAD_BYTES) this.stream.pause();
    this.#arrival.wake();
  };

  async #next(): Promise<HttpPart> {
    for (;;) {
      const part = this.#parser.next();
      if (part) return part;
      if (this.#hasEnded && this.#parser.endsAtClose) return { type: 'end' };
      if (this.#hasEnded) throw new ConnectionCutError();
      this.stream.resume();
      await this.#arrival.wait();
    }
  }
}

/** Resolves when the stream has room for more, or is gone. */
export async function writeWithBackpressure(stream: Duplex, bytes: Buffer): Promise<void> {
  if (stream.destroyed) throw new ConnectionCutError();
  if (stream.write(bytes)) return;
  await new Promise<void>((resolve) => {
    const done = (): void => {
      stream.off('drain', done).off('close', done);
      resolve();
    };
    stream.on('drain', done).on('close', done);
  });
}
