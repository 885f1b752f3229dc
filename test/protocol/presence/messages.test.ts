import fc from 'fast-check';
import ipaddr from 'ipaddr.js';
import { expect, test } from 'vitest';
import {
  decodeDpp,
  encodeDpp,
  encodeNotifications,
  encodeSubscriptions,
} from '../../../app/protocol/presence/messages.ts';
import { unlessMalformed } from '../../../app/protocol/wire/reader.ts';
import { ascii, bytes, damaged, record, typed, u16, u32 } from '../../support/arbitraries.ts';

function arbitrariesOf(version) {
  const address = (version === 4 ? bytes(4, 4) : fc.oneof(bytes(4, 4), bytes(16, 16))).map((raw) =>
    ipaddr.fromByteArray([...raw]).toString(),
  );
  const published = {
    online: fc.boolean(),
    addresses: fc.array(address, { maxLength: 4 }),
    port: u16,
    dppSessionId: u32,
    platformVersion: ascii,
  };
  const subscription = record({ deviceUrl: ascii, subscriptionId: u32 });
  const notification = record({
    deviceUrl: ascii,
    subscriptionId: u32,
    ...published,
    translatedAddress: address,
    translatedPort: u16,
  });
  const message = fc.oneof(
    typed('Publish', published),
    typed('Subscribe', { devices: fc.array(subscription) }),
    typed('Unsubscribe', { devices: fc.array(subscription) }),
    typed('Notify', { notifications: fc.array(notification) }),
    typed('Noop'),
    typed('VersionRejected'),
  );
  return { subscription, notification, message };
}

test.each([4, 5])('messages of version %i survive a round trip', (version) => {
  fc.assert(
    fc.property(arbitrariesOf(version).message, (message) => {
      expect(decodeDpp(encodeDpp(version, message))).toEqual({ version, message });
    }),
  );
});

test.each([4, 5])(
  'damaged messages of version %i give a message or a MalformedError',
  (version) => {
    const valid = arbitrariesOf(version).message.map((message) => encodeDpp(version, message));
    fc.assert(
      fc.property(damaged(valid), (input) => {
        expect(() => unlessMalformed(() => decodeDpp(input))).not.toThrow();
      }),
      { numRuns: 1000 },
    );
  },
);

test.each([4, 5])(
  'long lists of version %i are cut into full messages within the limits',
  (version) => {
    const { subscription, notification } = arbitrariesOf(version);
    const [subscriptions, notifications] = [
      fc.sample(subscription, 2000),
      fc.sample(notification, 500),
    ];
    for (const [items, payloads, field, limit] of [
      [subscriptions, encodeSubscriptions(version, 'Subscribe', subscriptions), 'devices', 4096],
      [notifications, encodeNotifications(version, notifications), 'notifications', 2048],
    ]) {
      expect(payloads.flatMap((payload) => decodeDpp(payload).message[field])).toEqual(items);
      expect(Math.max(...payloads.map(({ length }) => length))).toBeLessThanOrEqual(limit);
      expect(Math.min(...payloads.slice(0, -1).map(({ length }) => length))).toBeGreaterThan(
        limit - 200,
      );
    }
  },
);
