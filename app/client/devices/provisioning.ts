/** Makes a profile one more device of an identity that exists. It puts itself on the card when it first goes online. */
import { parseCard } from '../../protocol/envelope/card.ts';
import { newPrivateKey, Signer } from '../../protocol/statements/keys.ts';
import type { Database } from '../../storage/database.ts';
import { changePreferences, readPreferences } from '../profile/preferences.ts';
import { KEYS, MEMBERSHIP, OWN_DEVICES, Self } from '../profile/self.ts';
import type { Keys, Provisioning } from '../profile/self.ts';
import type { ClientContext } from '../store/context.ts';
import { nameOfThisDevice } from './device-list.ts';

/** No key that opens envelopes is part of it. Whoever hides their addresses here must not show them from the new device. */
export async function provisioningOf({
  self,
  database,
  isProxyOnly,
}: ClientContext): Promise<Provisioning> {
  const { identity, account } = self.keys;
  const chosen = await readPreferences(database.reader);
  const preferences = { ...chosen, allowsDirectLinks: chosen.allowsDirectLinks && !isProxyOnly() };
  return {
    identity,
    account,
    card: self.card.line,
    relayKey: self.membership.relayKey,
    token: self.membership.token,
    preferences,
    names: { ...self.devices.names, [self.deviceUrl]: nameOfThisDevice() },
  };
}

/** `webUrl` is for a card that lacks it. */
export async function provision(
  database: Database,
  { device, signing }: Pick<Keys, 'device' | 'signing'>,
  { identity, account, card, relayKey, token = '', preferences, names, recovery }: Provisioning,
  webUrl?: string,
): Promise<Self> {
  const { name, relay } = parseCard(card);
  const keys = { identity, account, device, signing, encryption: newPrivateKey() };
  const membership = { name, relay: { webUrl, ...relay }, relayKey, token };
  const self = new Self(keys, membership, {
    card,
    names,
    revoking: [],
    erasing: [],
    unseen: [],
    isEnrolled: false,
    isLate: true,
    keyMadeAt: Date.now(),
  });
  if (recovery)
    self.devices = { ...self.devices, card: self.withOwnKey(self.card, new Signer(recovery)).line };
  await KEYS.write(database, keys);
  await database.transaction(async (sql) => {
    await MEMBERSHIP.write(sql, membership);
    await OWN_DEVICES.write(sql, self.devices);
    await changePreferences(sql, preferences);
  });
  return self;
}
