/** The publishing and the subscribing client, for one connection (MS-GRVWDPP 3.2 and 3.3). */
import { randomInt } from 'node:crypto';
import type { SstpConnection } from '../sstp/connection.ts';
import type { ReceivedMessage, SessionEnd } from '../sstp/events.ts';
import { unlessMalformed } from '../wire/reader.ts';
import { isIpv4 } from './addresses.ts';
import {
  decodeDpp,
  dppVersionOf,
  encodeDpp,
  encodeSubscriptions,
  PRESENCE_RESOURCE_URL,
} from './messages.ts';
import type { DppVersion, Notification, Presence, Publication, Subscription } from './messages.ts';

/** A server that keeps closing the session is not asked for ever. */
const MAX_REOPENINGS = 8;

export type OwnPresence = Omit<Publication, 'dppSessionId'>;

/** `presence` is undefined when the subscription has lapsed, which counts as offline. */
export type PresenceListener = (deviceUrl: string, presence: Presence | undefined) => void;

export class PresenceClient {
  hasGivenUp = false;
  readonly #connection: SstpConnection;
  readonly #deviceUrl: string;
  readonly #listener: PresenceListener;
  readonly #idOfDevice = new Map<string, number>();
  readonly #deviceOfId = new Map<number, string>();
  #version: DppVersion;
  #sessionId: number;
  #dppSessionId = randomInt(1, 2 ** 31);
  #own: OwnPresence | undefined;
  #lastSubscriptionId = 0;
  #reopenings = 0;

  /** The connection must be established. */
  constructor(connection: SstpConnection, deviceUrl: string, listener: PresenceListener) {
    this.#connection = connection;
    this.#deviceUrl = deviceUrl;
    this.#listener = listener;
    this.#version = dppVersionOf(connection.minorVersion);
    this.#sessionId = this.#open();
  }

  publish(own: OwnPresence): void {
    this.#own = own;
    const addresses = this.#version === 4 ? own.addresses.filter(isIpv4) : own.addresses;
    this.#send(
      encodeDpp(this.#version, {
        type: 'Publish',
        ...own,
        addresses,
        dppSessionId: this.#dppSessionId,
      }),
    );
  }

  /** Subscribing to a device again makes the server report it again, if it is online. */
  subscribe(deviceUrls: string[]): void {
    const subscriptions = deviceUrls.map((deviceUrl) => {
      const subscriptionId = this.#idOfDevice.get(deviceUrl) ?? ++this.#lastSubscriptionId;
      this.#idOfDevice.set(deviceUrl, subscriptionId);
      this.#deviceOfId.set(subscriptionId, deviceUrl);
      return { deviceUrl, subscriptionId };
    });
    this.#sendList('Subscribe', subscriptions);
  }

  unsubscribe(deviceUrls: string[]): void {
    const subscriptions = deviceUrls.flatMap((deviceUrl) => {
      const subscriptionId = this.#forget(deviceUrl);
      if (subscriptionId === undefined) return [];
      return [{ deviceUrl: this.#version === 4 ? deviceUrl : '', subscriptionId }];
    });
    this.#sendList('Unsubscribe', subscriptions);
  }

  onMessage(received: ReceivedMessage): void {
    const decoded = unlessMalformed(() => decodeDpp(received.payload));
    this.#connection.inbound.complete(received);
    // What the server says comes on a session with no addressee (2.1). Others are stored messages.
    const isFromServer = received.address.identityUrl === '' && received.address.deviceUrl === '';
    if (!isFromServer || !decoded || decoded.version > this.#version) return;
    const { version, message } = decoded;
    if (message.type === 'Notify') {
      for (const notification of message.notifications) this.#onNotification(version, notification);
    } else if (message.type === 'VersionRejected' && version < this.#version) {
      this.#version = version;
      this.#startOver(this.#lapse());
    }
  }

  /** 3.2.7.1 and 3.3.7.2 */
  onSessionClosed(sessionId: number, reason: SessionEnd): void {
    if (sessionId !== this.#sessionId) return;
    const watched = this.#lapse();
    this.hasGivenUp = reason === 'Unknown' || ++this.#reopenings > MAX_REOPENINGS;
    if (this.hasGivenUp) return;
    this.#sessionId = this.#open();
    this.#dppSessionId += 1;
    this.#startOver(watched);
  }

  #onNotification(version: DppVersion, notification: Notification): void {
    const { deviceUrl, subscriptionId, ...presence } = notification;
    const subscribed = this.#deviceOfId.get(subscriptionId);
    if (subscribed === undefined || deviceUrl !== (version === 4 ? subscribed : '')) return;
    this.#listener(subscribed, presence);
  }

  #lapse(): string[] {
    const watched = [...this.#idOfDevice.keys()];
    for (const deviceUrl of watched) this.#forget(deviceUrl);
    return watched;
  }

  #forget(deviceUrl: string): number | undefined {
    const id = this.#idOfDevice.get(deviceUrl);
    if (id === undefined) return undefined;
    this.#idOfDevice.delete(deviceUrl);
    this.#deviceOfId.delete(id);
    this.#listener(deviceUrl, undefined);
    return id;
  }

  #startOver(watched: string[]): void {
    if (this.#own) this.publish(this.#own);
    this.subscribe(watched);
  }

  #open(): number {
    const address = {
      resourceUrl: PRESENCE_RESOURCE_URL,
      identityUrl: '',
      deviceUrl: this.#deviceUrl,
    };
    return this.#connection.outbound.open(address);
  }

  #sendList(type: 'Subscribe' | 'Unsubscribe', subscriptions: Subscription[]): void {
    for (const payload of encodeSubscriptions(this.#version, type, subscriptions))
      this.#send(payload);
  }

  #send(payload: Buffer): void {
    this.#connection.outbound.send(this.#sessionId, { header: {}, payload });
  }
}
