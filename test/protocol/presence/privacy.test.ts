import { expect, test } from 'vitest';
import {
  decodeDirectoryMessage,
  MAX_BLOCKED_IDENTITIES,
} from '../../../app/protocol/extensions/directory.ts';
import { newsOf, shownTo } from '../../../app/protocol/presence/privacy.ts';

const BOB = 'grooveIdentity://bob@';
const OPEN = {
  online: true,
  addresses: ['10.0.0.1'],
  port: 2492,
  translatedAddress: '192.0.2.1',
  translatedPort: 5,
  dppSessionId: 1,
  platformVersion: 'Furrow 1 (busy; YQ)',
};
const GUARDED = { ...OPEN, privacy: { identityUrls: [BOB], hidesFromVisitors: true } };

test('someone who has just been blocked hears one "offline" with no address, and then nothing', () => {
  const shown = shownTo(
    { kind: 'member', identityUrls: ['grooveIdentity://other@', BOB] },
    GUARDED,
  );
  expect(newsOf(OPEN, shown)).toMatchObject({
    online: false,
    addresses: [],
    port: 0,
    translatedAddress: '0.0.0.0',
    platformVersion: '',
  });
  expect(newsOf(shown, shown)).toBeUndefined();
});

test('a connection that is signing in hears only of devices that hide from nobody', () => {
  expect(shownTo({ kind: 'signing in' }, GUARDED)).toBeUndefined();
  expect(shownTo({ kind: 'signing in' }, OPEN)).toEqual(OPEN);
});

test('a visitor does not hear that a hidden status has changed', () => {
  const [before, now] = [GUARDED, { ...GUARDED, platformVersion: 'Furrow 1' }].map((each) =>
    shownTo({ kind: 'visitor' }, each),
  );
  expect(newsOf(before, now)).toBeUndefined();
});

test('a block list that is too long, or names no identity, is passed over', () => {
  const decoded = (identityUrls) =>
    decodeDirectoryMessage(
      Buffer.from(JSON.stringify({ type: 'blocked', identityUrls, hidesFromVisitors: false })),
    );
  expect(decoded(Array(MAX_BLOCKED_IDENTITIES).fill(BOB))).toBeDefined();
  expect(decoded(Array(MAX_BLOCKED_IDENTITIES + 1).fill(BOB))).toBeUndefined();
  expect(decoded([BOB.repeat(100)])).toBeUndefined();
});
