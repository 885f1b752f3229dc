/** Where each relay that we know has said it is. A relay is known by its pin, so what cards say of it can stay. */
import { z } from 'zod';
import { announcement, readAnnouncement } from '../../protocol/envelope/announcement.ts';
import type { Announcement } from '../../protocol/envelope/announcement.ts';
import { isSameAddress } from '../../protocol/envelope/fields.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { Setting } from '../../storage/settings.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Addresses } from '../../transport/ladder/any-address.ts';
import type { Destination } from '../../transport/ladder/routes.ts';
import { relayEndpoint } from '../profile/self.ts';
import type { Change } from './commits.ts';
import { refusal } from './context.ts';
import { allWatched, findPerson, hasPin } from './conversation-rows.ts';
import { queue } from './outbox-rows.ts';

/** Besides the one on a card. So a few mistyped announcements do not push out the address that works. */
const MAX_ADDRESSES = 4;

const entry = z.object({
  /** The likeliest first. */
  addresses: z.array(relayEndpoint),
  /** Whether the address on cards is to be tried no more. */
  hasLeft: z.boolean(),
  latest: z.object({ signed: announcement, address: relayEndpoint, at: z.int() }).optional(),
});

type Entry = z.infer<typeof entry>;

const settingOf = (pin: string) => new Setting(`addresses of ${pin}`, entry);

const entryOf = async (sql: Sql, pin: string): Promise<Entry> =>
  (await settingOf(pin).read(sql)) ?? { addresses: [], hasLeft: false };

const headedBy = (first: RelayEndpoint, others: RelayEndpoint[]): RelayEndpoint[] =>
  [first, ...others.filter((each) => !isSameAddress(each, first))].slice(0, MAX_ADDRESSES);

export const latestAnnouncement = async (sql: Sql, pin: string): Promise<Entry['latest']> =>
  (await entryOf(sql, pin)).latest;

/** The newest first. */
export async function addressesOf(sql: Sql, relay: Destination): Promise<Addresses> {
  const { addresses, hasLeft } = await entryOf(sql, relay.pin);
  const isNeeded = !hasLeft && !addresses.some((each) => isSameAddress(each, relay));
  const [first = relay, ...others] = [...addresses, ...(isNeeded ? [relay] : [])].map((each) => ({
    ...each,
    localAddress: relay.localAddress,
  }));
  return [first, ...others];
}

/** For an address that the user has pasted, and at which the relay has answered. */
export async function preferAddress(sql: Sql, address: RelayEndpoint): Promise<void> {
  const known = await entryOf(sql, address.pin);
  const addresses = headedBy(address, known.addresses);
  await settingOf(address.pin).write(sql, { ...known, addresses });
}

/** One that is no later than what we have is passed over, and one that this relay has not signed is refused. */
export async function takeAnnouncement(
  change: Change,
  { credential, statement }: Announcement,
  pin: string,
): Promise<void> {
  const known = await entryOf(change.sql, pin);
  if (statement === known.latest?.signed.statement) return;
  const signed = { credential, statement };
  try {
    const { address, at, isOnly } = readAnnouncement(signed, pin);
    if (known.latest && at <= known.latest.at) return;
    await settingOf(pin).write(change.sql, {
      addresses: headedBy(address, isOnly ? [] : known.addresses),
      hasLeft: known.hasLeft || isOnly,
      latest: { signed, address, at },
    });
  } catch (error) {
    if (!(error instanceof MalformedError)) throw error;
    change.events.push(refusal("a relay's new address", error.message));
    return;
  }
  change.announcedPins.add(pin);
  if (pin === change.self.membership.relay.pin) await tellOtherTeams(change, signed, pin);
}

/** Whoever is offline until our relay has left its old address can learn the new one only from us. */
async function tellOtherTeams(change: Change, signed: Announcement, pin: string): Promise<void> {
  for (const { identityUrl, relay, standing } of await allWatched(change.sql)) {
    if (hasPin(relay, pin) || standing === 'blocked') continue;
    const person = await findPerson(change.sql, identityUrl);
    if (person && person.teamStanding !== 'removed')
      await queue(change, person, { kind: 'address', ...signed });
  }
}
