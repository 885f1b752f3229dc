/**
 * What this device wants its identity's card to be, and what it makes of the card that holds.
 *
 * The relay holds the one card that counts. Any device may propose the next revision, and hears
 * which one holds. If its own wishes are not in that, it proposes again, so devices that change the
 * card at the same time lose nothing.
 */
import { isDeviceUrl } from '../../protocol/addressing/urls.ts';
import { mergeCards } from '../../protocol/envelope/card-merging.ts';
import { makeCard, withLog } from '../../protocol/envelope/card.ts';
import type { Card, CardDevice } from '../../protocol/envelope/card.ts';
import { isSameAddress } from '../../protocol/envelope/fields.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import {
  allows,
  faultOfSize,
  hasKeyFor,
  isOpen,
  maySignCards,
  revocationOf,
  speaksFor,
  withRevocation,
} from '../../protocol/statements/device-log.ts';
import type { DeviceLog, Provenance } from '../../protocol/statements/device-log.ts';
import { MAX_DEVICES } from '../../protocol/statements/device-statements.ts';
import type { OwnDevices, Self } from '../profile/self.ts';

const fingerprintOf = (devices: CardDevice[]): string =>
  devices.map(({ url, encryptionKey }) => url + encryptionKey.toString('hex')).join();

const urlsOn = ({ devices }: Card): string[] => devices.map(({ url }) => url);

/** The card that holds, or the next if we want it changed. */
export function proposalOf(self: Self): Card {
  const { card, device, identity } = self;
  if (self.isRevoked || self.request) return card;
  const log = logWithRevocations(self);
  const kept = card.devices.filter(
    ({ url }) => allows(log, url) && !self.devices.revoking.includes(url),
  );
  const wanted = self.isOnCard
    ? kept.map((each) => (each.url === device.url ? device : each))
    : [...kept, device].slice(0, MAX_DEVICES);
  // Through a relay with Furrow 0.1, a new device is on the card before its letter has brought us its key.
  const listed = card.listed.filter(
    ({ url }) => allows(card.log, url) || revocationOf(card.log, url),
  );
  const address = addressFor(self);
  const { name, picture } = appearanceOf(self);
  const isSame =
    fingerprintOf(wanted) === fingerprintOf(listed) &&
    isSameAddress(address, card.address) &&
    name === card.name &&
    picture === card.picture;
  if (isSame) return signedIfNeeded(self, withLog(card, log));
  const { revision, relay } = card;
  const next = makeCard(identity, { revision: revision + 1, name, relay, devices: wanted });
  return self.signed({ ...withLog(next, log), address, picture });
}

/** The name and the picture that we want. The picture is countersigned, like the address. */
export function appearanceOf({ card, devices, isKeyInLog }: Self): Pick<Card, 'name' | 'picture'> {
  const { newName = card.name, newPicture = card.picture } = devices;
  return {
    name: newName,
    picture: !isKeyInLog ? card.picture : newPicture === '' ? undefined : newPicture,
  };
}

/** It is countersigned, so a device whose key does not count leaves it as it is. */
function addressFor({ card, announced, isKeyInLog }: Self): RelayEndpoint | undefined {
  if (!announced || !isKeyInLog) return card.address;
  return isSameAddress(announced, card.relay) ? undefined : announced;
}

function logWithRevocations({ card, devices, signer, isKeyInLog }: Self): DeviceLog {
  let { log } = card;
  if (!isKeyInLog) return log;
  for (const erase of [true, false]) {
    const urls = devices.revoking.filter((url) => devices.erasing.includes(url) === erase);
    if (urls.length > 0)
      log = withRevocation(log, signer, { urls, listedUrls: urlsOn(card), erase });
  }
  return log;
}

function signedIfNeeded(self: Self, card: Card): Card {
  const isByDevice = card.signer !== self.identity.key && maySignCards(card.log, card.signer);
  return isByDevice ? card : self.signed(card);
}

/** Fails if the log would be too large for anyone to take. */
export function expectRoomToRevoke(self: Self): void {
  const fault = faultOfSize(logWithRevocations(self));
  if (fault)
    throw new Error(
      `Your card is full: ${fault}. Ask your team's administrator to revoke the device.`,
    );
}

/**
 * Our devices, once we have heard of this card. Fails if its log cannot be merged.
 *
 * A relay that runs Furrow 0.1 confirms a proposal without its extension.
 */
export function devicesAfter(self: Self, heard: Card, provenance: Provenance): OwnDevices {
  const { card: before, devices, deviceUrl } = self;
  const proposal = proposalOf(self);
  const isConfirmed = provenance.isFromRelay && heard.line === withoutExtension(proposal.line);
  const merged = mergeCards(before, isConfirmed ? proposal : heard, provenance);
  const isEnrolled = devices.isEnrolled || urlsOn(merged).includes(deviceUrl);
  const isDropped = merged.signer === self.identity.key && !urlsOn(merged).includes(deviceUrl);
  const card = isDropped && isEnrolled ? merged : signedIfNeeded(self, self.withOwnKey(merged));

  const isLeft = (url: string): boolean => url !== deviceUrl && !revocationOf(card.log, url);
  const revoking = [
    ...devices.revoking.filter((url) => self.isKeyInLog || urlsOn(card).includes(url)),
    ...lostRevocations(before, card),
    ...(merged.signer === self.identity.key
      ? urlsOn(before).filter((url) => !urlsOn(card).includes(url))
      : []),
  ].filter(isLeft);
  return {
    ...devices,
    card: card.line,
    isEnrolled,
    newName: devices.newName === card.name ? undefined : devices.newName,
    newPicture: devices.newPicture === (card.picture ?? '') ? undefined : devices.newPicture,
    revoking: [...new Set(revoking)],
    erasing: devices.erasing.filter(isLeft),
    unseen: [
      ...new Set([...devices.unseen, ...(devices.isEnrolled ? newcomersTo(before, card) : [])]),
    ].filter(isLeft),
  };
}

/** Those on the losing side of a fork are made again. */
const lostRevocations = (before: Card, after: Card): string[] =>
  before.log.revocations
    .filter(({ id }, index) => after.log.revocations[index]?.id !== id)
    .flatMap(({ body }) => body.urls);

/** A device that has been updated from Furrow 0.1 brings a key, and is not new. A second key for one device is. */
function newcomersTo(before: Card, after: Card): string[] {
  const listed = urlsOn(before);
  const isUpdated = (url: string): boolean => listed.includes(url) && !hasKeyFor(before.log, url);
  return [
    ...urlsOn(after).filter((url) => !listed.includes(url) && !hasKeyFor(before.log, url)),
    ...after.log.keys
      .filter(({ key, url }) => !speaksFor(before.log, key, url) && !isUpdated(url))
      .map(({ url }) => url),
  ];
}

/**
 * For a profile of Furrow 0.1: it adds this device's key. A name for a device that is off the card
 * shows a revocation, which the log must have too.
 */
export function migrated(self: Self): OwnDevices {
  const { card, devices } = self;
  if (self.isKeyInLog && devices.isEnrolled) return devices;
  if (self.isRevoked || !isOpen(card.log)) return devices;
  const gone = Object.keys(devices.names).filter(
    (url) =>
      isDeviceUrl(url) &&
      url !== self.deviceUrl &&
      !urlsOn(card).includes(url) &&
      !hasKeyFor(card.log, url),
  );
  return {
    ...devices,
    card: signedIfNeeded(self, self.withOwnKey(card)).line,
    revoking: [...new Set([...devices.revoking, ...gone])],
  };
}
