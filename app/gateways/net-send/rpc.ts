/** NetrSendMessage on connectionless RPC (C706 12.5), in one little-endian datagram. */
import { randomBytes } from 'node:crypto';
import {
  checked,
  encode,
  fixed,
  ignored,
  struct,
  u16,
  u32,
  u8,
} from '../../protocol/wire/layout.ts';
import type { ValueOf } from '../../protocol/wire/layout.ts';
import { ByteReader, MalformedError } from '../../protocol/wire/reader.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { untilZero } from './alert.ts';
import type { Alert } from './alert.ts';

export const PDUS = {
  request: 0,
  ping: 1,
  response: 2,
  fault: 3,
  working: 4,
  nocall: 5,
  reject: 6,
};
const INTERFACE = Buffer.from('f8917b5a00ffd011a9b200c04fb6e6fc', 'hex');
const [FRAGMENT, NO_FACK, IDEMPOTENT] = [0x04, 0x08, 0x20];
const LITTLE_ENDIAN = 0x10;
const NO_HINT = 0xffff;
export const BAD_STUB_DATA = 0x6f7;

const header = struct({
  version: checked(u8, (version) => (version & 15) === 4, 'it is not connectionless RPC'),
  type: u8,
  flags: u8,
  moreFlags: ignored(0),
  representation: checked(u8, (byte) => (byte & 0xf0) === LITTLE_ENDIAN, 'it is not little-endian'),
  serialAndObject: ignored(...Buffer.alloc(19)),
  interface: fixed(16),
  activity: fixed(16),
  bootTime: u32,
  interfaceVersion: u32,
  sequence: u32,
  opnum: u16,
  interfaceHint: u16,
  activityHint: u16,
  length: u16,
  fragment: ignored(0, 0, 0, 0),
});

export type Pdu = ValueOf<typeof header> & { readonly body: Buffer };

export function decodePdu(datagram: Buffer): Pdu {
  const reader = new ByteReader(datagram);
  const fields = header.read(reader);
  return { ...fields, body: reader.bytes(Math.min(fields.length, reader.remaining)) };
}

const encodePdu = (pdu: Pdu): Buffer =>
  Buffer.concat([encode(header, { ...pdu, length: pdu.body.length }), pdu.body]);

/** Names the call, so that a repeat of it is known. */
export const callOf = ({ activity, sequence }: Pdu): string =>
  `${activity.toString('hex')} ${sequence}`;

export function encodeAnswer(request: Pdu, type: number, status?: number): Buffer {
  return encodePdu({
    ...request,
    type,
    flags: NO_FACK,
    body: status === undefined ? NO_BYTES : encode(u32, status),
  });
}

/** The status with which a request is rejected, if it is (C706 appendix E). */
export function rejectionOf({
  interface: uuid,
  interfaceVersion,
  opnum,
  flags,
}: Pdu): number | undefined {
  if (!uuid.equals(INTERFACE) || interfaceVersion !== 1) return 0x1c01_0003;
  if (opnum !== 0) return 0x1c01_0002;
  return flags & FRAGMENT ? 0x1c01_000b : undefined;
}

/** Each string is NDR's: its room, offset and length, its bytes with a zero, and padding to four. */
export function encodeCall({ from, to, text }: Alert): Buffer {
  const strings = [from, to, text].flatMap((bytes, index) => {
    const length = bytes.length + 1;
    return [
      ...[length, 0, length].map((number) => encode(u32, number)),
      bytes,
      Buffer.alloc(1 + (index < 2 ? -length & 3 : 0)),
    ];
  });
  const call = {
    version: 4,
    type: PDUS.request,
    flags: IDEMPOTENT | NO_FACK,
    representation: LITTLE_ENDIAN,
    interface: INTERFACE,
    interfaceVersion: 1,
  };
  const rest = {
    bootTime: 0,
    sequence: 0,
    opnum: 0,
    interfaceHint: NO_HINT,
    activityHint: NO_HINT,
    length: 0,
  };
  return encodePdu({ ...call, ...rest, activity: randomBytes(16), body: Buffer.concat(strings) });
}

export function decodeCall({ body }: Pdu): Alert {
  const reader = new ByteReader(body);
  const string = (): Buffer => {
    reader.bytes((reader.remaining - body.length) & 3);
    const [room, offset, length] = [reader.u32(), reader.u32(), reader.u32()];
    if (offset !== 0 || length > room) throw new MalformedError('a string is longer than its room');
    return untilZero(reader.bytes(length));
  };
  return { from: string(), to: string(), text: string() };
}
