/**
 * The bodies of the Polling encapsulation (MS-GRVHENC 2.2.4), and the pace of its polls. A body is
 * NUL-terminated strings and then the data: version, relay URL, GUID, sequence, checksum, and in a
 * response "max,min,repetitions".
 */
import { ByteReader, MalformedError } from '../wire/reader.ts';
import { ByteWriter } from '../wire/writer.ts';
import { isGuid, MAX_BODY_BYTES } from './sessions.ts';

const VERSION = '1.2';
/** The strings other than the relay URL, at their longest. */
const PREFIX_BYTES = 100;
/** A Noop inside TLS takes 29 bytes. Anything this small is the link keeping itself alive. */
const KEEP_ALIVE_BYTES = 64;

/** The first wait after sending, when an acknowledgment is about to be ready. */
const FOLLOW_UP_MS = 10;

export interface PollIntervals {
  readonly maxSeconds: number;
  readonly minSeconds: number;
  readonly repetitions: number;
}

/** Groove's relays say 120, 5 and 3. */
export const OUR_INTERVALS: PollIntervals = { maxSeconds: 4, minSeconds: 1, repetitions: 120 };

export interface Poll {
  readonly relayUrl: string;
  readonly guid: string;
  readonly sequence: number;
  /** Only in a response. */
  readonly intervals?: PollIntervals;
  readonly data: Buffer;
}

export const maxPollData = (relayUrl: string): number =>
  MAX_BODY_BYTES - PREFIX_BYTES - relayUrl.length;

/** The sum can be negative or pass 2^32, on which the specification is silent. We take it modulo 2^32. */
export function checksumOf(data: Buffer): number {
  const signed = new Int8Array(data.buffer, data.byteOffset, data.length);
  let sum = 0;
  for (let index = 0; index < signed.length; index += 1)
    sum += ((signed[index] ?? 0) + 1) * (index + 1);
  return sum >>> 0;
}

export function encodePoll({ relayUrl, guid, sequence, intervals, data }: Poll): Buffer {
  const writer = new ByteWriter();
  for (const field of [VERSION, relayUrl, guid, sequence, checksumOf(data)])
    writer.text(String(field));
  if (intervals)
    writer.text([intervals.maxSeconds, intervals.minSeconds, intervals.repetitions].join());
  writer.bytes(data);
  return writer.take();
}

export function decodePoll(body: Buffer, kind: 'request' | 'response'): Poll {
  const reader = new ByteReader(body);
  const field = (name: string, form: RegExp): string => {
    const value = reader.text();
    if (!form.test(value)) throw new MalformedError(`a poll's ${name} is malformed`);
    return value;
  };
  if (reader.text() !== VERSION) throw new MalformedError('a poll has an unknown version');
  const relayUrl = reader.text();
  const guid = reader.text();
  if (!isGuid(guid)) throw new MalformedError("a poll's GUID is malformed");
  const sequence = Number(field('sequence number', /^\d{1,15}$/));
  const checksum = BigInt(field('checksum', /^-?\d{1,20}$/));
  const intervals =
    kind === 'response'
      ? parseIntervals(field('intervals', /^\d{1,6},\d{1,6},\d{1,6}$/))
      : undefined;
  const data = reader.bytes(reader.remaining);
  if (BigInt.asUintN(32, checksum) !== BigInt(checksumOf(data)))
    throw new MalformedError("a poll's checksum is wrong");
  return { relayUrl, guid, sequence, ...(intervals && { intervals }), data };
}

function parseIntervals(text: string): PollIntervals {
  const [maxSeconds = 0, minSeconds = 0, repetitions = 0] = text.split(',').map(Number);
  return { maxSeconds, minSeconds, repetitions };
}

/** When to poll next (3.5.2.3): the interval doubles after each run of quiet polls. */
export class PollSchedule {
  #quietPolls = 0;

  /** The wait in milliseconds after an exchange that carried so many bytes each way. */
  after(
    sentBytes: number,
    receivedBytes: number,
    { maxSeconds, minSeconds, repetitions }: PollIntervals,
  ): number {
    const isActive = Math.max(sentBytes, receivedBytes) > KEEP_ALIVE_BYTES;
    this.#quietPolls = isActive ? 0 : this.#quietPolls + 1;
    if (receivedBytes > KEEP_ALIVE_BYTES) return 0;

    const shortestMs = Math.max(minSeconds, 1) * 1000;
    const doublings = Math.floor(this.#quietPolls / Math.max(repetitions, 1));
    // Intervals are whole seconds, so only half of the shortest lets a reply arrive within one.
    if (doublings === 0) return Math.min(FOLLOW_UP_MS * 2 ** this.#quietPolls, shortestMs / 2);
    return Math.min(shortestMs * 2 ** doublings, Math.max(maxSeconds * 1000, shortestMs));
  }
}
