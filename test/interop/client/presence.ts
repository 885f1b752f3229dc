/** WAN DPP 4.1 and 5.0 (MS-GRVWDPP 2.2). An IPv6 address is written as all eight of its groups. */
import assert from 'node:assert/strict';
import { join, nameOf, readAll, text, u16, u32, u8 } from './bytes.ts';
import * as sstp from './commands.ts';

export const TYPES = {
  Publish: 0,
  Subscribe: 1,
  Unsubscribe: 2,
  Notify: 3,
  Noop: 4,
  VersionRejected: 6,
};
const STATUS = { online: 0x80, offline: 0x00 };
const FAMILY = { IPv4: 1, IPv6: 2 };

function writeAddress(major, address) {
  if (address.includes(':'))
    return join(u8(FAMILY.IPv6), Buffer.from(address.replaceAll(':', ''), 'hex'));
  const bytes = u8(...address.split('.').map(Number).reverse());
  return major === 4 ? bytes : join(u8(FAMILY.IPv4), bytes);
}

function readAddress(major, reader) {
  const family = major === 4 ? 'IPv4' : nameOf(FAMILY, reader.u8());
  if (family === 'IPv4') return [...reader.take(4)].reverse().join('.');
  return reader.list(8, () => reader.take(2).toString('hex')).join(':');
}

const header = (major, type) => u8(major, major === 4 ? 1 : 0, TYPES[type]);

export function publish(
  major,
  { status = 'online', addresses = [], port = 2492, sessionId = 1, platform = '1,0' } = {},
) {
  const list = join(u8(addresses.length), ...addresses.map((one) => writeAddress(major, one)));
  return join(
    header(major, 'Publish'),
    u8(STATUS[status]),
    list,
    u16(port),
    u32(sessionId),
    text(platform),
  );
}

/** Subscribe and Unsubscribe share a layout. */
export function subscriptions(major, type, entries) {
  const encoded = entries.map(({ device, endServer = '', id }) =>
    join(text(device), major === 4 ? u8() : text(endServer), u8(0), u32(id)),
  );
  return join(header(major, type), u16(entries.length), ...encoded);
}

function readNotification(major, reader) {
  const device = reader.text();
  if (major === 5) reader.constant(text(''));
  const id = reader.u32();
  const status = nameOf(STATUS, reader.u8());
  const addresses = reader.list(reader.u8(), () => readAddress(major, reader));
  const port = reader.u16();
  if (major === 5) reader.constant(u8(1));
  const seenAt = { address: readAddress(major, reader), port: reader.u16() };
  return {
    device,
    id,
    status,
    addresses,
    port,
    seenAt,
    sessionId: reader.u32(),
    platform: reader.text(),
  };
}

export function readNotify(major, payload) {
  return readAll(payload, (reader) => {
    reader.constant(header(major, 'Notify'));
    return reader.list(reader.u16(), () => readNotification(major, reader));
  });
}

/** Opens a client's presence session. Every message that the client then gets must be WAN DPP. */
export async function openPresence(
  client,
  { resource = 'grooveWanDPP', device = client.who.device.url } = {},
) {
  const major = client.version[1] === 5 ? 4 : 5;
  const id = await client.open({ resource, identity: '', device });
  const notifications = [];
  const presence = {
    client,
    id,
    major,
    /** Resolves when the relay has acknowledged the message. */
    async send(payload) {
      client.send(id, payload, { acknowledgeNow: true });
      await client.allAcknowledged();
    },
    publish: (fields?) => presence.send(publish(major, fields)),
    subscribe: (...entries) => presence.send(subscriptions(major, 'Subscribe', entries)),
    unsubscribe: (...entries) => presence.send(subscriptions(major, 'Unsubscribe', entries)),
    async receive() {
      const [{ address, payload }] = await client.receive();
      client.write(sstp.noop(1));
      assert.equal(address.resource.toLowerCase(), 'groovewandpp');
      assert.deepEqual([address.identity, address.device], ['', '']);
      assert(payload.length <= sstp.MAX_DATA_BYTES, `a message of ${payload.length} bytes`);
      return payload;
    },
    async notification() {
      while (notifications.length === 0)
        notifications.push(...readNotify(major, await presence.receive()));
      return notifications.shift();
    },
  };
  return presence;
}
