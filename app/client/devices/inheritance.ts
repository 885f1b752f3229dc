/** Makes a profile one more device of an identity that exists. It puts itself on the card when it first goes online. */
import { parseCard } from '../../protocol/envelope/card.ts';
import { newPrivateKey } from '../../protocol/envelope/keys.ts';
import type { Database } from '../../storage/database.ts';
import type { ClientContext } from '../context.ts';
import { KEYS, MEMBERSHIP, OWN_DEVICES, Self } from '../membership.ts';
import type { Inheritance, Keys } from '../membership.ts';
import { changePreferences, readPreferences } from '../preferences.ts';

/** No key that opens envelopes is part of it. */
export async function inheritanceOf({ self, database }: ClientContext): Promise<Inheritance> {
  const { identity, account } = self.keys;
  const { isListed } = await readPreferences(database.reader);
  return { identity, account, card: self.card.line, relayKey: self.membership.relayKey, isListed };
}

export async function inherit(
  database: Database,
  device: Keys['device'],
  { identity, account, card, relayKey, isListed }: Inheritance,
): Promise<Self> {
  const { name, relay } = parseCard(card);
  const keys = { identity, account, device, encryption: newPrivateKey() };
  const membership = { name, relay, relayKey, token: '' };
  const devices = {
    card,
    names: {},
    revoking: [],
    isEnrolled: false,
    isLate: true,
    keyMadeAt: Date.now(),
  };
  await KEYS.write(database, keys);
  await database.transaction(async (sql) => {
    await MEMBERSHIP.write(sql, membership);
    await OWN_DEVICES.write(sql, devices);
    await changePreferences(sql, { isListed });
  });
  return new Self(keys, membership, devices);
}
