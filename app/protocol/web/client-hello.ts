/**
 * Reads enough of a TLS ClientHello (RFC 8446 4.1.2) to tell a web client from one that pins the relay.
 * Node can choose a certificate by the server name, but not by the protocols or their absence.
 */
import { ByteReader, MalformedError } from '../wire/reader.ts';

export const TLS_HANDSHAKE_RECORD = 0x16;
/** What a client offers by ALPN when it will speak SSTP, and expects the pinned certificate. */
export const PINNED_PROTOCOL = 'furrow';
export const MAX_HELLO_BYTES = 18 * 1024;

const RECORD_HEAD_BYTES = 5;
const MESSAGE_HEAD_BYTES = 4;
const VERSION_AND_RANDOM_BYTES = 34;
const SERVER_NAME = 0;
const ALPN = 16;

export interface ClientHello {
  readonly hasServerName: boolean;
  readonly protocols: string[];
}

/** Furrow 0.1 sends neither a name nor protocols, and web clients send at least one of them. */
export const isFromWebClient = ({ hasServerName, protocols }: ClientHello): boolean =>
  !protocols.includes(PINNED_PROTOCOL) && (hasServerName || protocols.length > 0);

/** A big-endian length, then that many bytes. */
const vector = (reader: ByteReader, lengthBytes: number): ByteReader =>
  new ByteReader(reader.bytes(reader.bytes(lengthBytes).readUIntBE(0, lengthBytes)));

/** Undefined until all of it has come. */
export function readClientHello(bytes: Buffer): ClientHello | undefined {
  const message = firstMessageIn(bytes);
  if (!message) return undefined;
  message.bytes(VERSION_AND_RANDOM_BYTES);
  // The session id, the cipher suites and the compression methods.
  for (const lengthBytes of [1, 2, 1]) vector(message, lengthBytes);

  const hello = { hasServerName: false, protocols: [] as string[] };
  for (const all = message.remaining > 0 ? vector(message, 2) : message; all.remaining > 0;) {
    const [type, extension] = [all.bytes(2).readUInt16BE(), vector(all, 2)];
    if (type === SERVER_NAME) hello.hasServerName = true;
    if (type !== ALPN) continue;
    for (const names = vector(extension, 2); names.remaining > 0;)
      hello.protocols.push(names.bytes(names.u8()).toString('latin1'));
  }
  return hello;
}

/** A message may be spread over several records. */
function firstMessageIn(bytes: Buffer): ByteReader | undefined {
  const fragments: Buffer[] = [];
  for (let at = 0; at + RECORD_HEAD_BYTES <= bytes.length && bytes[at] === TLS_HANDSHAKE_RECORD;) {
    const start = at + RECORD_HEAD_BYTES;
    at = start + bytes.readUInt16BE(start - 2);
    fragments.push(bytes.subarray(start, at));
  }
  const joined = Buffer.concat(fragments);
  const end =
    MESSAGE_HEAD_BYTES + (joined.length < MESSAGE_HEAD_BYTES ? 0 : joined.readUIntBE(1, 3));
  if (end > MAX_HELLO_BYTES) throw new MalformedError('a TLS hello is too long');
  return joined.length < end ? undefined : new ByteReader(joined, MESSAGE_HEAD_BYTES, end);
}
