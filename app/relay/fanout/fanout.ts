/** Takes in one connection's fanout sessions: each message is uploaded once, for recipients here and at other relays. */
import { isIdentityUrl, isSameUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import { isPresenceSession } from '../../protocol/presence/messages.ts';
import type { Allowance } from '../../protocol/sstp/allowance.ts';
import type { CloseReason, OpenResponseId, StatusId } from '../../protocol/sstp/codes.ts';
import type { FanoutEntry } from '../../protocol/sstp/commands.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { ReceivedMessage, SessionAddress, SstpEvent } from '../../protocol/sstp/events.ts';
import type { Intake } from '../../sessions/intake.ts';
import { recipientOf } from '../queues/deposit.ts';
import type { Depositor } from '../queues/deposit.ts';
import { deposit, isWellFormed } from '../queues/deposits.ts';
import type { OwnAddresses } from '../members/addresses.ts';
import type { QueueServices } from '../queues/services.ts';
import type { ForwardedSession } from './forwarded-session.ts';
import type { Peer } from './peers.ts';
import type { SingleHop } from './single-hop.ts';

/** What each recipient adds to a message's memory until it is on disk. */
const BYTES_PER_RECIPIENT = 512;

/** FanoutOpen may be far longer than the Open that delivers its messages. */
const MAX_RESOURCE_LENGTH = 1700;
/** A device can be listed under any identity, which must not multiply what it is sent. */
const MAX_ENTRIES_PER_DEVICE = 4;

export interface FanoutServices extends QueueServices {
  readonly url: string;
  readonly addresses: OwnAddresses;
  readonly peers: () => Promise<Peer[]>;
  readonly singleHop: SingleHop;
}

type Request = Extract<SstpEvent, { type: 'fanoutRequested' }>;

/** The recipients that have not failed: our own, and those behind each other relay. */
interface Session {
  readonly id: number;
  readonly local: Set<Depositor>;
  readonly forwardings: Set<ForwardedSession>;
  /** As many as it took of the connection's allowance. */
  readonly entryCount: number;
  /** Whether someone failed when the sender could no longer be told. */
  hasUntold: boolean;
}

export class Fanout {
  readonly #connection: SstpConnection;
  readonly #services: FanoutServices;
  readonly #intake: Intake;
  readonly #entries: Allowance;
  readonly #heldBytes: Allowance;
  readonly #sessions = new Map<number, Session>();

  constructor(
    connection: SstpConnection,
    services: FanoutServices,
    intake: Intake,
    { fanoutEntries, heldBytes }: Record<'fanoutEntries' | 'heldBytes', Allowance>,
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

  /** Only a member may have us dial another relay, and then only one that the operator has listed. */
  async onRequested(
    { sessionId: id, resourceUrl, entries: listed }: Request,
    isMember: boolean,
  ): Promise<void> {
    const { inbound } = this.#connection;
    const { url, accounts, addresses, peers } = this.#services;
    const mayGoOn = isMember && listed.some(({ relayUrl }) => !isSameUrl(relayUrl || url, url));
    const others = mayGoOn ? await peers() : [];
    // A name that we have given up may be a peer's by now.
    const isOurs = (relayUrl: string): boolean =>
      addresses.answersTo(relayUrl) &&
      !others.some(({ host }) => isSameUrl(relayUrlOf(host), relayUrl));
    const entries = distinct(
      listed.map((entry) => (isOurs(entry.relayUrl) ? { ...entry, relayUrl: '' } : entry)),
      url,
    );
    const at = (relayUrl: string) =>
      entries.filter((entry) => isSameUrl(entry.relayUrl || url, relayUrl));
    const own = at(url);
    const remote = others
      .map((peer) => ({ peer, entries: at(relayUrlOf(peer.host)) }))
      .filter((each) => each.entries.length > 0);
    const reachable = remote.reduce((sum, each) => sum + each.entries.length, own.length);
    const refusal =
      refusalOf(resourceUrl, entries, reachable) ??
      (this.#entries.take(entries.length) ? undefined : 'Unknown');
    if (refusal) {
      inbound.reject(id, refusal);
      return;
    }

    const local = new Set<Depositor>(
      own.map(({ identityUrl, deviceUrl }) => ({
        address: { resourceUrl, identityUrl, deviceUrl },
      })),
    );
    const session: Session = {
      id,
      local,
      forwardings: new Set(),
      entryCount: entries.length,
      hasUntold: false,
    };
    this.#sessions.set(id, session);
    inbound.accept(id, { paused: true });
    await Promise.all(
      Array.from(local, async (depositor) => {
        depositor.collectors = await accounts.collectorsOf(recipientOf(depositor.address));
      }),
    );
    for (const depositor of local)
      if (depositor.collectors?.length === 0) this.#failLocal(session, depositor, 'LockedOut');
    for (const each of remote) this.#addForwarding(session, each.peer, resourceUrl, each.entries);
    this.#update(session);
  }

  onSessionClosed(sessionId: number): void {
    const session = this.#sessions.get(sessionId);
    this.#sessions.delete(sessionId);
    this.#entries.release(session?.entryCount ?? 0);
    for (const forwarded of session?.forwardings ?? []) forwarded.close();
  }

  end(): void {
    for (const sessionId of this.#sessions.keys()) this.onSessionClosed(sessionId);
  }

  onMessage(message: ReceivedMessage): Promise<void> | undefined {
    const session = this.#sessions.get(message.sessionId);
    const bytes = (session?.local.size ?? 0) * BYTES_PER_RECIPIENT;
    if (!session || !this.#heldBytes.take(bytes))
      return this.#intake.admit(message, Promise.resolve('QuotaWouldBeExceeded'));
    const storing = this.#store(message, session).finally(() => this.#heldBytes.release(bytes));
    return this.#intake.admit(message, storing, bytes);
  }

  #addForwarding(session: Session, peer: Peer, resourceUrl: string, entries: FanoutEntry[]): void {
    const left = new Set(entries);
    const forwarded: ForwardedSession = this.#services.singleHop.open(peer, resourceUrl, entries, {
      flowChanged: () => this.#update(session),
      recipientsFailed: (status, failed) => {
        for (const entry of failed) if (left.delete(entry)) this.#report(session, status, entry);
      },
      lost: (status) => {
        session.forwardings.delete(forwarded);
        if (left.size > 0)
          this.#report(session, status, { identityUrl: '', deviceUrl: relayUrlOf(peer.host) });
        this.#update(session);
      },
    });
    session.forwardings.add(forwarded);
  }

  /** A recipient's SessionStatus goes out before the acknowledgment of the first message that they missed. */
  async #store(message: ReceivedMessage, session: Session): Promise<CloseReason | undefined> {
    const depositors = [...session.local];
    const depositFor = async (depositor: Depositor): Promise<boolean> => {
      const isStored = await deposit(this.#services, depositor, message, depositors.length > 1);
      if (!isStored && depositor.refusal !== 'unwritable')
        this.#failLocal(
          session,
          depositor,
          depositor.refusal === 'full' ? 'QuotaWouldBeExceeded' : 'LockedOut',
        );
      return isStored;
    };
    const outcomes = await Promise.all([
      ...depositors.map(depositFor),
      ...Array.from(session.forwardings, (forwarded) => forwarded.forward(message)),
    ]);
    if (depositors.some(({ refusal }) => refusal === 'unwritable')) return 'InternalError';
    return session.hasUntold || !outcomes.includes(true) ? 'EmptySession' : undefined;
  }

  #failLocal(session: Session, depositor: Depositor, status: StatusId): void {
    if (session.local.delete(depositor)) this.#report(session, status, depositor.address);
  }

  /** 3.3.4.1.2. A sender that has closed the session can't be told whom it missed, so it must not be acknowledged. */
  #report(session: Session, status: StatusId, who: Omit<SessionAddress, 'resourceUrl'>): void {
    if (this.#sessions.get(session.id) === session)
      this.#connection.inbound.reportFailure(session.id, status, who);
    else session.hasUntold = true;
  }

  /** The AggregateResourceHandlerAvailability. */
  #update(session: Session): void {
    const { inbound } = this.#connection;
    if (this.#sessions.get(session.id) !== session) return;
    if (session.local.size + session.forwardings.size === 0)
      inbound.close(session.id, 'EmptySession');
    else
      inbound.setAccepting(
        session.id,
        [...session.forwardings].every(({ isReady }) => isReady),
      );
  }
}

/** MS-GRVSSTP 3.3.5.6. With no entries, even Ok ends the session. */
function refusalOf(
  resourceUrl: string,
  entries: FanoutEntry[],
  reachable: number,
): OpenResponseId | undefined {
  if (entries.length === 0) return 'Ok';
  if (reachable < entries.length) return 'FanoutNotSupported';
  if (isPresenceSession({ resourceUrl, identityUrl: '', deviceUrl: '' })) return 'NoResource';
  const counts = new Map<string, number>();
  const isValid = (entry: FanoutEntry): boolean => {
    const address = { ...entry, resourceUrl };
    const count = (counts.get(recipientOf(address)) ?? 0) + 1;
    counts.set(recipientOf(address), count);
    return (
      count <= MAX_ENTRIES_PER_DEVICE && isWellFormed(address) && isIdentityUrl(address.identityUrl)
    );
  };
  return resourceUrl.length <= MAX_RESOURCE_LENGTH && entries.every(isValid)
    ? undefined
    : 'Unknown';
}

/** A recipient who is listed twice gets each message once. */
function distinct(entries: FanoutEntry[], ownUrl: string): FanoutEntry[] {
  const keyOf = ({ identityUrl, deviceUrl, relayUrl }: FanoutEntry): string =>
    `${identityUrl} ${deviceUrl} ${(relayUrl || ownUrl).toLowerCase()}`;
  return [...new Map(entries.map((entry) => [keyOf(entry), entry])).values()];
}
