/** One connection to the relay. It passes each SSTP event to the part that it concerns. */
import { setTimeout as sleep } from 'node:timers/promises';
import { isDirectorySession } from '../protocol/directory.ts';
import { ENVELOPE_RESOURCE_URL, SIGNAL_RESOURCE_URL } from '../protocol/envelope/letter.ts';
import { isPresenceSession } from '../protocol/presence/messages.ts';
import type { PresenceClient } from '../protocol/presence/presence-client.ts';
import type { SstpConnection } from '../protocol/sstp/connection.ts';
import type { ReceivedMessage, SstpEvent } from '../protocol/sstp/events.ts';
import { Intake } from '../transport/intake.ts';
import { SessionFeeder } from '../transport/session-feeder.ts';
import { SignalSender } from '../transport/signal-sender.ts';
import { DirectoryClient } from './directory-client.ts';
import type { DirectoryStore, Listing } from './directory-client.ts';
import type { Inbox } from './inbox.ts';
import type { Outbox } from './outbox.ts';
import type { Roster } from './roster.ts';
import type { SessionHandler } from './sign-in.ts';
import type { Typing } from './typing.ts';

const FINISH_MS = 1000;
const FINISH_POLL_MS = 5;

interface Parts {
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly roster: Roster;
  readonly typing: Typing;
  readonly colleagues: DirectoryStore;
  readonly listing: () => Listing;
  readonly onSignedIn: (session: RelaySession) => void;
  readonly onTeamKnown: () => void;
}

export class RelaySession implements SessionHandler {
  readonly signals: SignalSender;
  readonly directory: DirectoryClient;
  /** Whether the directory has been read to its end. */
  isTeamKnown = false;
  readonly #connection: SstpConnection;
  readonly #parts: Parts;
  readonly #intake: Intake;
  readonly #feeder: SessionFeeder;
  #presence: PresenceClient | undefined;
  #isFinishing = false;

  constructor(connection: SstpConnection, parts: Parts) {
    this.#connection = connection;
    this.#parts = parts;
    this.#intake = new Intake(connection);
    this.#feeder = new SessionFeeder(connection);
    this.signals = new SignalSender(connection);
    this.directory = new DirectoryClient(connection, parts.colleagues);
  }

  signedIn(): void {
    this.#parts.onSignedIn(this);
    this.directory.start(this.#parts.listing());
    this.#parts.outbox.sendThrough(this.#feeder);
    void this.directory.caughtUp().then(() => {
      this.isTeamKnown = true;
      if (this.#presence) this.#parts.roster.relayAnswered(this.#presence);
      this.#parts.onTeamKnown();
    });
  }

  resume(): void {
    if (!this.#parts.roster.isConnected)
      this.#presence = this.#parts.roster.connected(this.#connection);
  }

  /** Takes nothing new, and gives acknowledgments and receipts a moment to go out. */
  async finish(): Promise<void> {
    this.#isFinishing = true;
    const giveUpAt = performance.now() + FINISH_MS;
    await this.directory.end();
    await this.#parts.inbox.settled();
    while (!this.#parts.outbox.isDrained && performance.now() < giveUpAt) {
      await sleep(FINISH_POLL_MS);
    }
  }

  readonly handle = (event: SstpEvent): Promise<void> | undefined => {
    switch (event.type) {
      case 'established':
        this.#presence = this.#parts.roster.connected(this.#connection);
        break;
      case 'sessionRequested':
        this.#connection.inbound.accept(event.sessionId);
        break;
      case 'message':
        return this.#isFinishing ? undefined : this.#onMessage(event);
      case 'acknowledged':
        this.#feeder.onAcknowledged(event.sessionId, event.count);
        this.signals.onAcknowledged(event.sessionId, event.count);
        break;
      case 'sessionClosed':
        for (const part of [this.#feeder, this.#presence, this.signals, this.directory])
          part?.onSessionClosed(event.sessionId, event.reason);
        break;
      case 'closed':
        this.#parts.outbox.stopSendingThrough(this.#feeder);
        this.#feeder.drop(() => true);
        void this.directory.end();
        if (this.#presence) this.#parts.roster.disconnected(this.#presence);
        break;
      default:
    }
    return undefined;
  };

  /** Anyone may leave anything at the relay. Refused, it would use up our quota there for good. */
  #onMessage(message: ReceivedMessage): Promise<void> | undefined {
    if (message.address.resourceUrl === ENVELOPE_RESOURCE_URL) {
      const storing = this.directory
        .caughtUp()
        .then(() => this.#parts.inbox.receive(message.payload));
      return this.#intake.admit(message, storing);
    }
    if (message.address.resourceUrl === SIGNAL_RESOURCE_URL)
      void this.#parts.typing.hear(message.payload);
    if (isPresenceSession(message.address)) this.#presence?.onMessage(message);
    else if (isDirectorySession(message.address)) this.directory.onMessage(message);
    else this.#connection.inbound.complete(message);
    return undefined;
  }
}
