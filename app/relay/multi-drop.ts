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

type Request = Extract<SstpEvent, { type: 'fanoutRequested' }>;

export class MultiDrop {
  readonly #connection: SstpConnection;
  readonly #services: RelayServices;
  readonly #intake: Intake;
  readonly #entries: Allowance;
  /** The recipients of each session that have not failed. */
  readonly #sessions = new Map<number, Set<Depositor>>();

  constructor(
    connection: SstpConnection,
    services: RelayServices,
    intake: Intake,
    entries: Allowance,
  ) {
    this.#connection = connection;
    this.#services = services;
    this.#intake = intake;
    this.#entries = entries;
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
    const depositors = [...(this.#sessions.get(message.sessionId) ?? [])];
    return this.#intake.admit(
      message,
      this.#store(message, depositors),
      depositors.length * BYTES_PER_RECIPIENT,
    );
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
    return addresses.every((address) => isWellFormed(address) && isIdentityUrl(address.identityUrl))
      ? undefined
      : 'Unknown';
  }

  /** A recipient's SessionStatus goes out before the acknowledgment of the first message that they missed. */
  async #store(
    message: ReceivedMessage,
    depositors: Depositor[],
  ): Promise<CloseReason | undefined> {
    const { sessionId } = message;
    const outcomes = await Promise.all(
      depositors.map((each) => deposit(this.#services, each, message, depositors.length > 1)),
    );
    const missed = depositors.filter((_, index) => !outcomes[index]);
    for (const depositor of missed) this.#fail(sessionId, depositor, 'QuotaWouldBeExceeded');
    // A sender that has closed the session can't be told whom it missed, so it must not be acknowledged.
    const isUntold = missed.length > 0 && !this.has(sessionId);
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
