/** Turns commands into a byte stream and back. */
import type { Layout } from '../wire/layout.ts';
import { ByteReader, MalformedError } from '../wire/reader.ts';
import { NO_BYTES } from '../wire/writer.ts';
import type { ByteWriter } from '../wire/writer.ts';
import type { MinorVersion } from './codes.ts';
import { COMMANDS, HEADER_BYTES } from './commands.ts';
import type { Command, CommandType } from './commands.ts';

const TYPES = new Map(
  Object.entries(COMMANDS[6]).map(([type, { id }]) => [id, type as CommandType]),
);

/** Appends one command. One that can't be encoded leaves the writer as it was. */
export function writeCommand(writer: ByteWriter, command: Command, version: MinorVersion): void {
  const { id, maxBytes, body } = COMMANDS[version][command.type];
  const start = writer.length;
  try {
    writer.u8(id);
    writer.u16(0);
    (body as Layout<object>).write(writer, command);
    const length = writer.length - start;
    if (length > maxBytes) {
      throw new RangeError(`${command.type} is ${length} bytes long, over its ${maxBytes}`);
    }
    writer.setU16(start + 1, length);
  } catch (error) {
    writer.truncate(start);
    throw error;
  }
}

/**
 * Cuts commands from a stream, however it arrives. A bad identifier or length is reported as soon
 * as it is seen, without waiting for the bytes that it announces.
 */
export class CommandDecoder {
  #current = NO_BYTES;
  #offset = 0;
  #later: Buffer[] = [];
  #available = 0;

  push(bytes: Buffer): void {
    this.#later.push(bytes);
    this.#available += bytes.length;
  }

  /** The next whole command, if one has arrived. */
  next(version: MinorVersion): Command | undefined {
    if (!this.#gather(1)) return undefined;
    const id = this.#current.readUInt8(this.#offset);
    const type = TYPES.get(id);
    if (!type) throw new MalformedError(`${id} is not a known CommandId`);

    if (!this.#gather(HEADER_BYTES)) return undefined;
    const { maxBytes, body } = COMMANDS[version][type];
    const length = this.#current.readUInt16LE(this.#offset + 1);
    if (length < HEADER_BYTES || length > maxBytes) {
      throw new MalformedError(`${type} cannot be ${length} bytes long`);
    }

    if (!this.#gather(length)) return undefined;
    const reader = new ByteReader(
      this.#current,
      this.#offset + HEADER_BYTES,
      this.#offset + length,
    );
    this.#consume(length);
    const command = Object.assign(body.read(reader), { type }) as Command;
    reader.expectEnd();
    return command;
  }

  /** Makes the next `length` bytes contiguous, if they have all arrived. */
  #gather(length: number): boolean {
    if (this.#available < length) return false;
    if (this.#current.length - this.#offset >= length) return true;
    const [only] = this.#later;
    this.#current =
      only?.length === this.#available
        ? only
        : Buffer.concat([this.#current.subarray(this.#offset), ...this.#later]);
    this.#offset = 0;
    this.#later = [];
    return true;
  }

  #consume(length: number): void {
    this.#offset += length;
    this.#available -= length;
    if (this.#offset < this.#current.length) return;
    this.#current = NO_BYTES;
    this.#offset = 0;
  }
}
