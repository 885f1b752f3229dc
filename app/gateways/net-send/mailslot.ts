/** A message in a NetBIOS datagram (RFC 1002 4.4) to the mailslot MESSNGR (MS-MAIL 2.2.1). Its body is From, To and Text, each ended by a zero. */
import { randomBytes } from 'node:crypto';
import { ByteReader, MalformedError } from '../../protocol/wire/reader.ts';
import { untilZero } from './alert.ts';
import type { Alert } from './alert.ts';
import { encodeName, MESSENGER_SUFFIX, NAME_NOT_PRESENT, readName } from './netbios.ts';
import { encodeSmb, SMB_HEADER_BYTES } from './smb.ts';

const MAILSLOT = '\\MAILSLOT\\MESSNGR';
const [DIRECT_UNIQUE, BROADCAST, ERROR] = [0x10, 0x12, 0x13];
const FIRST_AND_ONLY = 0x02;
const TRANSACTION = 0x25;
const WORD_COUNT = 17;
const NAME_AT = SMB_HEADER_BYTES + 1 + 2 * WORD_COUNT + 2;

export function encodeMailslot({ from, to, text }: Alert): Buffer {
  const data = Buffer.concat([from, to, text].flatMap((field) => [field, Buffer.of(0)]));
  const name = Buffer.from(`${MAILSLOT}\0`);
  // The counts, no answer, the data's place, and three words of setup: write, priority 1, unreliable.
  const words = [
    0,
    data.length,
    0,
    0,
    0,
    2,
    0,
    0,
    0,
    0,
    0,
    data.length,
    NAME_AT + name.length,
    3,
    1,
    1,
    2,
  ];
  const body = Buffer.concat([
    encodeName(from, 0),
    encodeName(to, MESSENGER_SUFFIX),
    encodeSmb(TRANSACTION, words, Buffer.concat([name, data])),
  ]);
  const header = Buffer.concat([Buffer.of(DIRECT_UNIQUE, FIRST_AND_ONLY), randomBytes(2)], 14);
  header.writeUInt16BE(body.length, 10);
  return Buffer.concat([header, body]);
}

export function decodeMailslot(datagram: Buffer): Alert {
  const reader = new ByteReader(datagram);
  const [type = 0, flags = 0] = reader.bytes(14);
  if (type < DIRECT_UNIQUE || type > BROADCAST || (flags & 3) !== FIRST_AND_ONLY)
    throw new MalformedError('it is not a whole NetBIOS datagram');
  readName(reader);
  readName(reader);
  const smb = reader.bytes(reader.remaining);
  const isOurs =
    smb.toString('latin1', 0, 5) === '\xffSMB%' &&
    smb[SMB_HEADER_BYTES] === WORD_COUNT &&
    untilZero(smb.subarray(NAME_AT)).toString('latin1').toUpperCase() === MAILSLOT;
  if (!isOurs) throw new MalformedError('it is not for the messenger mailslot');
  const [count, offset] = [
    smb.readUInt16LE(SMB_HEADER_BYTES + 23),
    smb.readUInt16LE(SMB_HEADER_BYTES + 25),
  ];
  const [from, to, text] = smb
    .toString('latin1', offset, offset + count)
    .split('\0', 3)
    .map((field) => Buffer.from(field, 'latin1'));
  if (!from || !to || !text || offset + count > smb.length)
    throw new MalformedError('its body is cut short');
  return { from, to, text };
}

/** The answer to a datagram for a name that is not here. One that was for many gets none. */
export function nameErrorFor(datagram: Buffer): Buffer | undefined {
  if (datagram[0] !== DIRECT_UNIQUE) return undefined;
  return Buffer.concat([
    Buffer.of(ERROR, 0),
    datagram.subarray(2, 4),
    Buffer.alloc(6),
    Buffer.of(NAME_NOT_PRESENT),
  ]);
}
