/** The bodies of the commands that begin and end a connection (MS-GRVSSTP 2.2.1 to 2.2.4). */
import { checked, list, named, sized, struct, text, u16, u8, zeros } from '../wire/layout.ts';
import type { Layout, ValueOf } from '../wire/layout.ts';
import { NO_BYTES } from '../wire/writer.ts';
import { CONNECT_CLOSE_REASONS, CONNECT_RESPONSES, MAJOR_VERSION } from './codes.ts';
import type { ConnectCloseReason, ConnectResponseId } from './codes.ts';

/** An SSTP Security message, opaque at this layer. */
export const token = sized(u16);

const version = struct({ major: u8, minor: u8 });
const urls = list(u8, text);
const product = struct({ productVersion: text, capabilities: text });

type Version = ValueOf<typeof version>;

const connectDetails = struct({
  reserved: zeros(1),
  targetDeviceUrl: text,
  sourceDeviceUrls: urls,
  token,
  productVersion: text,
  capabilities: text,
});

/** Another major version may lay out the rest differently, and is still owed a ConnectResponse. */
export const connect: Layout<{ version: Version } & ValueOf<typeof connectDetails>> = {
  read(reader) {
    const theirs = version.read(reader);
    if (theirs.major === MAJOR_VERSION) return { version: theirs, ...connectDetails.read(reader) };
    reader.bytes(reader.remaining);
    return {
      version: theirs,
      targetDeviceUrl: '',
      sourceDeviceUrls: [],
      token: NO_BYTES,
      productVersion: '',
      capabilities: '',
    };
  },
  write(writer, command) {
    version.write(writer, command.version);
    connectDetails.write(writer, command);
  },
};

const SINGLE_HOP = 0x02;
const MULTI_DROP = 0x01;
const fanoutFlags = checked(
  u8,
  (flags) => flags <= (SINGLE_HOP | MULTI_DROP),
  'an unused flag is set',
);

const responseHead = struct({
  version,
  responseId: named('ConnectResponse ResponseId', CONNECT_RESPONSES),
  token,
});
const targets = struct({ urls, reserved: zeros(1) });

const hasFlags = (id: ConnectResponseId): boolean => id !== 'NewVersionRequired';
const hasRetryTime = (id: ConnectResponseId): boolean => id === 'TryLater' || id === 'WillUpgrade';

interface ConnectResponse extends ValueOf<typeof responseHead>, ValueOf<typeof product> {
  singleHop: boolean;
  multiDrop: boolean;
  targetDeviceUrls: string[];
  retrySeconds: number;
}

/** head, [flags], product, [targets, with Ok], [RetryTime u32] */
export const connectResponse: Layout<ConnectResponse> = {
  read(reader) {
    const head = responseHead.read(reader);
    const flags = hasFlags(head.responseId) ? fanoutFlags.read(reader) : 0;
    return {
      ...head,
      singleHop: (flags & SINGLE_HOP) !== 0,
      multiDrop: (flags & MULTI_DROP) !== 0,
      ...product.read(reader),
      targetDeviceUrls: head.responseId === 'Ok' ? targets.read(reader).urls : [],
      retrySeconds: hasRetryTime(head.responseId) ? reader.u32() : 0,
    };
  },
  write(writer, command) {
    responseHead.write(writer, command);
    if (hasFlags(command.responseId)) {
      writer.u8((command.singleHop ? SINGLE_HOP : 0) | (command.multiDrop ? MULTI_DROP : 0));
    }
    product.write(writer, command);
    if (command.responseId === 'Ok') targets.write(writer, { urls: command.targetDeviceUrls });
    if (hasRetryTime(command.responseId)) writer.u32(command.retrySeconds);
  },
};

const closeReason = named('ConnectClose ReasonId', CONNECT_CLOSE_REASONS);

interface ConnectClose {
  reasonId: ConnectCloseReason;
  messageCount: number;
  returnSeconds: number;
}

/** ReasonId u8, MessageCount u32, [ReturnTime u32, with Resting] */
export const connectClose: Layout<ConnectClose> = {
  read(reader) {
    const reasonId = closeReason.read(reader);
    const messageCount = reader.u32();
    return { reasonId, messageCount, returnSeconds: reasonId === 'Resting' ? reader.u32() : 0 };
  },
  write(writer, command) {
    closeReason.write(writer, command.reasonId);
    writer.u32(command.messageCount);
    if (command.reasonId === 'Resting') writer.u32(command.returnSeconds);
  },
};
