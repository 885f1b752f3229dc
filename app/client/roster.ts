/** Which contacts are online. A person is online while any of their devices is. */
import type { Card } from '../protocol/envelope/card.ts';
import { PresenceClient } from '../protocol/presence/presence-client.ts';
import type { SstpConnection } from '../protocol/sstp/connection.ts';
import { PRODUCT_VERSION } from '../transport/product.ts';

export interface RosterListener {
  presenceChanged(identityUrl: string, online: boolean): void;
  presenceKnown(): void;
}

export class Roster {
  readonly #ownDeviceUrl: string;
  readonly #listener: RosterListener;
  readonly #devicesOf = new Map<string, string[]>();
  /** A card can list any device URL, so one device may stand for several people. */
  readonly #peopleOn = new Map<string, Set<string>>();
  readonly #onlineDevices = new Set<string>();
  readonly #onlinePeople = new Set<string>();
  #client: PresenceClient | undefined;

  constructor(ownDeviceUrl: string, listener: RosterListener) {
    this.#ownDeviceUrl = ownDeviceUrl;
    this.#listener = listener;
  }

  /**
   * The server says nothing of a device that is offline. So we subscribe to our own device last:
   * once we hear of that, we have heard of everyone who is online.
   */
  get isPresenceKnown(): boolean {
    return this.#onlineDevices.has(this.#ownDeviceUrl);
  }

  isOnline(identityUrl: string): boolean {
    return this.#onlinePeople.has(identityUrl);
  }

  watch({ identityUrl, devices }: Card): void {
    this.#setDevices(
      identityUrl,
      devices.map(({ url }) => url),
    );
  }

  unwatch(identityUrl: string): void {
    this.#setDevices(identityUrl, []);
  }

  /** A new connection takes over from an old one that is still open, and keeps what that knew meanwhile. */
  connected(connection: SstpConnection): PresenceClient {
    const unconfirmed = new Set(this.#onlineDevices);
    const client = new PresenceClient(connection, this.#ownDeviceUrl, (deviceUrl, presence) => {
      if (this.#client !== client) return;
      unconfirmed.delete(deviceUrl);
      if (deviceUrl === this.#ownDeviceUrl && presence?.online) {
        for (const gone of unconfirmed) this.#setOnline(gone, false);
        unconfirmed.clear();
      }
      this.#setOnline(deviceUrl, presence?.online ?? false);
    });
    client.publish({
      online: true,
      addresses: [],
      port: 0,
      platformVersion: `Furrow ${PRODUCT_VERSION}`,
    });
    client.subscribe([...this.#peopleOn.keys(), this.#ownDeviceUrl]);
    this.#client = client;
    return client;
  }

  disconnected(client: PresenceClient): void {
    if (this.#client !== client) return;
    this.#client = undefined;
    for (const deviceUrl of this.#onlineDevices) this.#setOnline(deviceUrl, false);
  }

  #setDevices(identityUrl: string, listed: string[]): void {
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
    this.#client?.subscribe(added);
    this.#update(identityUrl);
  }

  #setOnline(deviceUrl: string, online: boolean): void {
    if (online) this.#onlineDevices.add(deviceUrl);
    else this.#onlineDevices.delete(deviceUrl);
    for (const identityUrl of this.#peopleOn.get(deviceUrl) ?? []) this.#update(identityUrl);
    if (online && deviceUrl === this.#ownDeviceUrl) this.#listener.presenceKnown();
  }

  #update(identityUrl: string): void {
    const online =
      this.#devicesOf.get(identityUrl)?.some((url) => this.#onlineDevices.has(url)) ?? false;
    if (online === this.isOnline(identityUrl)) return;
    if (online) this.#onlinePeople.add(identityUrl);
    else this.#onlinePeople.delete(identityUrl);
    this.#listener.presenceChanged(identityUrl, online);
  }
}
