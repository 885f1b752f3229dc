/** What a Message command says about its message (MS-GRVSSTP 2.2.10). */
import { struct, text, u32, u64, zeros } from '../wire/layout.ts';
import type { Layout, ValueOf } from '../wire/layout.ts';
import { ByteReader, MalformedError, unlessMalformed } from '../wire/reader.ts';

const streamSizes = struct({ byteStreamSize: u64, sessionSize: u64, messageSize: u64 });
const fragment = struct({ count: u32, number: u32, id: text, offset: u64 });
const reservedAfterTtl = zeros(5);

export interface MessageHeader {
  userRef?: string;
  track?: boolean;
  acknowledgeImmediately?: boolean;
  doNotDeliverIfOffline?: boolean;
  /** Zero means no limit. */
  ttlSeconds?: number;
  streamSizes?: ValueOf<typeof streamSizes>;
  fragment?: ValueOf<typeof fragment>;
}

const FRAGMENTED = 0x40;
const TRACK = 0x20;
const STREAM_SIZES = 0x10;
const ACKNOWLEDGE_IMMEDIATELY = 0x04;
const EPHEMERAL = 0x02;
const DO_NOT_DELIVER_IF_OFFLINE = 0x01;
const RESERVED = 0x88;

/** flags u8, UserRef, [TTL u32, [five zero bytes]], [stream sizes], [fragment]. Ends its command. */
export const messageHeader: Layout<MessageHeader> = {
  read(reader) {
    const flags = reader.u8();
    if (flags & RESERVED) throw new MalformedError('a reserved flag is set');
    const header: MessageHeader = {};
    const userRef = reader.text();
    if (userRef) header.userRef = userRef;
    if (flags & TRACK) header.track = true;
    if (flags & ACKNOWLEDGE_IMMEDIATELY) header.acknowledgeImmediately = true;
    if (flags & DO_NOT_DELIVER_IF_OFFLINE) header.doNotDeliverIfOffline = true;
    if (!(flags & EPHEMERAL)) return Object.assign(header, readTail(reader, flags));
    header.ttlSeconds = reader.u32();
    return Object.assign(header, readTailAfterTtl(reader.bytes(reader.remaining), flags));
  },
  write(writer, header) {
    writer.u8(
      (header.fragment ? FRAGMENTED : 0) |
        (header.track ? TRACK : 0) |
        (header.streamSizes ? STREAM_SIZES : 0) |
        (header.acknowledgeImmediately ? ACKNOWLEDGE_IMMEDIATELY : 0) |
        (header.ttlSeconds === undefined ? 0 : EPHEMERAL) |
        (header.doNotDeliverIfOffline ? DO_NOT_DELIVER_IF_OFFLINE : 0),
    );
    writer.text(header.userRef ?? '');
    if (header.ttlSeconds !== undefined) writer.u32(header.ttlSeconds);
    if (header.streamSizes) streamSizes.write(writer, header.streamSizes);
    if (header.fragment) fragment.write(writer, header.fragment);
  },
};

function readTail(reader: ByteReader, flags: number): MessageHeader {
  const tail: MessageHeader = {};
  if (flags & STREAM_SIZES) tail.streamSizes = streamSizes.read(reader);
  if (flags & FRAGMENTED) tail.fragment = fragment.read(reader);
  reader.expectEnd();
  return tail;
}

/** No flag announces the five reserved bytes: they came if the rest doesn't fit without them. */
function readTailAfterTtl(bytes: Buffer, flags: number): MessageHeader {
  const withoutReserved = unlessMalformed(() => readTail(new ByteReader(bytes), flags));
  if (withoutReserved) return withoutReserved;
  const reader = new ByteReader(bytes);
  reservedAfterTtl.read(reader);
  return readTail(reader, flags);
}
