/** A channel carries a client's envelopes, files and signals over one SSTP connection: to its relay, to another team's, or to a contact. */
import { isSealedFor } from '../../../protocol/envelope/header.ts';
import { decodeMailboxMessage, isMailboxSession } from '../../../protocol/extensions/mailbox.ts';
import {
  CARD_RESOURCE_URL,
  ENVELOPE_RESOURCE_URL,
  FILE_RESOURCE_URL,
  isBetweenEnds,
  OUTDATED_CARD,
  SIGNAL_RESOURCE_URL,
} from '../../../protocol/extensions/resources.ts';
import type { CloseReason } from '../../../protocol/sstp/codes.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { ReceivedMessage, SessionOwner, SstpEvent } from '../../../protocol/sstp/events.ts';
import { Intake } from '../../../sessions/intake.ts';
import { SessionFeeder } from '../../../sessions/session-feeder.ts';
import { SignalSender } from '../../../sessions/signal-sender.ts';
import type { Self } from '../../profile/self.ts';
import { MailboxClient } from './mailbox-client.ts';

/** Where a channel leads. A relay is named as in `Conversation.relay`. */
export type RemoteEnd =
  | { kind: 'home' }
  | { kind: 'foreign'; relay: string }
  | { kind: 'direct'; deviceUrl: string; contactId: number; identityUrl: string };

/** The parts that take what comes in. A promise settles once it is on disk, or gives a reason to refuse it. */
export interface Receivers {
  readonly self: Self;
  /** Once set, nothing more is taken. */
  readonly isFinishing: () => boolean;
  envelope(payload: Buffer, from: RemoteEnd): Promise<undefined>;
  chunk(payload: Buffer, from: RemoteEnd): Promise<CloseReason | undefined>;
  signal(payload: Buffer): void;
  card(line: string, from: RemoteEnd): Promise<undefined>;
  /** A relay may have deleted what we left there. */
  purged(): void;
  /** Our relay knows of a later state of this device than the profile has. */
  replaced(): void;
}

export class Channel {
  readonly remote: RemoteEnd;
  readonly openedAt = Date.now();
  readonly letters: SessionFeeder;
  /** Apart from the letters, so that no number of files uses up their window or their sessions. */
  readonly chunks: SessionFeeder;
  readonly signals: SignalSender;
  readonly mailbox: MailboxClient;
  readonly #connection: SstpConnection;
  readonly #receivers: Receivers;
  readonly #cards: SignalSender;
  readonly #intake: Intake;

  constructor(connection: SstpConnection, remote: RemoteEnd, receivers: Receivers) {
    this.remote = remote;
    this.letters = new SessionFeeder(connection);
    this.chunks = new SessionFeeder(connection);
    this.signals = new SignalSender(connection);
    this.mailbox = new MailboxClient(connection);
    this.#connection = connection;
    this.#receivers = receivers;
    this.#cards = new SignalSender(connection, CARD_RESOURCE_URL);
    this.#intake = new Intake(connection);
  }

  /** An envelope is not opened before `ready` has resolved, and new sessions of mail wait for it too. */
  handle(event: SstpEvent, ready?: Promise<void>): Promise<void> | undefined {
    const feeders = [this.letters, this.chunks];
    const senders: SessionOwner[] = [...feeders, this.signals, this.#cards, this.mailbox];
    switch (event.type) {
      case 'sessionRequested':
        this.#accept(event, ready);
        break;
      case 'message':
        return this.#receivers.isFinishing()
          ? undefined
          : this.#intake.admit(event, this.#take(event, ready));
      case 'acknowledged':
        for (const sender of senders) sender.onAcknowledged(event.sessionId, event.count);
        break;
      case 'recipientsFailed':
        for (const feeder of feeders) feeder.onRecipientsFailed(event);
        break;
      case 'sessionClosed':
        for (const sender of senders) sender.onSessionClosed(event.sessionId, event.reason);
        break;
      case 'closed':
        for (const feeder of feeders) feeder.drop(() => true);
        this.mailbox.end();
        break;
      default:
    }
    return undefined;
  }

  /** What `ready` waits for comes on this connection too, and must not be stuck behind a backlog. */
  #accept(
    { sessionId, address }: Extract<SstpEvent, { type: 'sessionRequested' }>,
    ready?: Promise<void>,
  ): void {
    const { inbound } = this.#connection;
    const isMail = [ENVELOPE_RESOURCE_URL, FILE_RESOURCE_URL].includes(address.resourceUrl);
    inbound.accept(sessionId, { paused: isMail && ready !== undefined });
    if (isMail) void ready?.then(() => inbound.setAccepting(sessionId, true));
  }

  /** Anyone may leave anything at a relay. Refused, it would use up our quota there for good. */
  async #take(
    { address, payload }: ReceivedMessage,
    ready?: Promise<void>,
  ): Promise<CloseReason | undefined> {
    const { remote } = this;
    const receivers = this.#receivers;
    if (isBetweenEnds(address, CARD_RESOURCE_URL))
      return receivers.card(payload.toString('latin1'), remote);
    if (isMailboxSession(address) && remote.kind !== 'direct') this.#onMailbox(payload);
    if (remote.kind === 'foreign') return undefined;
    if (address.resourceUrl === SIGNAL_RESOURCE_URL) receivers.signal(payload);
    if (address.resourceUrl === FILE_RESOURCE_URL) return receivers.chunk(payload, remote);
    if (address.resourceUrl !== ENVELOPE_RESOURCE_URL) return undefined;

    // With no relay between us, it falls to us to say that our card has changed.
    const { card } = receivers.self;
    if (remote.kind === 'direct' && !isSealedFor(payload, card.devices)) {
      this.#cards.tell(Buffer.from(card.line));
      return OUTDATED_CARD;
    }
    await ready;
    return receivers.envelope(payload, remote);
  }

  #onMailbox(payload: Buffer): void {
    const message = decodeMailboxMessage(payload);
    if (message?.type === 'held' || message?.type === 'resumed') this.mailbox.onAnswer(message);
    if (message?.type === 'purged') this.#receivers.purged();
    if (message?.type === 'replaced' && this.remote.kind === 'home') this.#receivers.replaced();
  }
}
