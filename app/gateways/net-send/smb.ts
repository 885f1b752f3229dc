/** The four SMB commands that carry a message (MS-MSRP 2.2.3), and their validation (3.2.4.5). */
import { ByteReader, MalformedError } from '../../protocol/wire/reader.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { untilZero } from './alert.ts';
import type { Alert } from './alert.ts';

export const SMB_HEADER_BYTES = 32;
export const BLOCK_BYTES = 128;
export const COMMANDS = { single: 0xd0, start: 0xd5, end: 0xd6, text: 0xd7 };
export const NO_ROOM = 83;
/** The error class of the server, in which all our codes are sent. */
const ERRSRV = 2;
const IS_REPLY = 0x80;
const [BLOCK, STRING] = [0x01, 0x04];

export class SmbError extends MalformedError {
  readonly code: number;

  constructor(code: number) {
    super(`an SMB message fails validation ${code}`);
    this.code = code;
  }
}

export interface SmbRequest extends Alert {
  readonly command: number;
}

const word = (value: number): Buffer => Buffer.of(value & 0xff, value >> 8);
const hasNames = (command: number): boolean =>
  command === COMMANDS.single || command === COMMANDS.start;
const hasText = (command: number): boolean =>
  command === COMMANDS.single || command === COMMANDS.text;

export function encodeSmb(command: number, words: number[], bytes: Buffer): Buffer {
  const header = Buffer.concat(
    [Buffer.from('\xffSMB', 'latin1'), Buffer.of(command)],
    SMB_HEADER_BYTES,
  );
  return Buffer.concat([
    header,
    Buffer.of(words.length),
    ...words.map(word),
    word(bytes.length),
    bytes,
  ]);
}

export function encodeRequest({ command, from, to, text }: SmbRequest, groupId: number): Buffer {
  const names = hasNames(command)
    ? [from, to].flatMap((name) => [Buffer.of(STRING), name, Buffer.of(0)])
    : [];
  const block = hasText(command) ? [Buffer.of(BLOCK), word(text.length), text] : [];
  return encodeSmb(
    command,
    hasNames(command) ? [] : [groupId],
    Buffer.concat([...names, ...block]),
  );
}

export function decodeRequest(smb: Buffer): SmbRequest {
  const expect = (code: number, holds: boolean): void => {
    if (!holds) throw new SmbError(code);
  };
  expect(2, smb.length > SMB_HEADER_BYTES);
  expect(3, smb[0] === 0xff);
  expect(4, smb.toString('latin1', 1, 4) === 'SMB');
  const command = smb.readUInt8(4);
  expect(5, Object.values(COMMANDS).includes(command));
  const wordCount = smb.readUInt8(SMB_HEADER_BYTES);
  expect(6, wordCount === (hasNames(command) ? 0 : 1));
  const start = SMB_HEADER_BYTES + 1 + 2 * wordCount + 2;
  expect(7, start <= smb.length);
  const end = start + smb.readUInt16LE(start - 2);
  expect(12, end <= smb.length);

  const reader = new ByteReader(smb, start, end);
  const name = (): Buffer => {
    expect(11, reader.u8() === STRING);
    return Buffer.from(reader.text(), 'latin1');
  };
  const block = (): Buffer => {
    expect(8, [BLOCK, 0x05].includes(reader.u8()));
    return untilZero(reader.bytes(reader.u16()));
  };
  try {
    const [from, to] = hasNames(command) ? [name(), name()] : [NO_BYTES, NO_BYTES];
    return { command, from, to, text: hasText(command) ? block() : NO_BYTES };
  } catch (error) {
    throw error instanceof SmbError ? error : new SmbError(12);
  }
}

/** It has the request's identifiers, by which Samba matches it. */
export function encodeResponse(request: Buffer, code: number): Buffer {
  const command = request[4] ?? 0;
  const response = encodeSmb(
    command,
    command === COMMANDS.start && code === 0 ? [1] : [],
    NO_BYTES,
  );
  request.subarray(24, SMB_HEADER_BYTES).copy(response, 24);
  response.set([code === 0 ? 0 : ERRSRV, 0, ...word(code), IS_REPLY], 5);
  return response;
}

export function decodeResponse(smb: Buffer): { code: number; groupId: number } {
  if (smb.length < SMB_HEADER_BYTES + 3 || smb.toString('latin1', 0, 4) !== '\xffSMB')
    throw new MalformedError('the answer is not SMB');
  const code = smb.readUInt32LE(5) === 0 ? 0 : smb.readUInt16LE(7) || smb.readUInt16LE(5);
  return { code, groupId: smb.readUInt16LE(SMB_HEADER_BYTES + 1) };
}
