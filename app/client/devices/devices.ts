/**
 * This identity's devices, and this device's key.
 *
 * The relay holds the one card that counts. Any device may propose the next revision, and hears
 * which one holds. If its own wishes are not in that, it proposes again, so devices that change the
 * card at the same time lose nothing.
 */
import { hostname } from 'node:os';
import type { Device } from '../../api/model/model.ts';
import { makeCard, MAX_DEVICES } from '../../protocol/envelope/card.ts';
import type { Card, CardDevice } from '../../protocol/envelope/card.ts';
import { faultOfName } from '../../protocol/envelope/fields.ts';
import { newPrivateKey } from '../../protocol/statements/keys.ts';
import { CROWDED_OUT, KEYS, OWN_DEVICES, Self } from '../profile/self.ts';
import type { ClientContext } from '../store/context.ts';
import { queueForOwnDevices } from '../store/outbox-rows.ts';
import { saveDevices, shareEverything, tellEveryone } from './sync.ts';

export const KEY_LIFETIME_MS = 7 * 24 * 60 * 60 * 1000;
const CHECK_EVERY_MS = 60 * 60 * 1000;

/** The connection to our relay, while there is one. */
export interface CardRegistrar {
  /** Sends `proposal`. */
  propose(): void;
  /** True once all that waits for us at the relay now has been collected. */
  drained(): Promise<boolean>;
}

const fingerprintOf = (devices: CardDevice[]): string =>
  devices.map(({ url, encryptionKey }) => url + encryptionKey.toString('hex')).join();

export const nameOfThisDevice = (): string => (faultOfName(hostname()) ? 'A computer' : hostname());

export class Devices {
  readonly #context: ClientContext;
  readonly #registrar: () => CardRegistrar | undefined;
  readonly #onChange: () => void;
  #last: Promise<unknown> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    context: ClientContext,
    registrar: () => CardRegistrar | undefined,
    onChange: () => void,
  ) {
    this.#context = context;
    this.#registrar = registrar;
    this.#onChange = onChange;
  }

  /** The card that holds, or the next if we want it changed. */
  get proposal(): Card {
    const { card, device, devices, identity, membership, isRevoked, isOnCard } = this.#context.self;
    const kept = card.devices.filter(({ url }) => !devices.revoking.includes(url));
    const wanted = isOnCard
      ? kept.map((each) => (each.url === device.url ? device : each))
      : [...kept, device].slice(0, MAX_DEVICES);
    if (isRevoked || fingerprintOf(wanted) === fingerprintOf(card.devices)) return card;
    return makeCard(identity, {
      revision: card.revision + 1,
      name: card.name,
      // A device that runs Furrow 0.1 leaves the web address off the cards that it makes.
      relay: { ...card.relay, webUrl: card.relay.webUrl ?? membership.relay.webUrl },
      devices: wanted,
    });
  }

  list(): Device[] {
    const { card, devices, deviceUrl } = this.#context.self;
    return card.devices.map(({ url }) => ({
      url,
      name: url === deviceUrl ? nameOfThisDevice() : (devices.names[url] ?? 'Another device'),
      isThisOne: url === deviceUrl,
      isBeingRevoked: devices.revoking.includes(url),
    }));
  }

  revoke(url: string): Promise<void> {
    return this.#inTurn(async () => {
      const { self } = this.#context;
      if (url === self.deviceUrl)
        throw new Error('A device cannot revoke itself. Do it from another one.');
      if (!self.otherDeviceUrls.includes(url)) return;
      await this.#context.commit((change) =>
        saveDevices(change, ({ revoking }) => ({ revoking: [...revoking, url] })),
      );
      this.#registrar()?.propose();
    });
  }

  async start(): Promise<void> {
    const check = (): Promise<void> =>
      this.#inTurn(() => this.#rotateIfDue()).catch(
        this.#context.reporting('cannot renew the key'),
      );
    await check();
    this.#timer = setInterval(() => void check(), CHECK_EVERY_MS);
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await this.#last;
  }

  /** The relay says that this card of ours holds. */
  adopt(card: Card): Promise<void> {
    return this.#inTurn(async () => {
      const { self } = this.#context;
      if (card.revision < self.card.revision) return;
      if (card.line !== self.card.line) {
        await this.#take(card);
        if (this.proposal.line !== card.line) this.#registrar()?.propose();
      }
      if (self.isCrowdedOut) this.#context.log.warn(CROWDED_OUT);
      if (self.keys.retired?.length && this.proposal.line === card.line && self.isOnCard)
        this.#eraseOnceDrained();
    });
  }

  async #take(card: Card): Promise<void> {
    const { self } = this.#context;
    const { isEnrolled: wasEnrolled, revoking } = self.devices;
    const urls = card.devices.map(({ url }) => url);
    const isOnCard = urls.includes(self.deviceUrl);
    const hasJoined = isOnCard && !wasEnrolled;
    const hasNewcomer =
      isOnCard &&
      wasEnrolled &&
      urls.some((url) => url !== self.deviceUrl && !self.otherDeviceUrls.includes(url));
    const hasRevoked = isOnCard && revoking.some((url) => !urls.includes(url));
    await this.#context.commit(async (before) => {
      const devices = await saveDevices(before, () => ({
        card: card.line,
        revoking: revoking.filter((url) => urls.includes(url)),
        isEnrolled: wasEnrolled || isOnCard,
      }));
      const change = { ...before, self: new Self(self.keys, self.membership, devices) };
      if (hasJoined || hasNewcomer)
        await queueForOwnDevices(change, { kind: 'deviceName', name: nameOfThisDevice() });
      if (hasNewcomer) await shareEverything(change);
      if (hasJoined || hasRevoked) await tellEveryone(change);
    });
    this.#onChange();
  }

  /** A clock that was set far back also ends a key's life. */
  async #rotateIfDue(): Promise<void> {
    const { self, database } = this.#context;
    // The card that we have shown must be on disk before the key from which it was made is replaced.
    if (!(await OWN_DEVICES.read(database.reader)))
      await this.#context.commit((change) => saveDevices(change, () => ({})));
    if (Math.abs(Date.now() - self.devices.keyMadeAt) < KEY_LIFETIME_MS) return;
    const { encryption, retired = [] } = self.keys;
    await this.#saveKeys({ encryption: newPrivateKey(), retired: [encryption, ...retired] });
    await this.#context.commit((change) => saveDevices(change, () => ({ keyMadeAt: Date.now() })));
    this.#registrar()?.propose();
  }

  /** The relay now refuses what is sealed for an old key, so only what it already holds can need one. */
  #eraseOnceDrained(): void {
    const { encryption } = this.#context.self.keys;
    const erase = async (): Promise<void> => {
      if (this.#context.self.keys.encryption === encryption) await this.#saveKeys({ retired: [] });
    };
    this.#registrar()
      ?.drained()
      .then((isDrained) => (isDrained ? this.#inTurn(erase) : undefined))
      .catch(this.#context.reporting('cannot delete old keys'));
  }

  async #saveKeys(changed: { encryption?: Buffer; retired: Buffer[] }): Promise<void> {
    const { self, database } = this.#context;
    const keys = { ...self.keys, ...changed };
    await KEYS.write(database, keys);
    self.keys = keys;
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#last.then(work);
    this.#last = Promise.allSettled([done]);
    return done;
  }
}
