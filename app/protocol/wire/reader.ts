/** Bytes that don't follow their format. Every parser reports bad input with this and nothing else. */
export class MalformedError extends Error {}

/** Reads little-endian fields from a buffer, and never past its end. */
export class ByteReader {
  readonly #bytes: Buffer;
  readonly #end: number;
  #offset: number;

  constructor(bytes: Buffer, start = 0, end = bytes.length) {
    this.#bytes = bytes;
    this.#offset = start;
    this.#end = end;
  }

  get remaining(): number {
    return this.#end - this.#offset;
  }

  u8(): number {
    return this.#bytes.readUInt8(this.#advance(1));
  }

  u16(): number {
    return this.#bytes.readUInt16LE(this.#advance(2));
  }

  u32(): number {
    return this.#bytes.readUInt32LE(this.#advance(4));
  }

  u64(): bigint {
    return this.#bytes.readBigUInt64LE(this.#advance(8));
  }

  /** A view of the input, not a copy. */
  bytes(length: number): Buffer {
    const start = this.#advance(length);
    return this.#bytes.subarray(start, start + length);
  }

  /** One byte a character, up to a NUL. */
  text(): string {
    const terminator = this.#bytes.indexOf(0, this.#offset);
    if (terminator < 0 || terminator >= this.#end) {
      throw new MalformedError('a string has no terminator');
    }
    const start = this.#advance(terminator + 1 - this.#offset);
    return this.#bytes.toString('latin1', start, terminator);
  }

  expectEnd(): void {
    if (this.remaining > 0) {
      throw new MalformedError(`${this.remaining} bytes follow the last field`);
    }
  }

  #advance(length: number): number {
    if (length > this.remaining) throw new MalformedError('the data ends in the middle of a field');
    const start = this.#offset;
    this.#offset += length;
    return start;
  }
}

/** Runs a parser, and gives `undefined` where it finds its input malformed. */
export function unlessMalformed<T>(parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof MalformedError) return undefined;
    throw error;
  }
}
