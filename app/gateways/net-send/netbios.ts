/** NetBIOS names and session packets (RFC 1002 4.1 and 4.3). */
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { ByteReader } from '../../protocol/wire/reader.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { NAME_BYTES } from './alert.ts';

export const PACKETS = {
  message: 0x00,
  request: 0x81,
  accepted: 0x82,
  refused: 0x83,
  keepAlive: 0x85,
};
export const NAME_NOT_PRESENT = 0x82;
export const UNSPECIFIED_ERROR = 0x8f;
export const MESSENGER_SUFFIX = 0x03;
const MAX_PACKET_BYTES = 0xffff;
const LETTER_A = 0x41;

export function encodeName(name: Buffer, suffix: number): Buffer {
  const padded = Buffer.concat([name, Buffer.alloc(NAME_BYTES, ' ')], NAME_BYTES);
  return Buffer.from([
    32,
    ...[...padded, suffix].flatMap((byte) => [LETTER_A + (byte >> 4), LETTER_A + (byte & 15)]),
    0,
  ]);
}

/** Its scope is passed over. */
export function readName(reader: ByteReader): { name: Buffer; suffix: number } {
  const letters = reader.bytes(reader.u8());
  if (!/^[A-P]{32}$/.test(letters.toString('latin1')))
    throw new MalformedError('a NetBIOS name is malformed');
  for (let length; (length = reader.u8()) > 0;) reader.bytes(length);
  const half = (index: number): number => letters.readUInt8(index) - LETTER_A;
  const bytes = Buffer.from(
    Array.from({ length: 16 }, (_, index) => (half(2 * index) << 4) | half(2 * index + 1)),
  );
  return { name: bytes.subarray(0, NAME_BYTES), suffix: bytes.readUInt8(NAME_BYTES) };
}

export const encodePacket = (type: number, body: Buffer = NO_BYTES): Buffer =>
  Buffer.concat([Buffer.of(type, 0, body.length >> 8, body.length & 0xff), body]);

export async function* packetsOf(
  source: AsyncIterable<Buffer> | Buffer[],
): AsyncGenerator<{ type: number; body: Buffer }, undefined> {
  let input = NO_BYTES;
  for await (const bytes of source) {
    input = Buffer.concat([input, bytes]);
    while (input.length >= 4) {
      const end = 4 + input.readUIntBE(1, 3);
      if (end > MAX_PACKET_BYTES)
        throw new MalformedError('a NetBIOS packet is too long for a message');
      if (input.length < end) break;
      yield { type: input.readUInt8(0), body: input.subarray(4, end) };
      input = input.subarray(end);
    }
  }
}
