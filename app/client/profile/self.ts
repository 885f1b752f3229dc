/** Who this profile is: its keys, and the relay that it has joined. */
import { z } from 'zod';
import { preferences } from '../../api/model/model.ts';
import { newAccountUrl, newDeviceUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import {
  countersigned,
  makeCard,
  parseTrustedCard,
  withLog,
} from '../../protocol/envelope/card.ts';
import type { Card, CardDevice } from '../../protocol/envelope/card.ts';
import { formatDeviceRequest } from '../../protocol/envelope/device-request.ts';
import { Opener } from '../../protocol/envelope/envelope.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import type { Credentials } from '../../protocol/security/client-authentication.ts';
import { generateClientKeys } from '../../protocol/security/client-keys.ts';
import { revocationOf, speaksFor, withStatement } from '../../protocol/statements/device-log.ts';
import {
  MAX_DEVICES,
  signAddition,
  sstpHashOf,
} from '../../protocol/statements/device-statements.ts';
import type { NewDevice } from '../../protocol/statements/device-statements.ts';
import {
  encryptionKeyOf,
  Identity,
  newPrivateKey,
  Signer,
} from '../../protocol/statements/keys.ts';
import type { Database } from '../../storage/database.ts';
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
  /** Ed25519, this device's own. */
  signing: bytes,
  /** X25519, this device's own. */
  encryption: bytes,
  /** Earlier ones, to which something may still be on its way. */
  retired: z.array(bytes).optional(),
  account: clientKeys,
  device: clientKeys,
  /** By pin: the secret keys of those two at the relays that we have left. */
  formerSecrets: z.record(z.string(), z.object({ account: bytes, device: bytes })).optional(),
});

export const relayEndpoint = z.object({
  host: z.string(),
  ports: z.object({ sstp: z.int(), tunnel: z.int(), http: z.int() }),
  pin: z.string(),
  webUrl: z.string().optional(),
});

const membership = z.object({
  name: z.string(),
  relay: relayEndpoint,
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
  /** Of the invitation, with which the account gets back into a restored relay. */
  token: z.string().optional(),
  /** Only in a backup: the key that adds the device on which it is restored. */
  recovery: bytes.optional(),
});

const ownDevices = z.object({
  /** Its devices and revocations are those that the relay has confirmed. No others are ever shown to a contact. */
  card: z.string(),
  names: z.record(z.string(), z.string()),
  /** Devices that are to come off the card. */
  revoking: z.array(z.string()),
  /** Those of them that are to erase their history. */
  erasing: z.array(z.string()).default([]),
  /** New devices and backups that the user has not seen here. */
  unseen: z.array(z.string()).default([]),
  /** The device that this profile was, until it found that another copy of it had gone further. */
  formerUrl: z.string().optional(),
  /** What is to go on the card, until it is there. An empty picture is none. */
  newName: z.string().optional(),
  newPicture: z.string().optional(),
  /** Whether this device has ever been on the card. */
  isEnrolled: z.boolean(),
  /** Whether it joined the identity after others, and so in the middle of conversations. */
  isLate: z.boolean(),
  keyMadeAt: z.number(),
});

export const OWN_DEVICES = new Setting('devices', ownDevices);
export const KEYS = new Secret('keys', keys.partial({ signing: true }));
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
  return {
    identity: newPrivateKey(),
    signing: newPrivateKey(),
    encryption: newPrivateKey(),
    account,
    device,
  };
}

/** A profile of Furrow 0.1 gets its device's signing key here. */
export async function readKeys(database: Database): Promise<Keys | undefined> {
  const stored = await KEYS.read(database);
  if (!stored) return undefined;
  const whole = { ...stored, signing: stored.signing ?? newPrivateKey() };
  if (!stored.signing) await KEYS.write(database, whole);
  return whole;
}

export const newDeviceOf = ({ signing, device }: Pick<Keys, 'signing' | 'device'>): NewDevice => ({
  key: new Signer(signing).key,
  url: device.url,
  sstp: sstpHashOf(device.publicKeys),
});

export class Self {
  readonly membership: Membership;
  readonly identity: Identity;
  /** This device's own. */
  readonly signer: Signer;
  readonly credentials: Credentials;
  /** Where our relay has last said it is. It is read when the client goes online. */
  announced: RelayEndpoint | undefined;
  #keys: Keys;
  #opener: Opener | undefined;
  #devices: OwnDevices;
  #card: Card;

  /** Without `devices`, this is the identity's first. */
  constructor(own: Keys, joined: Membership, devices?: OwnDevices) {
    const { name, relay, relayKey, token } = joined;
    this.membership = joined;
    this.identity = new Identity(own.identity);
    this.signer = new Signer(own.signing);
    this.#keys = own;
    this.#card = devices
      ? parseTrustedCard(devices.card)
      : this.signed(
          this.withOwnKey(
            makeCard(this.identity, { revision: 1, name, relay, devices: [this.device] }),
          ),
        );
    this.#devices = devices ?? {
      card: this.#card.line,
      names: {},
      revoking: [],
      erasing: [],
      unseen: [],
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

  /** Of our relay, as far as we know. */
  get address(): RelayEndpoint {
    return this.announced ?? this.#card.address ?? this.membership.relay;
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

  get isKeyInLog(): boolean {
    return speaksFor(this.#card.log, this.signer.key, this.deviceUrl);
  }

  /** A log that does not know us yet, as after a restore of the relay, has not revoked us. */
  get isRevoked(): boolean {
    const { log, signer } = this.#card;
    if (revocationOf(log, this.deviceUrl)) return true;
    if (!this.#devices.isEnrolled) return false;
    // Furrow 0.1 revokes a device by leaving it off the card.
    return !this.#isAllowed || (!this.isOnCard && signer === log.owner.identityKey);
  }

  /** What another device or the administrator must approve, if this device is new and nothing vouches for it. */
  get request(): string | undefined {
    const isWaiting = !this.#isAllowed && !this.isRevoked;
    return isWaiting ? formatDeviceRequest(this.identity, newDeviceOf(this.#keys)) : undefined;
  }

  get #isAllowed(): boolean {
    return this.isKeyInLog || speaksFor(this.#card.log, this.identity.key, this.deviceUrl);
  }

  /** Changes nothing once a revocation has ended the identity's say. */
  withOwnKey(card: Card, voucher: Signer = this.identity): Card {
    if (speaksFor(card.log, this.signer.key, this.deviceUrl)) return card;
    const addition = signAddition(this.identity.url, voucher, newDeviceOf(this.#keys));
    return withLog(card, withStatement(card.log, addition));
  }

  /** With this device's signature, if that counts. */
  signed(card: Card): Card {
    if (!speaksFor(card.log, this.signer.key, this.deviceUrl)) return card;
    // A device that runs Furrow 0.1 leaves the web address off the cards that it makes.
    const webUrl = card.relay.webUrl ?? this.membership.relay.webUrl;
    return countersigned(card, this.signer, { ...card.relay, webUrl });
  }
}

export function destinationOf({
  relay,
  localAddress,
}: Pick<Membership, 'relay' | 'localAddress'>): Destination {
  return { ...relay, localAddress };
}
