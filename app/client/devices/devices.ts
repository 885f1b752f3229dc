/** Changes to this identity's devices, one at a time, and the renewal of this device's encryption key. */
import type { Input } from '../../api/commands/contract.ts';
import { NEEDS_CONSENT, REVOKED } from '../../api/model/rules.ts';
import { withLog } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { parseDeviceRequest, REVOKED_FOR_GOOD } from '../../protocol/envelope/device-request.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import {
  faultOfSize,
  maySignCards,
  revocationOf,
  speaksFor,
  withStatement,
} from '../../protocol/statements/device-log.ts';
import { signAddition } from '../../protocol/statements/device-statements.ts';
import { newPrivateKey } from '../../protocol/statements/keys.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { CROWDED_OUT, KEYS, OWN_DEVICES, Self } from '../profile/self.ts';
import type { OwnDevices } from '../profile/self.ts';
import { doubtOtherDevices, resendForOtherDevices } from '../sending/resending.ts';
import { provenanceOf } from '../store/cards.ts';
import type { Change } from '../store/commits.ts';
import { refusal } from '../store/context.ts';
import type { ClientContext } from '../store/context.ts';
import { listDevices, today } from './device-list.ts';
import { eraseHistory } from './erasure.ts';
import { devicesAfter, expectRoomToRevoke, migrated, proposalOf } from './own-card.ts';
import {
  introduceThisDevice,
  saveDevices,
  shareEverything,
  showNewCard,
  tellEveryone,
} from './sync.ts';

export const KEY_LIFETIME_MS = 7 * 24 * 60 * 60 * 1000;
const CHECK_EVERY_MS = 60 * 60 * 1000;

/** The connection to our relay, while there is one. */
export interface CardRegistrar {
  /** Sends `proposal`. */
  propose(): void;
  /** True once all that waits for us at the relay now has been collected. */
  drained(): Promise<boolean>;
}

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

  revoke({ url, also, erase = false }: Input<'devices.revoke'>): Promise<void> {
    return this.#inTurn(async () => {
      const { self } = this.#context;
      if (url === self.deviceUrl)
        throw new Error('A device cannot revoke itself. Do it from another one.');
      await this.#expectSay();
      const added = listDevices(self).find((each) => each.url === url)?.added;
      if (!added) return;
      // The device has held each of its backups' keys, and what is on no card has never been seen.
      const urls = [
        url,
        ...added.filter((each) => also?.includes(each) ?? !self.otherDeviceUrls.includes(each)),
      ];
      // Any device could have had the identity's key sign one.
      const unexplained = self.card.log.keys.filter(
        (held) =>
          held.statement.signer === self.identity.key &&
          held.url !== self.deviceUrl &&
          !self.otherDeviceUrls.includes(held.url),
      );
      const wish = {
        revoking: [
          ...new Set([...self.devices.revoking, ...urls, ...unexplained.map((held) => held.url)]),
        ],
        erasing: [...self.devices.erasing, ...(erase ? [url] : [])],
      };
      expectRoomToRevoke(new Self(self.keys, self.membership, { ...self.devices, ...wish }));
      await this.#context.commit((change) => saveDevices(change, () => wish));
      this.#registrar()?.propose();
    });
  }

  /** Gives the URL of the device that may now come online. */
  async approve(pasted: string): Promise<string> {
    const { identityUrl, device } = parseDeviceRequest(pasted);
    if (identityUrl !== this.#context.self.identity.url)
      throw new Error(
        "This request is from someone else's device. Only they or their administrator can approve it.",
      );
    await this.#inTurn(async () => {
      await this.#expectSay();
      await this.#add(device);
    });
    if (!speaksFor(this.#context.self.card.log, device.key, device.url))
      throw new Error(REVOKED_FOR_GOOD);
    return device.url;
  }

  /** A revoked device can still back up its history. Its word for the key then counts for nothing. */
  addRecoveryKey(key: string): Promise<void> {
    return this.#inTurn(async () => {
      await this.#migrate();
      if (!this.#context.self.isRevoked) await this.#add({ key, day: today() });
    });
  }

  /** It goes on the card when we are next online. */
  changeAppearance(
    wish: Pick<OwnDevices, 'newName' | 'newPicture'>,
    also?: (change: Change) => Promise<void>,
  ): Promise<void> {
    return this.#inTurn(async () => {
      await this.#expectSay();
      await this.#context.commit(async (change) => {
        await also?.(change);
        await saveDevices(change, () => wish);
        change.events.push({ type: 'reset' });
      });
      this.#registrar()?.propose();
    });
  }

  markSeen(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#context.self.devices.unseen.length > 0)
        await this.#context.commit((change) => saveDevices(change, () => ({ unseen: [] })));
    });
  }

  async start(): Promise<void> {
    const check = (): Promise<void> =>
      this.#inTurn(async () => {
        await this.#migrate();
        await this.#rotateIfDue();
      }).catch(this.#context.reporting('cannot renew the key'));
    await check();
    this.#timer = setInterval(() => void check(), CHECK_EVERY_MS);
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await this.#last;
  }

  /** The relay says that this card of ours holds, or another of our devices has shown its log. */
  adopt(card: Card, isFromRelay: boolean): Promise<void> {
    return this.#inTurn(async () => {
      const { self, database, emit } = this.#context;
      const heard = isFromRelay ? card : withLog(self.card, card.log);
      try {
        const devices = devicesAfter(
          self,
          heard,
          await provenanceOf(database.reader, card, isFromRelay),
        );
        if (JSON.stringify(devices) !== JSON.stringify(self.devices)) await this.#take(devices);
      } catch (error) {
        if (!(error instanceof MalformedError)) throw error;
        emit(refusal('a card of yours', error.message));
      }
      if (self.isCrowdedOut) this.#context.log.warn(CROWDED_OUT);
      const holds =
        isFromRelay && withoutExtension(proposalOf(self).line) === withoutExtension(card.line);
      if (self.keys.retired?.length && holds && self.isOnCard) this.#eraseOnceDrained();
    });
  }

  async #take(devices: OwnDevices): Promise<void> {
    const { self } = this.#context;
    const after = new Self(self.keys, self.membership, devices);
    const wasEnrolled = self.devices.isEnrolled;
    const hasJoined = after.isOnCard && !wasEnrolled;
    const hasNewcomer =
      after.isOnCard &&
      wasEnrolled &&
      after.otherDeviceUrls.some((url) => !self.otherDeviceUrls.includes(url));
    const hasLost =
      after.isOnCard && self.otherDeviceUrls.some((url) => !after.otherDeviceUrls.includes(url));
    const hasRevoked =
      after.isOnCard &&
      (hasLost || after.card.log.revocations.length > self.card.log.revocations.length);
    const isTheft = after.card.log.revocations
      .slice(self.card.log.revocations.length)
      .some(({ body }) => body.erase ?? body.credential !== undefined);
    const isShownAnew =
      devices.newName !== self.devices.newName || devices.newPicture !== self.devices.newPicture;
    const newcomers = devices.unseen.filter((url) => !self.devices.unseen.includes(url));
    const erases =
      revocationOf(after.card.log, self.deviceUrl)?.body.erase === true && !self.isRevoked;
    const work = async (before: Change): Promise<void> => {
      // Names come in letters, which do not wait their turn here.
      await saveDevices(before, ({ names, isLate }) => ({ ...devices, names, isLate }));
      const change = { ...before, self: after };
      if (hasJoined || hasNewcomer || hasRevoked) await introduceThisDevice(change);
      if (hasNewcomer) await shareEverything(change);
      if (hasJoined || hasRevoked) await tellEveryone(change, hasJoined && !devices.isLate);
      if (isShownAnew) await showNewCard(change);
      if (hasLost) await (isTheft ? doubtOtherDevices : resendForOtherDevices)(change);
      if (erases) await eraseHistory(change);
      for (const url of newcomers) change.events.push({ type: 'newDevice', url });
    };
    await this.#context.commit(work, { erases });
    this.#registrar()?.propose();
    this.#onChange();
  }

  /** Additions need no order, so they go on our card at once. */
  async #add(added: Parameters<typeof signAddition>[2]): Promise<void> {
    const { card, identity, signer } = this.#context.self;
    if (maySignCards(card.log, added.key)) return;
    const log = withStatement(card.log, signAddition(identity.url, signer, added));
    const fault = faultOfSize(log);
    if (fault) throw new Error(`Your card is full: ${fault}. Revoke one that you no longer use.`);
    await this.#context.commit(async (change) => {
      await saveDevices(change, () => ({ card: withLog(card, log).line }));
      await introduceThisDevice(change);
    });
    this.#registrar()?.propose();
  }

  async #expectSay(): Promise<void> {
    await this.#migrate();
    if (this.#context.self.isRevoked) throw new Error(REVOKED);
    if (this.#context.self.request) throw new Error(NEEDS_CONSENT);
  }

  /** The card that we have shown must be on disk before the key from which it was made is replaced. */
  async #migrate(): Promise<void> {
    const { self, database } = this.#context;
    const { card, revoking } = migrated(self);
    const stored = await OWN_DEVICES.read(database.reader);
    if (stored?.card !== card || stored.revoking.length !== revoking.length)
      await this.#context.commit((change) => saveDevices(change, () => ({ card, revoking })));
  }

  /** A clock that was set far back also ends a key's life. */
  async #rotateIfDue(): Promise<void> {
    const { self } = this.#context;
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
