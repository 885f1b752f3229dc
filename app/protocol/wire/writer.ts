export const NO_BYTES: Buffer = Buffer.alloc(0);

const SMALLEST_BUFFER_BYTES = 128;
const NOT_ONE_BYTE_TEXT = /[\0\u0100-\uffff]/;

/** Appends little-endian fields to a buffer that grows as needed. Holds no memory while empty. */
export class ByteWriter {
  #bytes = NO_BYTES;
  #length = 0;

  get length(): number {
    return this.#length;
  }

  u8(value: number): void {
    const offset = this.#reserve(1);
    this.#bytes.writeUInt8(value, offset);
  }

  u16(value: number): void {
    const offset = this.#reserve(2);
    this.#bytes.writeUInt16LE(value, offset);
  }

  u32(value: number): void {
    const offset = this.#reserve(4);
    this.#bytes.writeUInt32LE(value, offset);
  }

  u64(value: bigint): void {
    const offset = this.#reserve(8);
    this.#bytes.writeBigUInt64LE(value, offset);
  }

  bytes(value: Uint8Array): void {
    const offset = this.#reserve(value.length);
    this.#bytes.set(value, offset);
  }

  /** One byte a character, then a NUL. */
  text(value: string): void {
    if (NOT_ONE_BYTE_TEXT.test(value)) {
      throw new RangeError('a protocol string holds a NUL or a character beyond Latin-1');
    }
    const offset = this.#reserve(value.length);
    this.#bytes.write(value, offset, 'latin1');
    this.u8(0);
  }

  /** Fills in a length that was not known when its place was written. */
  setU16(offset: number, value: number): void {
    this.#bytes.writeUInt16LE(value, offset);
  }

  /** Forgets what was written after the first `length` bytes. */
  truncate(length: number): void {
    this.#length = length;
  }

  /** Hands over everything written, and starts again. */
  take(): Buffer {
    const written = this.#bytes.subarray(0, this.#length);
    this.#bytes = NO_BYTES;
    this.#length = 0;
    return written;
  }

  #reserve(length: number): number {
    const offset = this.#length;
    this.#length += length;
    if (this.#length > this.#bytes.length) {
      const capacity = Math.max(this.#length, this.#bytes.length * 2, SMALLEST_BUFFER_BYTES);
      const grown = Buffer.allocUnsafe(capacity);
      this.#bytes.copy(grown, 0, 0, offset);
      this.#bytes = grown;
    }
    return offset;
  }
}
