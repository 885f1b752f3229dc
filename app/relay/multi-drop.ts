/** Takes in one connection's fanout sessions: each message is uploaded once, for several of our recipients. */
import type { Allowance } from '../protocol/allowance.ts';
import { isPresenceSession } from '../protocol/presence/messages.ts';
import type { CloseReason, OpenResponseId } from '../protocol/sstp/codes.ts';
import type { SstpConnection } from '../protocol/sstp/connection.ts';
import type { ReceivedMessage, SessionAddress, SstpEvent } from '../protocol/sstp/events.ts';
import { isIdentityUrl, isSameUrl } from '../protocol/urls.ts';
import type { Intake } from '../transport/intake.ts';
import { deposit, isWellFormed } from './deposits.ts';
import { recipientOf } from './queues.ts';
import type { Depositor } from './queues.ts';
import type { RelayServices } from './services.ts';

/** What each recipient adds to a message's memory until it is on disk. */
const BYTES_PER_RECIPIENT = 512;

/** FanoutOpen may be far longer than the Open that delivers its messages. */
const MAX_RESOURCE_LENGTH = 1700;
/** A device can be listed under any identity, which must not multiply what it is sent. */
const MAX_ENTRIES_PER_DEVICE = 4;

type Request = Extract<SstpEvent, { type: 'fanoutRequested' }>;

export class MultiDrop {
  readonly #connection: SstpConnection;
  readonly #services: RelayServices;
  readonly #intake: Intake;
  readonly #entries: Allowance;
  readonly #heldBytes: Allowance;
  /** The recipients of each session that have not failed. */
  readonly #sessions = new Map<number, Set<Depositor>>();

  constructor(
    connection: SstpConnection,
    services: RelayServices,
    intake: Intake,
    { fanoutEntries, heldBytes }: RelayServices['strangers'],
  ) {
    this.#connection = connection;
    this.#services = services;
    this.#intake = intake;
    this.#entries = fanoutEntries;
    this.#heldBytes = heldBytes;
  }

  has(sessionId: number): boolean {
    return this.#sessions.has(sessionId);
  }

  async onRequested(request: Request): Promise<void> {
    const { inbound } = this.#connection;
    const { sessionId } = request;
    const addresses = addressesOf(request);
    const answer =
      this.#refusalOf(request, addresses) ??
      (this.#entries.take(addresses.length) ? undefined : 'Unknown');
    if (answer) {
      inbound.reject(sessionId, answer);
      return;
    }
    const depositors = new Set(addresses.map((address) => ({ address, isRefused: false })));
    this.#sessions.set(sessionId, depositors);
    inbound.accept(sessionId, { paused: true });
    for (const depositor of depositors) {
      if (!(await this.#services.accounts.isRecipient(recipientOf(depositor.address))))
        this.#fail(sessionId, depositor, 'LockedOut');
    }
    if (depositors.size > 0) inbound.setAccepting(sessionId, true);
    else inbound.close(sessionId, 'EmptySession');
  }

  onSessionClosed(sessionId: number): void {
    this.#entries.release(this.#sessions.get(sessionId)?.size ?? 0);
    this.#sessions.delete(sessionId);
  }

  onMessage(message: ReceivedMessage): Promise<void> | undefined {
    const session = this.#sessions.get(message.sessionId) ?? new Set();
    const bytes = session.size * BYTES_PER_RECIPIENT;
    if (!this.#heldBytes.take(bytes))
      return this.#intake.admit(message, Promise.resolve('QuotaWouldBeExceeded'));
    const storing = this.#store(message, session).finally(() => this.#heldBytes.release(bytes));
    return this.#intake.admit(message, storing, bytes);
  }

  /** MS-GRVSSTP 3.3.5.6, for a relay that does no single-hop fanout. With no entries, even Ok ends the session. */
  #refusalOf(
    { resourceUrl, entries }: Request,
    addresses: SessionAddress[],
  ): OpenResponseId | undefined {
    if (entries.length === 0) return 'Ok';
    if (entries.some(({ relayUrl }) => relayUrl !== '' && !isSameUrl(relayUrl, this.#services.url)))
      return 'FanoutNotSupported';
    if (isPresenceSession({ resourceUrl, identityUrl: '', deviceUrl: '' })) return 'NoResource';
    const counts = new Map<string, number>();
    const isValid = (address: SessionAddress): boolean => {
      const count = (counts.get(recipientOf(address)) ?? 0) + 1;
      counts.set(recipientOf(address), count);
      return (
        count <= MAX_ENTRIES_PER_DEVICE &&
        isWellFormed(address) &&
        isIdentityUrl(address.identityUrl)
      );
    };
    return resourceUrl.length <= MAX_RESOURCE_LENGTH && addresses.every(isValid)
      ? undefined
      : 'Unknown';
  }

  /** A recipient's SessionStatus goes out before the acknowledgment of the first message that they missed. */
  async #store(
    message: ReceivedMessage,
    session: Set<Depositor>,
  ): Promise<CloseReason | undefined> {
    const { sessionId } = message;
    const depositors = [...session];
    const outcomes = await Promise.all(
      depositors.map((each) => deposit(this.#services, each, message, depositors.length > 1)),
    );
    const missed = depositors.filter((_, index) => !outcomes[index]);
    for (const depositor of missed) this.#fail(sessionId, depositor, 'QuotaWouldBeExceeded');
    // A sender that has closed the session can't be told whom it missed, so it must not be acknowledged.
    const isUntold = missed.length > 0 && this.#sessions.get(sessionId) !== session;
    return missed.length === depositors.length || isUntold ? 'EmptySession' : undefined;
  }

  /** 3.3.4.1.2 */
  #fail(
    sessionId: number,
    depositor: Depositor,
    status: 'QuotaWouldBeExceeded' | 'LockedOut',
  ): void {
    if (!this.#sessions.get(sessionId)?.delete(depositor)) return;
    this.#entries.release(1);
    this.#connection.inbound.reportFailure(sessionId, status, depositor.address);
  }
}

/** A recipient who is listed twice gets each message once. */
function addressesOf({ resourceUrl, entries }: Request): SessionAddress[] {
  const distinct = new Map(
    entries.map((entry) => [`${entry.identityUrl} ${entry.deviceUrl}`, entry]),
  );
  return Array.from(distinct.values(), ({ identityUrl, deviceUrl }) => ({
    resourceUrl,
    identityUrl,
    deviceUrl,
  }));
}
