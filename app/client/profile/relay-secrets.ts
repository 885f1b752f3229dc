/** A relay is given the secrets with which we sign in. So each has its own, or one could sign in as us at the other. */
import { hkdfSync } from 'node:crypto';
import type { Keys } from './self.ts';

/** Derived, so that a second try brings the same secrets, and all our devices the same for the account. */
const derive = (privateKey: Buffer, purpose: string, pin: string, like: Buffer): Buffer =>
  Buffer.from(hkdfSync('sha256', privateKey, pin, purpose, like.length));

/** Our keys for the relay with the pin `to`. Those of the one that we leave are kept, in case we come back. */
export function keysForRelay(keys: Keys, from: string, to: string): Keys {
  const { identity, signing, account, device, formerSecrets = {} } = keys;
  const secrets = formerSecrets[to] ?? {
    account: derive(identity, 'furrow account secret 1', to, account.secretKey),
    device: derive(signing, 'furrow device secret 1', to, device.secretKey),
  };
  return {
    ...keys,
    account: { ...account, secretKey: secrets.account },
    device: { ...device, secretKey: secrets.device },
    formerSecrets: {
      ...formerSecrets,
      [from]: { account: account.secretKey, device: device.secretKey },
    },
  };
}
