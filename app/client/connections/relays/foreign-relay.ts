/**
 * A connection to another team's relay, where we have no account. We watch our contacts' presence there
 * and leave messages for them. It is told neither our device's URL nor our status.
 */
import { newDeviceUrl, relayUrlOf } from '../../../protocol/addressing/urls.ts';
import type { RelayEndpoint } from '../../../protocol/envelope/fields.ts';
import { STATEMENTS_RESOURCE_URL } from '../../../protocol/extensions/resources.ts';
import {
  decodeStatementsMessage,
  encodeStatementsMessage,
  isStatementsSession,
  MAX_FOLLOWED_AT_ONCE,
} from '../../../protocol/extensions/statements.ts';
import { isPresenceSession } from '../../../protocol/presence/messages.ts';
import type { PresenceClient } from '../../../protocol/presence/presence-client.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { ReceivedMessage, SstpEvent } from '../../../protocol/sstp/events.ts';
import { SignalSender } from '../../../sessions/signal-sender.ts';
import type { Network } from '../../network/network.ts';
import type { ClientContext } from '../../store/context.ts';
import { pinOf } from '../../store/conversation-rows.ts';
import { takeAnnouncement } from '../../store/relay-addresses.ts';
import { Channel } from '../channels/channel.ts';
import type { Receivers } from '../channels/channel.ts';
import type { OpenChannels } from '../channels/open-channels.ts';
import { PresenceTracker } from '../presence/presence-tracker.ts';
import type { PresenceListener } from '../presence/presence-tracker.ts';
import type { ConnectionHandler } from './handshake.ts';
import { Reconnector } from './reconnector.ts';

/** Nothing marks the end of a server's first notifications, and they follow its acknowledgment by a round trip. We allow for that, and this. */
const PRESENCE_SETTLES_MS = 300;

export interface ForeignRelayParts {
  readonly context: ClientContext;
  readonly network: Network;
  readonly channels: OpenChannels;
  readonly receivers: Receivers;
  readonly listener: PresenceListener;
}

export class ForeignRelay {
  readonly tracker: PresenceTracker;
  readonly reconnector: Reconnector;
  /** False while it only has to take our last letters for former fellow members. */
  #isNeeded = true;
  /** The people of whose revocations it is to tell us. */
  readonly #followed = new Set<string>();
  #follower: SignalSender | undefined;
  readonly #key: string;
  readonly #parts: ForeignRelayParts;

  /** `key` is what its contacts have as `Conversation.relay`. */
  constructor(key: string, parts: ForeignRelayParts) {
    const { context, network, listener } = parts;
    const relay = JSON.parse(key) as RelayEndpoint;
    const deviceUrl = newDeviceUrl();
    this.#key = key;
    this.#parts = parts;
    this.tracker = new PresenceTracker(deviceUrl, listener);
    this.tracker.show(undefined);
    this.reconnector = new Reconnector({
      relay,
      identity: { deviceUrl, relayUrl: relayUrlOf(relay.host) },
      network,
      log: context.log,
      createHandler: (connection) => this.#handlerFor(connection),
      onChange: () => context.statusChanged(),
      isPatient: () => !this.#isNeeded,
    });
  }

  /** Why the relay can't be reached. */
  get problem(): string | undefined {
    const { state } = this.reconnector;
    return state.state === 'connecting' ? state.problem : undefined;
  }

  setNeeded(isNeeded: boolean): void {
    if (isNeeded && !this.#isNeeded) this.reconnector.retryNow();
    this.#isNeeded = isNeeded;
  }

  follow(identityUrls: string[]): void {
    const added = identityUrls.filter((url) => !this.#followed.has(url));
    for (const url of added) this.#followed.add(url);
    this.#askToFollow(added);
  }

  #askToFollow(all: string[]): void {
    for (let start = 0; start < all.length; start += MAX_FOLLOWED_AT_ONCE) {
      const identityUrls = all.slice(start, start + MAX_FOLLOWED_AT_ONCE);
      this.#follower?.tell(encodeStatementsMessage({ type: 'follow', identityUrls }));
    }
  }

  async #onStatements(connection: SstpConnection, received: ReceivedMessage): Promise<void> {
    const { context, receivers } = this.#parts;
    if (receivers.isFinishing()) return;
    const message = decodeStatementsMessage(received.payload);
    if (message?.type === 'address')
      await context
        .commit((change) => takeAnnouncement(change, message, pinOf(this.#key)))
        .catch(context.reporting("cannot note a relay's address"));
    connection.inbound.complete(received);
  }

  #handlerFor(connection: SstpConnection): ConnectionHandler {
    const { channels, receivers } = this.#parts;
    const channel = new Channel(connection, { kind: 'foreign', relay: this.#key }, receivers);
    const follower = new SignalSender(connection, STATEMENTS_RESOURCE_URL);
    let presence: PresenceClient | undefined;
    let subscribedAt = 0;
    let settling: NodeJS.Timeout | undefined;
    const handle = (event: SstpEvent): Promise<void> | undefined => {
      switch (event.type) {
        case 'message':
          if (isStatementsSession(event.address)) return this.#onStatements(connection, event);
          if (!isPresenceSession(event.address)) break;
          presence?.onMessage(event);
          return undefined;
        case 'acknowledged':
          follower.onAcknowledged(event.sessionId, event.count);
          settling ??= setTimeout(
            () => presence && this.tracker.relayAnswered(presence),
            PRESENCE_SETTLES_MS + performance.now() - subscribedAt,
          );
          break;
        case 'sessionClosed':
          follower.onSessionClosed(event.sessionId);
          presence?.onSessionClosed(event.sessionId, event.reason);
          // A relay that has no room for more visitors refuses their sessions.
          if (presence?.hasGivenUp)
            connection.close('InternalError', { detail: 'It is too busy for visitors.' });
          break;
        case 'closed':
          clearTimeout(settling);
          channels.remove(channel);
          if (presence) this.tracker.disconnected(presence);
          break;
        default:
      }
      return channel.handle(event);
    };
    const onReady = (): void => {
      subscribedAt = performance.now();
      presence = this.tracker.connected(connection);
      this.#follower = follower;
      this.#askToFollow([...this.#followed]);
      channels.add(channel);
    };
    return { handle, onReady };
  }
}
