/** Who this profile is: its keys, and the relay that it has joined. */
import { z } from 'zod';
import { preferences } from '../../api/model/model.ts';
import { newAccountUrl, newDeviceUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import { makeCard, MAX_DEVICES, parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Card, CardDevice } from '../../protocol/envelope/card.ts';
import { Opener } from '../../protocol/envelope/envelope.ts';
import type { Credentials } from '../../protocol/security/client-authentication.ts';
import { generateClientKeys } from '../../protocol/security/client-keys.ts';
import { encryptionKeyOf, Identity, newPrivateKey } from '../../protocol/statements/keys.ts';
import { Secret } from '../../storage/secret.ts';
import { Setting } from '../../storage/settings.ts';
import type { Destination } from '../../transport/ladder/routes.ts';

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
  /** Earlier ones, to which something may still be on its way. */
  retired: z.array(bytes).optional(),
  account: clientKeys,
  device: clientKeys,
});

const membership = z.object({
  name: z.string(),
  relay: z.object({
    host: z.string(),
    ports: z.object({ sstp: z.int(), tunnel: z.int(), http: z.int() }),
    pin: z.string(),
    webUrl: z.string().optional(),
  }),
  /** Where to dial instead of the host, when the relay runs on this computer. */
  localAddress: z.string().optional(),
  relayKey: bytes,
  token: z.string(),
});

/** What a device that joins an existing identity is given, by a link or in a backup. */
export const provisioning = z.object({
  identity: bytes,
  account: clientKeys,
  card: z.string(),
  relayKey: bytes,
  preferences: preferences.partial(),
  names: z.record(z.string(), z.string()),
});

const ownDevices = z.object({
  /** The latest card that the relay has confirmed. No other is ever shown to a contact. */
  card: z.string(),
  names: z.record(z.string(), z.string()),
  /** Devices that are to come off the card. */
  revoking: z.array(z.string()),
  /** Whether this device has ever been on the card. */
  isEnrolled: z.boolean(),
  /** Whether it joined the identity after others, and so in the middle of conversations. */
  isLate: z.boolean(),
  keyMadeAt: z.number(),
});

export const OWN_DEVICES = new Setting('devices', ownDevices);
export const KEYS = new Secret('keys', keys);
export const MEMBERSHIP = new Setting('membership', membership);

export const CROWDED_OUT = `You have ${MAX_DEVICES} other devices, which is the most. Revoke one, and this one takes its place.`;

export type Keys = z.output<typeof keys>;
export type Provisioning = z.output<typeof provisioning>;
export type OwnDevices = z.output<typeof ownDevices>;
export type Membership = z.output<typeof membership>;

export async function generateKeys(): Promise<Keys> {
  const [account, device] = await Promise.all([
    generateClientKeys(newAccountUrl()),
    generateClientKeys(newDeviceUrl()),
  ]);
  return { identity: newPrivateKey(), encryption: newPrivateKey(), account, device };
}

export class Self {
  readonly membership: Membership;
  readonly identity: Identity;
  readonly credentials: Credentials;
  #keys: Keys;
  #opener: Opener | undefined;
  #devices: OwnDevices;
  #card: Card;

  /** Without `devices`, this is the identity's first. */
  constructor(own: Keys, joined: Membership, devices?: OwnDevices) {
    const { name, relay, relayKey, token } = joined;
    this.membership = joined;
    this.identity = new Identity(own.identity);
    this.#keys = own;
    this.#card = devices
      ? parseTrustedCard(devices.card)
      : makeCard(this.identity, { revision: 1, name, relay, devices: [this.device] });
    this.#devices = devices ?? {
      card: this.#card.line,
      names: {},
      revoking: [],
      isEnrolled: true,
      isLate: false,
      keyMadeAt: Date.now(),
    };
    this.credentials = {
      relayUrl: relayUrlOf(relay.host),
      relayKey,
      device: own.device,
      account: own.account,
      identityUrls: [this.identity.url],
      userPreAuthToken: token,
    };
  }

  get keys(): Keys {
    return this.#keys;
  }

  set keys(changed: Keys) {
    this.#keys = changed;
    this.#opener = undefined;
  }

  get devices(): OwnDevices {
    return this.#devices;
  }

  set devices(changed: OwnDevices) {
    this.#devices = changed;
    this.#card = parseTrustedCard(changed.card);
  }

  get card(): Card {
    return this.#card;
  }

  get opener(): Opener {
    return (this.#opener ??= new Opener(this.#keys.encryption, ...(this.#keys.retired ?? [])));
  }

  get deviceUrl(): string {
    return this.#keys.device.url;
  }

  /** This device, as the card should list it. */
  get device(): CardDevice {
    return { url: this.deviceUrl, encryptionKey: encryptionKeyOf(this.#keys.encryption) };
  }

  get otherDeviceUrls(): string[] {
    return this.#card.devices.map(({ url }) => url).filter((url) => url !== this.deviceUrl);
  }

  get isOnCard(): boolean {
    return this.#card.devices.some(({ url }) => url === this.deviceUrl);
  }

  /** Whether this device is new, and the card has no room for it. */
  get isCrowdedOut(): boolean {
    return !this.#devices.isEnrolled && !this.isOnCard && this.#card.devices.length >= MAX_DEVICES;
  }

  get isRevoked(): boolean {
    return this.#devices.isEnrolled && !this.isOnCard;
  }
}

export function destinationOf({
  relay,
  localAddress,
}: Pick<Membership, 'relay' | 'localAddress'>): Destination {
  return { ...relay, localAddress };
}
