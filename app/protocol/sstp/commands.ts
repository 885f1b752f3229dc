/**
 * The 18 SSTP commands (MS-GRVSSTP 2.2). Each is CommandId u8, CommandLength u16 (which counts
 * these three bytes too), and the body given here.
 */
import {
  checked,
  converted,
  list,
  named,
  rest,
  struct,
  text,
  u16,
  u32,
  u8,
  zeros,
} from '../wire/layout.ts';
import type { Layout, ValueOf } from '../wire/layout.ts';
import { ATTACH_RESPONSES, CLOSE_REASONS, OPEN_RESPONSES, SESSION_STATUSES } from './codes.ts';
import type { MinorVersion } from './codes.ts';
import { connect, connectClose, connectResponse, token } from './connect-commands.ts';
import { messageHeader } from './message-header.ts';

export const HEADER_BYTES = 3;
export const MAX_DATA_BYTES = 2048;
const USUAL_MAX_BYTES = 2055;

const resourceUrl = checked(text, (url) => url !== '', 'the ResourceURL is empty');

/** Only the lowest bit may be set, and a receiver must ignore that one. */
const openFlags = converted(
  checked(u8, (flags) => flags <= 0x01, 'a reserved flag is set'),
  () => undefined,
  () => 0,
);

const fanoutEntryFields = { identityUrl: text, deviceUrl: text, relayUrl: text };
const fanoutEntry15 = struct(fanoutEntryFields);
const fanoutEntry16 = struct({ ...fanoutEntryFields, failoverDeviceUrls: zeros(1) });
export type FanoutEntry = ValueOf<typeof fanoutEntry15>;

/** SSTP 1.5 has no such field, and reports each destination in a command of its own. */
const noIndexes: Layout<number[]> = {
  read: () => [],
  write(_writer, indexes) {
    if (indexes.length > 0) throw new RangeError('SSTP 1.5 has no FanoutDeviceIndexes');
  },
};

function command<Body>(id: number, maxBytes: number, body: Layout<Body>) {
  return { id, maxBytes, body };
}

function commandsOf(minorVersion: MinorVersion) {
  return {
    Connect: command(0x01, USUAL_MAX_BYTES, connect),
    ConnectResponse: command(0x02, USUAL_MAX_BYTES, connectResponse),
    ConnectAuthenticate: command(0x03, USUAL_MAX_BYTES, struct({ token })),
    ConnectClose: command(0x04, 12, connectClose),
    Open: command(
      0x05,
      USUAL_MAX_BYTES,
      struct({
        sessionId: u32,
        resourceUrl,
        identityUrl: text,
        deviceUrl: text,
        flags: openFlags,
        reserved: zeros(2),
      }),
    ),
    FanoutOpen: command(
      0x06,
      65535,
      struct({
        sessionId: u32,
        resourceUrl,
        flags: openFlags,
        entries: list<FanoutEntry>(u16, minorVersion === 5 ? fanoutEntry15 : fanoutEntry16),
        reserved: zeros(2),
      }),
    ),
    OpenResponse: command(
      0x07,
      8,
      struct({ sessionId: u32, responseId: named('OpenResponse ResponseId', OPEN_RESPONSES) }),
    ),
    Attach: command(
      0x08,
      USUAL_MAX_BYTES,
      struct({
        eventId: u32,
        resourceUrl: text,
        accountUrl: checked(text, (url) => url !== '', 'the AccountURL is empty'),
        token,
      }),
    ),
    AttachResponse: command(
      0x09,
      USUAL_MAX_BYTES,
      struct({
        eventId: u32,
        responseId: named('AttachResponse ResponseId', ATTACH_RESPONSES),
        token,
      }),
    ),
    AttachAuthenticate: command(0x0a, USUAL_MAX_BYTES, struct({ eventId: u32, token })),
    Register: command(0x0b, 8192, struct({ eventId: u32, token })),
    RegisterResponse: command(0x0c, USUAL_MAX_BYTES, struct({ eventId: u32, token })),
    Message: command(
      0x0d,
      USUAL_MAX_BYTES,
      struct({ sessionId: u32, messageCount: u32, header: messageHeader }),
    ),
    Data: command(0x0e, USUAL_MAX_BYTES, struct({ sessionId: u32, data: rest })),
    EndMessage: command(0x0f, 7, struct({ sessionId: u32 })),
    Noop: command(0x10, 7, struct({ messageCount: u32 })),
    Close: command(
      0x11,
      8,
      struct({ sessionId: u32, reasonId: named('Close ReasonId', CLOSE_REASONS) }),
    ),
    SessionStatus: command(
      0x12,
      USUAL_MAX_BYTES,
      struct({
        sessionId: u32,
        statusId: named('StatusId', SESSION_STATUSES),
        reserved: zeros(1),
        deviceUrl: text,
        identityUrl: text,
        indexes: minorVersion === 5 ? noIndexes : list(u16, u16),
      }),
    ),
  };
}

export const COMMANDS = { 5: commandsOf(5), 6: commandsOf(6) };

type Definitions = ReturnType<typeof commandsOf>;
export type CommandType = keyof Definitions;
export type Command<Type extends CommandType = CommandType> = {
  [T in Type]: { type: T } & ValueOf<Definitions[T]['body']>;
}[Type];
