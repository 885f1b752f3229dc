/**
 * A backup's recovery key. It is made from the passphrase, so that backups under one passphrase share
 * a key, and this device need not keep it.
 */
import { createHmac } from 'node:crypto';
import { z } from 'zod';
import { randomName } from '../../protocol/addressing/urls.ts';
import { Signer } from '../../protocol/statements/keys.ts';
import { keyFromPassphrase } from '../../storage/sealed-file.ts';
import { Setting } from '../../storage/settings.ts';
import type { ClientContext } from '../store/context.ts';
import type { Devices } from './devices.ts';

/** Never leaves this device, so nobody else can test a guess against the public key. */
const SALT = new Setting('recovery salt', z.string());

/** Gives the private key, once the public one is on our card. */
export async function recoveryKeyFor(
  { self, database }: ClientContext,
  devices: Devices,
  passphrase: string,
): Promise<Buffer> {
  const salt = await database.transaction(async (sql) => {
    const chosen = (await SALT.read(sql)) ?? randomName();
    await SALT.write(sql, chosen);
    return chosen;
  });
  const secret = await keyFromPassphrase(passphrase, Buffer.from(salt));
  const revoked = new Set([
    ...self.card.log.revocations.flatMap(({ body }) => body.keys),
    ...self.card.log.keys
      .filter(({ url }) => self.devices.revoking.includes(url))
      .map(({ key }) => key),
  ]);
  // Each is a hash of a secret that no backup holds, so a revoked one does not lead to the next.
  for (let number = 0; ; number += 1) {
    const privateKey = createHmac('sha256', secret)
      .update(`furrow recovery key ${number}`)
      .digest();
    const { key } = new Signer(privateKey);
    if (revoked.has(key)) continue;
    await devices.addRecoveryKey(key);
    return privateKey;
  }
}
