/** The messages of WAN DPP 4.1 and 5.0 (MS-GRVWDPP 2.2): major u8, minor u8, MessageType u8, body. */
import { isSameUrl } from '../addressing/urls.ts';
import type { MinorVersion } from '../sstp/codes.ts';
import type { SessionAddress } from '../sstp/events.ts';
import {
  checked,
  converted,
  encode,
  ignored,
  list,
  named,
  struct,
  tagged,
  text,
  u16,
  u32,
  u8,
} from '../wire/layout.ts';
import type { Layout, ValueOf } from '../wire/layout.ts';
import { ByteReader, MalformedError } from '../wire/reader.ts';
import { ipv4, typedAddress } from './addresses.ts';

export const PRESENCE_RESOURCE_URL = 'grooveWanDPP';
export const isPresenceSession = ({ resourceUrl }: SessionAddress): boolean =>
  isSameUrl(resourceUrl, PRESENCE_RESOURCE_URL);

export const MAX_MESSAGE_BYTES = 4096;
/** Groove's relays keep a Notify within one Data command (note 2), so its clients may count on that. */
const MAX_NOTIFY_BYTES = 2048;
/** The three common bytes, and the count of a list. */
const LIST_MESSAGE_HEAD_BYTES = 5;
const ONLINE = 0x80;

/** The major version, which is all that a receiver looks at. */
export type DppVersion = 4 | 5;

export const dppVersionOf = (sstp: MinorVersion): DppVersion => (sstp === 5 ? 4 : 5);

const TYPES = { Publish: 0, Subscribe: 1, Unsubscribe: 2, Notify: 3, Noop: 4, VersionRejected: 6 };

const listHead = struct({ type: u8, count: u16 });

const status = converted(
  u8,
  (code) => code === ONLINE,
  (online) => (online ? ONLINE : 0),
);

function layoutsOf(version: DppVersion) {
  const addresses = list(u8, version === 4 ? ipv4 : typedAddress);
  const translatedAddress =
    version === 4
      ? ipv4
      : converted(
          checked(
            list(u8, typedAddress),
            (all) => all.length === 1,
            'there must be one TranslatedIP',
          ),
          ([address = '']) => address,
          (address) => [address],
        );
  // Only 5.0 has EndServerURL. A message that uses it is to be ignored (3.4.5.2).
  const endServerUrl: Layout<undefined> =
    version === 4
      ? ignored()
      : converted(
          checked(text, (url) => url === '', 'EndServerURL is reserved'),
          () => undefined,
          () => '',
        );
  const subscription = struct({
    deviceUrl: text,
    endServerUrl,
    flags: ignored(0),
    subscriptionId: u32,
  });
  const notification = struct({
    deviceUrl: text,
    endServerUrl,
    subscriptionId: u32,
    online: status,
    addresses,
    port: u16,
    translatedAddress,
    translatedPort: u16,
    dppSessionId: u32,
    platformVersion: text,
  });
  const message = tagged(named('MessageType', TYPES), {
    Publish: struct({
      online: status,
      addresses,
      port: u16,
      dppSessionId: u32,
      platformVersion: text,
    }),
    Subscribe: struct({ devices: list(u16, subscription) }),
    Unsubscribe: struct({ devices: list(u16, subscription) }),
    Notify: struct({ notifications: list(u16, notification) }),
    Noop: struct({}),
    VersionRejected: struct({}),
  });
  return {
    prefix: version === 4 ? Buffer.of(4, 1) : Buffer.of(5, 0),
    subscription,
    notification,
    message,
  };
}

const LAYOUTS = { 4: layoutsOf(4), 5: layoutsOf(5) };

type Layouts = ReturnType<typeof layoutsOf>;
export type DppMessage = ValueOf<Layouts['message']>;
export type Subscription = ValueOf<Layouts['subscription']>;
export type Notification = ValueOf<Layouts['notification']>;
/** What a device says of itself. */
export type Publication = Omit<Extract<DppMessage, { type: 'Publish' }>, 'type'>;
/** That, and where the server sees the device. */
export type Presence = Omit<Notification, 'deviceUrl' | 'subscriptionId'>;

export function encodeDpp(version: DppVersion, message: DppMessage): Buffer {
  const layouts = LAYOUTS[version];
  return Buffer.concat([layouts.prefix, encode(layouts.message, message)]);
}

/** Bytes after the last field are allowed: only a missing field makes a message invalid (3.1.5). */
export function decodeDpp(bytes: Buffer): { version: DppVersion; message: DppMessage } {
  if (bytes.length > MAX_MESSAGE_BYTES) throw new MalformedError('a presence message is too long');
  const reader = new ByteReader(bytes);
  const version = reader.u8();
  reader.u8();
  if (version !== 4 && version !== 5)
    throw new MalformedError(`WAN DPP ${version} is not supported`);
  return { version, message: LAYOUTS[version].message.read(reader) };
}

export function encodeSubscriptions(
  version: DppVersion,
  type: 'Subscribe' | 'Unsubscribe',
  subscriptions: Subscription[],
): Buffer[] {
  const items = subscriptions.map((each) => encode(LAYOUTS[version].subscription, each));
  return encodeLists(version, type, items, MAX_MESSAGE_BYTES);
}

export function encodeNotifications(version: DppVersion, all: Notification[]): Buffer[] {
  const items = all.map((each) => encode(LAYOUTS[version].notification, each));
  return encodeLists(version, 'Notify', items, MAX_NOTIFY_BYTES);
}

/** As few messages as the size limit allows. */
function encodeLists(
  version: DppVersion,
  type: keyof typeof TYPES,
  items: Buffer[],
  maxBytes: number,
): Buffer[] {
  const lists: Buffer[][] = [];
  let room = 0;
  for (const item of items) {
    if (item.length > room) {
      lists.push([]);
      room = maxBytes - LIST_MESSAGE_HEAD_BYTES;
    }
    lists.at(-1)?.push(item);
    room -= item.length;
  }
  const { prefix } = LAYOUTS[version];
  return lists.map((each) =>
    Buffer.concat([prefix, encode(listHead, { type: TYPES[type], count: each.length }), ...each]),
  );
}
