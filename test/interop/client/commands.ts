/** SSTP commands (MS-GRVSSTP 2.2): writes those of a client, and reads a relay's strictly. */
import { EMPTY, join, nameOf, readAll, sized, text, u16, u32, u64, u8 } from './bytes.ts';

export const HEADER_BYTES = 3;
export const MAX_DATA_BYTES = 2048;
const MAX_COMMAND_BYTES = 2055;

const COMMANDS = {
  Connect: 0x01,
  ConnectResponse: 0x02,
  ConnectAuthenticate: 0x03,
  ConnectClose: 0x04,
  Open: 0x05,
  FanoutOpen: 0x06,
  OpenResponse: 0x07,
  Attach: 0x08,
  AttachResponse: 0x09,
  AttachAuthenticate: 0x0a,
  Register: 0x0b,
  RegisterResponse: 0x0c,
  Message: 0x0d,
  Data: 0x0e,
  EndMessage: 0x0f,
  Noop: 0x10,
  Close: 0x11,
  SessionStatus: 0x12,
};
const CONNECT_RESPONSES = {
  Ok: 0,
  WrongDevice: 1,
  TryLater: 2,
  WillUpgrade: 3,
  WontUpgrade: 4,
  NewVersionRequired: 5,
  AuthenticationFailed: 6,
  ConnectRejected: 9,
};
const OPEN_RESPONSES = {
  Ok: 0x00,
  NoResource: 0x04,
  Unknown: 0x05,
  NoFanoutEntries: 0x08,
  StartSending: 0x09,
  StopSending: 0x0a,
  OkStopSending: 0x0b,
  FanoutNotSupported: 0x0c,
};
const SESSION_STATUSES = {
  DNSLookupFailed: 1,
  HostNotReachable: 2,
  ConnectionClosed: 3,
  QuotaWouldBeExceeded: 0x04,
  LockedOut: 0x05,
};
const ATTACH_RESPONSES = { Ok: 0, AttachRejected: 1, AccountUnknown: 2, AwaitingRegister: 3 };
const SHARED_REASONS = {
  NoReason: 0x00,
  Idle: 0x02,
  ProtocolError: 0x03,
  DeviceAuthenticationFailed: 0x04,
  UserAuthenticationFailed: 0x05,
  StaleAttachAuthenticate: 0x07,
  InternalError: 0x0d,
};
const CLOSE_REASONS = { ...SHARED_REASONS, QuotaWouldBeExceeded: 0x0b, EmptySession: 0x15 };
const CONNECT_CLOSE_REASONS = {
  ...SHARED_REASONS,
  Resting: 0x01,
  StaleConnectAuthenticate: 0x06,
  ResponseTimeout: 0x08,
  Rejected: 0x09,
  DecryptionFailed: 0x0a,
  CrossedConnections: 0x0c,
  Upgrade: 0x0e,
  TooManyUnknownSessionCmds: 0x0f,
  NewVersionRequired: 0x10,
};
const FLAGS = {
  fragment: 0x40,
  track: 0x20,
  sizes: 0x10,
  acknowledgeNow: 0x04,
  ttl: 0x02,
  onlineOnly: 0x01,
};
const RESERVED_FLAGS = 0x88;

/** CommandId (1), CommandLength (2, counting these three), body. */
export function frame(name, ...parts) {
  const body = join(...parts);
  return join(u8(COMMANDS[name]), u16(HEADER_BYTES + body.length), body);
}

export function connect({ version = [1, 6], target, sources, token = EMPTY }) {
  const devices = join(text(target), u8(sources.length), ...sources.map(text));
  return frame('Connect', u8(...version, 0), devices, sized(token), text('Interop 1'), text(''));
}

export const connectAuthenticate = (token) => frame('ConnectAuthenticate', sized(token));
export const connectClose = (reason, count = 0) =>
  frame('ConnectClose', u8(CONNECT_CLOSE_REASONS[reason]), u32(count));
export const open = (id, { resource, identity, device }, flags = 0) =>
  frame('Open', u32(id), text(resource), text(identity), text(device), u8(flags), u16(0));
export function fanoutOpen(id, resource, entries, minor) {
  const fields = entries.flatMap(({ identity, device, relay = '' }) => [
    identity,
    device,
    relay,
    ...(minor === 6 ? [''] : []),
  ]);
  return frame(
    'FanoutOpen',
    u32(id),
    text(resource),
    u8(0),
    u16(entries.length),
    ...fields.map(text),
    u16(0),
  );
}
export const openResponse = (id, response) =>
  frame('OpenResponse', u32(id), u8(OPEN_RESPONSES[response]));
export const close = (id, reason = 'NoReason') =>
  frame('Close', u32(id), u8(CLOSE_REASONS[reason]));
export const data = (id, bytes) => frame('Data', u32(id), Buffer.from(bytes));
export const endMessage = (id) => frame('EndMessage', u32(id));
export const noop = (count = 0) => frame('Noop', u32(count));
export const attach = (id, relayUrl, accountUrl, token) =>
  frame('Attach', u32(id), text(relayUrl), text(accountUrl), sized(token));
export const attachAuthenticate = (id, token) => frame('AttachAuthenticate', u32(id), sized(token));
export const register = (id, token) => frame('Register', u32(id), sized(token));

/** `header` has a key of FLAGS for each bit to set. `padTtl` adds the five reserved bytes. */
export function message(id, header = {}) {
  const { count = 0, userRef = '', ttl, padTtl, sizes, fragment } = header;
  const flags = Object.keys(header).reduce((bits, name) => bits | (FLAGS[name] ?? 0), 0);
  const parts = [u32(id), u32(count), u8(flags), text(userRef)];
  if (ttl !== undefined) parts.push(u32(ttl), Buffer.alloc(padTtl ? 5 : 0));
  if (sizes) parts.push(u64(sizes.stream), u64(sizes.session), u64(sizes.message));
  if (fragment) {
    parts.push(u32(fragment.total), u32(fragment.index), text(fragment.id), u64(fragment.offset));
  }
  return frame('Message', ...parts);
}

/** A whole message. Even an empty one has a Data command (3.1.4.6). */
export function messageSequence(id, payload, header?) {
  const bytes = Buffer.from(payload);
  const chunks = Math.max(1, Math.ceil(bytes.length / MAX_DATA_BYTES));
  const body = Array.from({ length: chunks }, (_, index) =>
    data(id, bytes.subarray(index * MAX_DATA_BYTES, (index + 1) * MAX_DATA_BYTES)),
  );
  return Buffer.concat([message(id, header), ...body, endMessage(id)]);
}

function readConnectResponse(reader) {
  const version = [reader.u8(), reader.u8()];
  const response = nameOf(CONNECT_RESPONSES, reader.u8());
  const token = reader.sized();
  const flags = response === 'NewVersionRequired' ? 0 : reader.u8();
  if (flags > 0x03) throw new Error(`reserved ConnectResponse flags are set: ${flags}`);
  const fields = { version, response, token, product: reader.text(), capabilities: reader.text() };
  if (['TryLater', 'WillUpgrade'].includes(response)) return { ...fields, retry: reader.u32() };
  if (response !== 'Ok') return fields;
  const targets = reader.list(reader.u8(), reader.text);
  reader.constant(u8(0));
  return { ...fields, targets };
}

function readConnectClose(reader) {
  const fields = { reason: nameOf(CONNECT_CLOSE_REASONS, reader.u8()), count: reader.u32() };
  return fields.reason === 'Resting' ? { ...fields, retry: reader.u32() } : fields;
}

function readOpen(reader) {
  const id = reader.u32();
  const address = { resource: reader.text(), identity: reader.text(), device: reader.text() };
  if (reader.u8() > 0x01) throw new Error('reserved Open flags are set');
  reader.constant(u16(0));
  return { id, address };
}

/** Furrow never sends the five reserved bytes after TTL, so they count as an error here. */
function readMessage(reader) {
  const [id, count, flags] = [reader.u32(), reader.u32(), reader.u8()];
  if (flags & RESERVED_FLAGS) throw new Error(`reserved Message flags are set: ${flags}`);
  const header: Record<string, unknown> = { userRef: reader.text() };
  for (const [name, bit] of Object.entries(FLAGS)) if (flags & bit) header[name] = true;
  if (header.ttl) header.ttl = reader.u32();
  if (header.sizes)
    header.sizes = { stream: reader.u64(), session: reader.u64(), message: reader.u64() };
  if (header.fragment)
    header.fragment = {
      total: reader.u32(),
      index: reader.u32(),
      id: reader.text(),
      offset: reader.u64(),
    };
  return { id, count, header };
}

/** Only SSTP 1.6 ends with a count of indexes. */
function readSessionStatus(reader) {
  const [id, status] = [reader.u32(), nameOf(SESSION_STATUSES, reader.u8())];
  reader.constant(u8(0));
  const [device, identity, rest] = [reader.text(), reader.text(), reader.rest()];
  return {
    id,
    status,
    device,
    identity,
    indexCount: rest.length > 0 ? rest.readUInt16LE() : undefined,
  };
}

const READERS = {
  SessionStatus: readSessionStatus,
  ConnectResponse: readConnectResponse,
  ConnectClose: readConnectClose,
  Open: readOpen,
  OpenResponse: (reader) => ({ id: reader.u32(), response: nameOf(OPEN_RESPONSES, reader.u8()) }),
  AttachResponse: (reader) => ({
    id: reader.u32(),
    response: nameOf(ATTACH_RESPONSES, reader.u8()),
    token: reader.sized(),
  }),
  RegisterResponse: (reader) => ({ id: reader.u32(), token: reader.sized() }),
  Message: readMessage,
  Data: (reader) => ({ id: reader.u32(), bytes: reader.rest() }),
  EndMessage: (reader) => ({ id: reader.u32() }),
  Noop: (reader) => ({ count: reader.u32() }),
  Close: (reader) => ({ id: reader.u32(), reason: nameOf(CLOSE_REASONS, reader.u8()) }),
};

export function readCommand(bytes) {
  const name = nameOf(COMMANDS, bytes[0]);
  if (!READERS[name]) throw new Error(`a relay must not send ${name} to this client`);
  if (bytes.length > MAX_COMMAND_BYTES) throw new Error(`${name} of ${bytes.length} bytes`);
  return { name, ...readAll(bytes.subarray(HEADER_BYTES), READERS[name]) };
}
