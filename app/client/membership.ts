/** Who this profile is: its keys, and the relay that it has joined. */
import { z } from 'zod';
import { makeCard } from '../protocol/envelope/card.ts';
import type { Card } from '../protocol/envelope/card.ts';
import { encryptionKeyOf, Identity, newPrivateKey } from '../protocol/envelope/keys.ts';
import type { Credentials } from '../protocol/security/client-authentication.ts';
import { generateClientKeys } from '../protocol/security/client-keys.ts';
import { newAccountUrl, newDeviceUrl, relayUrlOf } from '../protocol/urls.ts';
import { Secret } from '../storage/secret.ts';
import { Setting } from '../storage/settings.ts';
import type { Destination } from '../transport/ladder/routes.ts';

const bytes = z.codec(
  z.base64(),
  z.custom<Buffer>((value) => Buffer.isBuffer(value)),
  {
    decode: (base64) => Buffer.from(base64, 'base64'),
    encode: (buffer) => buffer.toString('base64'),
  },
);

const clientKeys = z.object({
  url: z.string(),
  secretKey: bytes,
  signingKey: bytes,
  publicKeys: bytes,
});

const keys = z.object({
  /** Ed25519, the same on all of a person's devices. */
  identity: bytes,
  /** X25519, this device's own. */
  encryption: bytes,
  account: clientKeys,
  device: clientKeys,
});

const membership = z.object({
  name: z.string(),
  relay: z.object({
    host: z.string(),
    ports: z.object({ sstp: z.int(), tunnel: z.int(), http: z.int() }),
    pin: z.string(),
  }),
  /** Where to dial instead of the host, when the relay runs on this computer. */
  localAddress: z.string().optional(),
  relayKey: bytes,
  token: z.string(),
});

export const KEYS = new Secret('keys', keys);
export const MEMBERSHIP = new Setting('membership', membership);

export type Keys = z.output<typeof keys>;
export type Membership = z.output<typeof membership>;

export async function generateKeys(): Promise<Keys> {
  const [account, device] = await Promise.all([
    generateClientKeys(newAccountUrl()),
    generateClientKeys(newDeviceUrl()),
  ]);
  return { identity: newPrivateKey(), encryption: newPrivateKey(), account, device };
}

export interface Self {
  readonly keys: Keys;
  readonly membership: Membership;
  readonly identity: Identity;
  readonly card: Card;
  readonly credentials: Credentials;
}

export function selfOf(own: Keys, joined: Membership): Self {
  const { name, relay, relayKey, token } = joined;
  const identity = new Identity(own.identity);
  const devices = [{ url: own.device.url, encryptionKey: encryptionKeyOf(own.encryption) }];
  return {
    keys: own,
    membership: joined,
    identity,
    card: makeCard(identity, { revision: 1, name, relay, devices }),
    credentials: {
      relayUrl: relayUrlOf(relay.host),
      relayKey,
      device: own.device,
      account: own.account,
      identityUrls: [identity.url],
      userPreAuthToken: token,
    },
  };
}

export function destinationOf({
  relay,
  localAddress,
}: Pick<Membership, 'relay' | 'localAddress'>): Destination {
  return { ...relay, localAddress };
}
