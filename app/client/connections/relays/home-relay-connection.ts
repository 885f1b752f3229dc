/** One connection to the relay. It passes each SSTP event to the part that it concerns. */
import { isDirectorySession } from '../../../protocol/extensions/directory.ts';
import { isPresenceSession } from '../../../protocol/presence/messages.ts';
import type { PresenceClient } from '../../../protocol/presence/presence-client.ts';
import { isBetweenEnds, MEETING_RESOURCE_URL } from '../../../protocol/extensions/resources.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { ReceivedMessage, SstpEvent } from '../../../protocol/sstp/events.ts';
import { SignalSender } from '../../../sessions/signal-sender.ts';
import type { ClientContext } from '../../store/context.ts';
import type { CardKeeper } from '../../devices/devices.ts';
import { Linker } from '../../devices/linking.ts';
import { DirectoryClient } from './directory-client.ts';
import type { DirectoryStore, Listing } from './directory-client.ts';
import type { Roster } from '../presence/presence-tracker.ts';
import { Line } from '../channels/channel.ts';
import type { Receivers } from '../channels/channel.ts';
import { Lines } from '../channels/open-channels.ts';
import type { SessionHandler } from './handshake.ts';

export interface SessionParts {
  readonly context: ClientContext;
  readonly lines: Lines;
  readonly receivers: Receivers;
  readonly roster: Roster;
  readonly colleagues: DirectoryStore;
  readonly linker: Linker;
  readonly listing: () => Listing;
  readonly onSignedIn: (session: RelaySession) => void;
}

export class RelaySession implements SessionHandler, CardKeeper {
  readonly directory: DirectoryClient;
  /** Whether the directory has been read to its end. */
  isTeamKnown = false;
  readonly #connection: SstpConnection;
  readonly #parts: SessionParts;
  readonly #line: Line;
  readonly #meeting: SignalSender;
  #presence: PresenceClient | undefined;

  constructor(connection: SstpConnection, parts: SessionParts) {
    this.#connection = connection;
    this.#parts = parts;
    this.#line = new Line(connection, { kind: 'home' }, parts.receivers);
    this.#meeting = new SignalSender(connection, MEETING_RESOURCE_URL);
    this.directory = new DirectoryClient(connection, parts.colleagues);
  }

  signedIn(): void {
    const { lines, linker, listing, onSignedIn } = this.#parts;
    onSignedIn(this);
    this.directory.start(listing());
    linker.signedIn(this.#meeting);
    lines.add(this.#line);
    void this.#catchUp();
  }

  resume(): void {
    if (!this.#parts.roster.isConnected)
      this.#presence = this.#parts.roster.connected(this.#connection);
  }

  propose(): void {
    this.directory.list(this.#parts.listing());
  }

  drained(): Promise<boolean> {
    return this.directory.drained();
  }

  readonly handle = (event: SstpEvent): Promise<void> | undefined => {
    switch (event.type) {
      case 'established':
        this.#presence = this.#parts.roster.connected(this.#connection);
        break;
      case 'message':
        if (this.#tookOwn(event)) return undefined;
        break;
      case 'acknowledged':
        this.#meeting.onAcknowledged(event.sessionId, event.count);
        break;
      case 'sessionClosed':
        for (const part of [this.#presence, this.#meeting, this.directory])
          part?.onSessionClosed(event.sessionId, event.reason);
        break;
      case 'closed':
        this.#parts.lines.remove(this.#line);
        void this.directory.end();
        if (this.#presence) this.#parts.roster.disconnected(this.#presence);
        break;
      default:
    }
    return this.#line.handle(event, this.directory.catchingUp);
  };

  async #catchUp(): Promise<void> {
    const { context, roster, lines } = this.#parts;
    const draining = this.drained();
    await this.directory.catchingUp;
    this.isTeamKnown = true;
    if (this.#presence) roster.relayAnswered(this.#presence);
    context.statusChanged();
    if (await draining) lines.caughtUp(this.#line);
  }

  /** Takes what only our own relay sends. */
  #tookOwn(message: ReceivedMessage): boolean {
    const { context, linker, receivers } = this.#parts;
    if (receivers.isFinishing()) return true;
    if (isPresenceSession(message.address)) this.#presence?.onMessage(message);
    else if (isDirectorySession(message.address)) this.directory.onMessage(message);
    else if (isBetweenEnds(message.address, MEETING_RESOURCE_URL)) {
      linker.onRequest(message.payload).catch(context.reporting('cannot link a device'));
      this.#connection.inbound.complete(message);
    } else return false;
    return true;
  }
}
