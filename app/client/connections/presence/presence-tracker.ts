/** Which contacts are online, and what we tell them of ourselves. A person is online while any of their devices is. */
import type { Presence } from '../../../api/model/model.ts';
import type {
  Presence as DevicePresence,
  Publication,
} from '../../../protocol/presence/messages.ts';
import { moodOf, PLAIN_MOOD, platformVersionOf } from '../../../protocol/presence/mood.ts';
import type { Mood } from '../../../protocol/presence/mood.ts';
import { PresenceClient } from '../../../protocol/presence/presence-client.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import { PRODUCT_VERSION } from '../../../runtime/product.ts';

const OFFLINE: Presence = { online: false, ...PLAIN_MOOD, lastSeen: null };

const NOWHERE: Pick<Publication, 'addresses' | 'port'> = { addresses: [], port: 0 };

/** Where a contact's device says that it is. */
export interface Sighting {
  readonly deviceUrl: string;
  readonly presence: DevicePresence;
}

export interface PresenceListener {
  presenceChanged(identityUrl: string, presence: Presence): void;
  presenceKnown(): void;
  deviceSeen(sighting: Sighting): void;
}

export class PresenceTracker {
  readonly #ownDeviceUrl: string;
  readonly #listener: PresenceListener;
  readonly #devicesOf = new Map<string, string[]>();
  /** A card can list any device URL, so one device may stand for several people. */
  readonly #peopleOn = new Map<string, Set<string>>();
  readonly #onlineDevices = new Map<string, Mood>();
  readonly #presences = new Map<string, Presence>();
  /** Devices that an earlier connection had as online, and the present one has not named yet. */
  #unconfirmed = new Set<string>();
  /** Undefined while we appear offline. */
  #ownMood: Mood | undefined = PLAIN_MOOD;
  #where = NOWHERE;
  #isPresenceKnown = false;
  #client: PresenceClient | undefined;
  #isHeld = false;

  constructor(ownDeviceUrl: string, listener: PresenceListener) {
    this.#ownDeviceUrl = ownDeviceUrl;
    this.#listener = listener;
  }

  /**
   * The server says nothing of a device that is offline. So we subscribe to our own device last:
   * once we hear of that, we have heard of everyone who is online.
   */
  get isPresenceKnown(): boolean {
    return this.#isPresenceKnown;
  }

  get isConnected(): boolean {
    return this.#client !== undefined;
  }

  presenceOf(identityUrl: string): Presence {
    return this.#presences.get(identityUrl) ?? OFFLINE;
  }

  /** With no mood we appear offline. */
  show(mood: Mood | undefined): void {
    if (JSON.stringify(mood) === JSON.stringify(this.#ownMood)) return;
    this.#ownMood = mood;
    this.#publish();
  }

  /** Where we take direct links. */
  listenAt(where: typeof NOWHERE): void {
    if (JSON.stringify(where) === JSON.stringify(this.#where)) return;
    this.#where = where;
    if (this.#ownMood) this.#publish();
  }

  /** A person with no devices is no longer watched. */
  watch(people: { identityUrl: string; deviceUrls: string[] }[]): void {
    const added = people.flatMap(({ identityUrl, deviceUrls }) =>
      this.#setDevices(identityUrl, deviceUrls),
    );
    if (added.length === 0 || !this.#client) return;
    this.#isPresenceKnown &&= !this.#ownMood;
    this.#client.subscribe([...added, this.#ownDeviceUrl]);
  }

  /**
   * A new connection takes over from an old one that is still open, and keeps what that knew meanwhile.
   * With `isHeld`, nothing is published before `release`.
   */
  connected(connection: SstpConnection, isHeld = false): PresenceClient {
    this.#unconfirmed = new Set(this.#onlineDevices.keys());
    const client = new PresenceClient(connection, this.#ownDeviceUrl, (deviceUrl, presence) => {
      if (this.#client !== client) return;
      if (deviceUrl !== this.#ownDeviceUrl) {
        if (presence?.online) this.#listener.deviceSeen({ deviceUrl, presence });
        this.#setMood(deviceUrl, presence?.online ? moodOf(presence.platformVersion) : undefined);
      } else if (presence) {
        this.#confirm();
      }
    });
    this.#client = client;
    this.#isHeld = isHeld;
    // Even "offline" would tell subscribers that we have connected, and from where.
    if (this.#ownMood) this.#publish();
    client.subscribe([...this.#peopleOn.keys(), this.#ownDeviceUrl]);
    return client;
  }

  release(client: PresenceClient | undefined): void {
    if (this.#client !== client) return;
    this.#isHeld = false;
    if (this.#ownMood) this.#publish();
  }

  /** The relay has answered something that we asked after subscribing. Without our own presence, that must do. */
  relayAnswered(client: PresenceClient): void {
    if (this.#client === client && !this.#ownMood) this.#confirm();
  }

  disconnected(client: PresenceClient): void {
    if (this.#client !== client) return;
    this.#client = undefined;
    this.#isPresenceKnown = false;
    for (const deviceUrl of this.#onlineDevices.keys()) this.#setMood(deviceUrl, undefined);
  }

  #publish(): void {
    if (this.#isHeld) return;
    this.#client?.publish({
      online: this.#ownMood !== undefined,
      ...(this.#ownMood ? this.#where : NOWHERE),
      platformVersion: platformVersionOf(`Furrow ${PRODUCT_VERSION}`, this.#ownMood ?? PLAIN_MOOD),
    });
  }

  #confirm(): void {
    for (const gone of this.#unconfirmed) this.#setMood(gone, undefined);
    this.#isPresenceKnown = true;
    this.#listener.presenceKnown();
  }

  /** Gives the devices that are new. */
  #setDevices(identityUrl: string, listed: string[]): string[] {
    const before = this.#devicesOf.get(identityUrl) ?? [];
    const after = listed.filter((url) => url !== this.#ownDeviceUrl);
    this.#devicesOf.set(identityUrl, after);
    for (const url of before.filter((each) => !after.includes(each))) {
      const people = this.#peopleOn.get(url);
      people?.delete(identityUrl);
      if (people?.size !== 0) continue;
      this.#peopleOn.delete(url);
      this.#client?.unsubscribe([url]);
    }
    const added = after.filter((url) => !before.includes(url));
    for (const url of added)
      this.#peopleOn.set(url, (this.#peopleOn.get(url) ?? new Set<string>()).add(identityUrl));
    this.#update(identityUrl);
    return added;
  }

  #setMood(deviceUrl: string, mood: Mood | undefined): void {
    this.#unconfirmed.delete(deviceUrl);
    if (mood) this.#onlineDevices.set(deviceUrl, mood);
    else this.#onlineDevices.delete(deviceUrl);
    for (const identityUrl of this.#peopleOn.get(deviceUrl) ?? []) this.#update(identityUrl);
  }

  #update(identityUrl: string): void {
    const before = this.presenceOf(identityUrl);
    const moods = this.#devicesOf
      .get(identityUrl)
      ?.flatMap((url) => this.#onlineDevices.get(url) ?? []);
    // A device with Furrow 0.1 does not hear that its user has chosen not to be disturbed.
    const mood =
      moods?.find(({ availability }) => availability === 'busy') ??
      moods?.find(({ availability }) => availability === 'available') ??
      moods?.[0];
    const isSame = mood
      ? before.online && before.availability === mood.availability && before.note === mood.note
      : !before.online;
    if (isSame) return;
    const presence = { online: mood !== undefined, ...(mood ?? PLAIN_MOOD), lastSeen: Date.now() };
    this.#presences.set(identityUrl, presence);
    this.#listener.presenceChanged(identityUrl, presence);
  }
}
