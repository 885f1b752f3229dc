/** FLAP, the framing of the BotPlatform SDK (1.5). Its numbers are big-endian, as in the vendor's SDKs and not as the text says. */
import { randomInt } from 'node:crypto';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';

const START = 0x69;
const HEADER_BYTES = 6;
const FRAME_TYPES = ['signOn', 'data', 'error', 'signOff', 'keepAlive'] as const;

export interface Frame {
  readonly type: (typeof FRAME_TYPES)[number];
  readonly payload: Buffer;
}

/** Both directions of one connection. Each has its own numbering, which wraps. */
export class Flap {
  #sent = randomInt(0x10000);
  #expected: number | undefined;
  #input = NO_BYTES;

  encode(type: Frame['type'], payload = NO_BYTES): Buffer {
    const header = Buffer.of(START, FRAME_TYPES.indexOf(type) + 1, 0, 0, 0, 0);
    header.writeUInt16BE(payload.length, 4);
    header.writeUInt16BE((this.#sent = (this.#sent + 1) & 0xffff), 2);
    return Buffer.concat([header, payload]);
  }

  *decode(bytes: Buffer): Generator<Frame> {
    this.#input = Buffer.concat([this.#input, bytes]);
    for (let input; (input = this.#input).length > 0;) {
      if (input[0] !== START) throw new MalformedError('A frame must start with 0x69.');
      if (input.length < HEADER_BYTES) return;
      const [type, sequence, end] = [
        FRAME_TYPES[input.readUInt8(1) - 1],
        input.readUInt16BE(2),
        HEADER_BYTES + input.readUInt16BE(4),
      ];
      if (!type) throw new MalformedError('There is no such type of frame.');
      if (sequence !== (this.#expected ?? sequence))
        throw new MalformedError('A frame is out of sequence.');
      if (input.length < end) return;
      this.#expected = (sequence + 1) & 0xffff;
      this.#input = input.subarray(end);
      yield { type, payload: input.subarray(HEADER_BYTES, end) };
    }
  }
}
