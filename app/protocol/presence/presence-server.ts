/** The presence server's side of one connection (MS-GRVWDPP 3.4). */
import { isDeviceUrl } from '../addressing/urls.ts';
import type { Allowance } from '../sstp/allowance.ts';
import type { SstpConnection } from '../sstp/connection.ts';
import type { ReceivedMessage, SessionAddress } from '../sstp/events.ts';
import { unlessMalformed } from '../wire/reader.ts';
import { firstAddresses, isIpv4 } from './addresses.ts';
import {
  decodeDpp,
  dppVersionOf,
  encodeDpp,
  encodeNotifications,
  MAX_MESSAGE_BYTES,
  PRESENCE_RESOURCE_URL,
} from './messages.ts';
import type { DppVersion, Notification, Presence, Publication, Subscription } from './messages.ts';
import type { PresenceTable, Watcher } from './presence-table.ts';
import { newsOf, shownTo } from './privacy.ts';
import type { GuardedPresence, Privacy, Subscriber } from './privacy.ts';

/** With these two, any one notification fits a Notify. */
const MAX_ADDRESS_BYTES = 1500;
const MAX_PLATFORM_VERSION_LENGTH = 255;
/** Past this, changes wait and replace each other, so a slow subscriber holds bounded memory. */
const MAX_UNACKNOWLEDGED = 64;

/** A client that has closed our session more often than this is told nothing more. */
const MAX_REOPENINGS = 8;

/** A device that takes no connections has no use for others knowing where it is. */
const NOWHERE = { translatedAddress: '0.0.0.0', translatedPort: 0 };

const TO_CLIENT: SessionAddress = {
  resourceUrl: PRESENCE_RESOURCE_URL,
  identityUrl: '',
  deviceUrl: '',
};

export interface PresenceServerOptions {
  readonly table: PresenceTable;
  readonly subscriptions: Allowance;
  /** Where the connection comes from. */
  readonly translated: { translatedAddress: string; translatedPort: number };
  /** Asks for a call to `flush`, soon but not at once, so that changes share a message. */
  readonly scheduleFlush: () => void;
}

export class PresenceServer implements Watcher {
  readonly #connection: SstpConnection;
  readonly #options: PresenceServerOptions;
  readonly #inboundSessions = new Set<number>();
  readonly #idOfDevice = new Map<string, number>();
  readonly #deviceOfId = new Map<number, string>();
  readonly #changes = new Map<string, Presence>();
  #outbound: { sessionId: number; unacknowledged: number } | undefined;
  #reopenings = 0;
  #isFlushDue = false;
  #version: DppVersion = 5;
  #authenticatedUrl: string | undefined;
  /** A client publishes before it has authenticated, so its last word is held until then. */
  #claim: { deviceUrl: string; publication: Publication } | undefined;
  #privacy: Privacy | undefined;
  #subscriber: Subscriber = { kind: 'visitor' };

  constructor(connection: SstpConnection, options: PresenceServerOptions) {
    this.#connection = connection;
    this.#options = options;
  }

  deviceAuthenticated(deviceUrl: string): void {
    this.#authenticatedUrl = deviceUrl;
    this.#publishClaim();
  }

  /** From whom this connection's own device is hidden. */
  setPrivacy({ identityUrls, hidesFromVisitors }: Privacy): void {
    const hidesAnything = identityUrls.length > 0 || hidesFromVisitors;
    this.#privacy = hidesAnything ? { identityUrls, hidesFromVisitors } : undefined;
    this.#publishClaim();
  }

  /** Who is at the other end, which decides what they are shown of guarded devices. */
  setSubscriber(subscriber: Subscriber): void {
    const before = this.#subscriber;
    this.#subscriber = subscriber;
    for (const deviceUrl of this.#idOfDevice.keys()) {
      const presence = this.#options.table.presenceOf(deviceUrl);
      this.#tell(deviceUrl, newsOf(shownTo(before, presence), shownTo(subscriber, presence)));
    }
  }

  onSessionRequested(sessionId: number): void {
    this.#inboundSessions.add(sessionId);
    this.#connection.inbound.accept(sessionId);
  }

  onMessage(received: ReceivedMessage): void {
    this.#process(received);
    this.#connection.inbound.complete(received);
  }

  onAcknowledged(sessionId: number, count: number): void {
    if (this.#outbound?.sessionId !== sessionId) return;
    this.#outbound.unacknowledged -= count;
    if (this.#changes.size > 0) this.#flushSoon();
  }

  onSessionClosed(sessionId: number): void {
    if (this.#outbound?.sessionId === sessionId) {
      this.#outbound = undefined;
      this.#reopenings += 1;
    }
    if (this.#inboundSessions.delete(sessionId) && this.#inboundSessions.size === 0) this.end();
  }

  /** 3.4.7.1 */
  end(): void {
    for (const deviceUrl of this.#idOfDevice.keys()) this.#unsubscribe(deviceUrl);
    this.#claim = undefined;
    if (this.#authenticatedUrl) this.#options.table.withdraw(this.#authenticatedUrl, this);
  }

  changed(deviceUrl: string, presence: GuardedPresence, before?: GuardedPresence): void {
    const now = shownTo(this.#subscriber, presence);
    this.#tell(deviceUrl, presence.privacy ? newsOf(shownTo(this.#subscriber, before), now) : now);
  }

  flush(): void {
    this.#isFlushDue = false;
    if (this.#isBacklogged) return;
    const notifications = Array.from(this.#changes, (change) => this.#notificationOf(...change));
    this.#changes.clear();
    for (const payload of encodeNotifications(this.#version, notifications)) this.#send(payload);
  }

  #tell(deviceUrl: string, presence: Presence | undefined): void {
    if (!presence) return;
    this.#flushSoon();
    this.#changes.set(deviceUrl, presence);
  }

  #flushSoon(): void {
    if (!this.#isFlushDue) this.#options.scheduleFlush();
    this.#isFlushDue = true;
  }

  /** 3.4.5: what can't be read is ignored, and only a newer version is answered. */
  #process({ payload, address }: ReceivedMessage): void {
    if (payload.length < 3 || payload.length > MAX_MESSAGE_BYTES) return;
    const ourVersion = dppVersionOf(this.#connection.minorVersion);
    if (payload.readUInt8(0) > ourVersion) {
      if (!this.#isBacklogged) this.#send(encodeDpp(ourVersion, { type: 'VersionRejected' }));
      return;
    }
    const decoded = unlessMalformed(() => decodeDpp(payload));
    if (!decoded) return;
    const { version, message } = decoded;
    if (message.type === 'Publish') {
      this.#claim = { deviceUrl: address.deviceUrl, publication: message };
      this.#publishClaim();
    } else if (message.type === 'Subscribe') {
      this.#version = version;
      for (const subscription of message.devices) this.#subscribe(subscription);
    } else if (message.type === 'Unsubscribe') {
      for (const { deviceUrl, subscriptionId } of message.devices) {
        this.#unsubscribe(version === 4 ? deviceUrl : (this.#deviceOfId.get(subscriptionId) ?? ''));
      }
    }
  }

  #publishClaim(): void {
    if (!this.#claim || this.#claim.deviceUrl !== this.#authenticatedUrl) return;
    const { online, addresses, port, dppSessionId, platformVersion } = this.#claim.publication;
    const presence = {
      online,
      addresses: firstAddresses(addresses, MAX_ADDRESS_BYTES),
      port,
      ...(port === 0 ? NOWHERE : this.#options.translated),
      dppSessionId,
      platformVersion: platformVersion.slice(0, MAX_PLATFORM_VERSION_LENGTH),
      ...(this.#privacy && { privacy: this.#privacy }),
    };
    this.#options.table.publish(this.#claim.deviceUrl, presence, this);
  }

  #subscribe({ deviceUrl, subscriptionId }: Subscription): void {
    const { table, subscriptions } = this.#options;
    this.#unsubscribe(deviceUrl);
    if (!isDeviceUrl(deviceUrl) || !subscriptions.take(1)) return;
    this.#idOfDevice.set(deviceUrl, subscriptionId);
    this.#deviceOfId.set(subscriptionId, deviceUrl);
    table.watch(deviceUrl, this);
    const presence = table.presenceOf(deviceUrl);
    if (presence?.online) this.changed(deviceUrl, presence);
  }

  #unsubscribe(deviceUrl: string): void {
    const id = this.#idOfDevice.get(deviceUrl);
    if (id === undefined) return;
    this.#idOfDevice.delete(deviceUrl);
    if (this.#deviceOfId.get(id) === deviceUrl) this.#deviceOfId.delete(id);
    this.#changes.delete(deviceUrl);
    this.#options.subscriptions.release(1);
    this.#options.table.unwatch(deviceUrl, this);
  }

  /** 4.1 names the device and has no room for IPv6. 5.0 goes by the identifier alone. */
  #notificationOf(deviceUrl: string, presence: Presence): Notification {
    const subscriptionId = this.#idOfDevice.get(deviceUrl) ?? 0;
    if (this.#version === 5) return { deviceUrl: '', subscriptionId, ...presence };
    return {
      ...presence,
      deviceUrl,
      subscriptionId,
      addresses: presence.addresses.filter(isIpv4),
      translatedAddress: isIpv4(presence.translatedAddress)
        ? presence.translatedAddress
        : '0.0.0.0',
    };
  }

  get #isBacklogged(): boolean {
    if (this.#reopenings > MAX_REOPENINGS) return true;
    return (this.#outbound?.unacknowledged ?? 0) >= MAX_UNACKNOWLEDGED;
  }

  #send(payload: Buffer): void {
    const { outbound } = this.#connection;
    this.#outbound ??= { sessionId: outbound.open(TO_CLIENT), unacknowledged: 0 };
    this.#outbound.unacknowledged += 1;
    const header = { acknowledgeImmediately: this.#isBacklogged };
    outbound.send(this.#outbound.sessionId, { header, payload });
  }
}
