/**
 * Makes a profile a device of its own, because another copy of it has gone further. Nothing tells
 * whether that copy still exists, so its device stays on the card until the user revokes it.
 */
import { newDeviceUrl } from '../../protocol/addressing/urls.ts';
import { generateClientKeys } from '../../protocol/security/client-keys.ts';
import { newPrivateKey } from '../../protocol/statements/keys.ts';
import type { Database } from '../../storage/database.ts';
import { RUNS } from '../connections/channels/run.ts';
import { KEYS, OWN_DEVICES, Self } from '../profile/self.ts';
import { renumberUnsent } from '../sending/resending.ts';
import { Commits } from '../store/commits.ts';
import { nameOfThisDevice } from './device-list.ts';

/** The old device's key vouches for the new one, and is then forgotten here. */
export async function fork(database: Database, before: Self): Promise<Self> {
  const { identity, account } = before.keys;
  const device = await generateClientKeys(newDeviceUrl());
  const keys = { identity, account, device, signing: newPrivateKey(), encryption: newPrivateKey() };
  const self = new Self(keys, before.membership, {
    ...before.devices,
    names: { ...before.devices.names, [before.deviceUrl]: nameOfThisDevice() },
    unseen: [before.deviceUrl],
    formerUrl: before.deviceUrl,
    isEnrolled: false,
    keyMadeAt: Date.now(),
  });
  self.devices = { ...self.devices, card: self.withOwnKey(self.card, before.signer).line };
  const writeKeys = await KEYS.prepare(database, keys);
  await new Commits(database, self).commit(
    async (change) => {
      await writeKeys(change.sql);
      await OWN_DEVICES.write(change.sql, self.devices);
      await RUNS.write(change.sql, { names: [], number: 0 });
      await renumberUnsent(change);
    },
    { erases: true },
  );
  return self;
}
