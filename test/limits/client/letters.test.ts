/** Lists that are too long for one letter, and the devices that one card holds. */
import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { Linker } from '../../../app/client/devices/linking.ts';
import { shareEverything } from '../../../app/client/devices/sync.ts';
import { queueReceipts } from '../../../app/client/store/outbox-rows.ts';
import { savePerson } from '../../../app/client/store/people.ts';
import { newDeviceUrl } from '../../../app/protocol/addressing/urls.ts';
import { makeCard, parseCard } from '../../../app/protocol/envelope/card.ts';
import { content } from '../../../app/protocol/envelope/content.ts';
import { encryptionKeyOf, Identity } from '../../../app/protocol/statements/keys.ts';
import { exampleCards } from '../../support/cards.ts';
import { peek } from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';

/** Only named on cards, and never dialed. */
const RELAY = { host: '127.0.0.1', ports: { sstp: 1, tunnel: 2, http: 3 }, pin: '0'.repeat(64) };

const isReadable = (letter) => content.safeParse(letter).success;

/** What `work` puts into the outbox of a profile that has a second device and so many contacts. */
async function queuedBy(contactCount, work) {
  const cards = exampleCards({ store: { endpoint: RELAY } }, contactCount);
  return peek(await newProfileFolder(), (database) =>
    database.transaction(async (sql) => {
      const people = [];
      for (const card of cards) people.push(await savePerson({ sql }, card, 'contact'));
      const self = { otherDeviceUrls: [newDeviceUrl()] };
      await work({ sql, self, audiences: new Set() }, people);
      const rows = await sql.all('SELECT content FROM outbox ORDER BY position');
      return rows.map((row) => JSON.parse(row.content));
    }),
  );
}

test.for([
  [1000, [1000]],
  [1001, [1000, 1]],
])('%i ids go in receipts of %j, and a longer receipt is unreadable', async ([count, sizes]) => {
  const ids = Array.from({ length: count }, (_, index) => `id${index}`);
  const letters = await queuedBy(1, (change, [ann]) => queueReceipts(change, ann, 'read', ids));
  expect(letters.map((letter) => letter.ids.length)).toEqual(sizes);
  expect(letters.flatMap((letter) => letter.ids)).toEqual(ids);
  expect(letters.every(isReadable)).toBe(true);
  expect(isReadable({ ...letters[0], ids })).toBe(sizes.length === 1);
});

test.for([
  [200, [200]],
  [201, [200, 1]],
])(
  '%i contacts are synced in letters of %j, and a longer one is unreadable',
  async ([count, sizes]) => {
    const letters = await queuedBy(count, shareEverything);
    const entries = letters.flatMap((letter) => letter.entries);
    expect(letters.map((letter) => letter.entries.length)).toEqual(sizes);
    expect(new Set(entries.map(({ identityUrl }) => identityUrl)).size).toBe(count);
    expect(letters.every(isReadable)).toBe(true);
    expect(isReadable({ ...letters[0], entries })).toBe(sizes.length === 1);
  },
);

test('a link code is made for the 16th device, and none for a 17th', () => {
  function codeWith(deviceCount) {
    const devices = Array.from({ length: deviceCount }, () => ({
      url: newDeviceUrl(),
      encryptionKey: encryptionKeyOf(randomBytes(32)),
    }));
    const about = { revision: 1, name: 'Ann', relay: RELAY, devices };
    const card = parseCard(makeCard(new Identity(randomBytes(32)), about).line);
    return new Linker({ self: { card, address: RELAY } }, () => undefined).newCode();
  }
  expect(codeWith(15)).toMatch(/^furrow:/);
  expect(() => codeWith(16)).toThrow(/You have 16 devices.*Revoke one/);
});
