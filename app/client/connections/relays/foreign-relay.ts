/**
 * A link to another team's relay, where we have no account. We watch our contacts' presence there
 * and leave messages for them. It is told neither our device's URL nor our status.
 */
import type { RelayEndpoint } from '../../../protocol/envelope/fields.ts';
import { isPresenceSession } from '../../../protocol/presence/messages.ts';
import type { PresenceClient } from '../../../protocol/presence/presence-client.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { SstpEvent } from '../../../protocol/sstp/events.ts';
import { newDeviceUrl, relayUrlOf } from '../../../protocol/addressing/urls.ts';
import type { ClientContext } from '../../store/context.ts';
import type { Network } from '../../network/network.ts';
import { RelayLink } from './reconnector.ts';
import { Roster } from '../presence/presence-tracker.ts';
import type { RosterListener } from '../presence/presence-tracker.ts';
import { Line } from '../channels/channel.ts';
import type { Receivers } from '../channels/channel.ts';
import { Lines } from '../channels/open-channels.ts';
import type { SessionHandler } from './handshake.ts';

/** Nothing marks the end of a server's first notifications, and they follow its acknowledgment by a round trip. We allow for that, and this. */
const PRESENCE_SETTLES_MS = 300;

export interface VisitParts {
  readonly context: ClientContext;
  readonly network: Network;
  readonly lines: Lines;
  readonly receivers: Receivers;
  readonly listener: RosterListener;
}

export class Visit {
  readonly roster: Roster;
  readonly link: RelayLink;
  readonly #key: string;
  readonly #parts: VisitParts;

  /** `key` is what its contacts have as `Person.relay`. */
  constructor(key: string, parts: VisitParts) {
    const { context, network, listener } = parts;
    const relay = JSON.parse(key) as RelayEndpoint;
    const deviceUrl = newDeviceUrl();
    this.#key = key;
    this.#parts = parts;
    this.roster = new Roster(deviceUrl, listener);
    this.roster.show(undefined);
    this.link = new RelayLink({
      relay,
      caller: { deviceUrl, relayUrl: relayUrlOf(relay.host) },
      network,
      log: context.log,
      createHandler: (connection) => this.#handlerFor(connection),
      onChange: () => context.statusChanged(),
    });
  }

  /** Why the relay can't be reached. */
  get problem(): string | undefined {
    const { state } = this.link;
    return state.state === 'connecting' ? state.problem : undefined;
  }

  #handlerFor(connection: SstpConnection): SessionHandler {
    const { lines, receivers } = this.#parts;
    const line = new Line(connection, { kind: 'abroad', relay: this.#key }, receivers);
    let presence: PresenceClient | undefined;
    let subscribedAt = 0;
    let settling: NodeJS.Timeout | undefined;
    const handle = (event: SstpEvent): Promise<void> | undefined => {
      switch (event.type) {
        case 'message':
          if (!isPresenceSession(event.address)) break;
          presence?.onMessage(event);
          return undefined;
        case 'acknowledged':
          settling ??= setTimeout(
            () => presence && this.roster.relayAnswered(presence),
            PRESENCE_SETTLES_MS + performance.now() - subscribedAt,
          );
          break;
        case 'sessionClosed':
          presence?.onSessionClosed(event.sessionId, event.reason);
          // A relay that has no room for more visitors refuses their sessions.
          if (presence?.hasGivenUp)
            connection.close('InternalError', { detail: 'It is too busy for visitors.' });
          break;
        case 'closed':
          clearTimeout(settling);
          lines.remove(line);
          if (presence) this.roster.disconnected(presence);
          break;
        default:
      }
      return line.handle(event);
    };
    const signedIn = (): void => {
      subscribedAt = performance.now();
      presence = this.roster.connected(connection);
      lines.add(line);
    };
    return { handle, signedIn };
  }
}
