/**
 * Streams stored backlogs into SSTP sessions, one session each, in bounded memory. The client's
 * outbox and the relay's queues both leave this way.
 *
 * Only a window of each backlog is read ahead of its acknowledgments, so a receiver that is slow or
 * says StopSending holds up that backlog alone.
 */
import Denque from 'denque';
import type { StatusId } from '../protocol/sstp/codes.ts';
import type { FanoutEntry } from '../protocol/sstp/commands.ts';
import type { SstpConnection } from '../protocol/sstp/connection.ts';
import type { Message, SessionAddress, SessionEnd, SstpEvent } from '../protocol/sstp/events.ts';
import { causeOf } from './causes.ts';

export interface Parcel extends Message {
  /** Rises through a backlog. */
  readonly position: number;
}

/** At most `count` parcels after position `after`, stopping at the one that passes `bytes`. */
export interface Page {
  readonly after: number;
  readonly count: number;
  readonly bytes: number;
}

/** The recipients, by identity URL, who have left a fanout session. */
export type Missed = ReadonlyMap<string, StatusId>;

export interface Backlog {
  readonly address: SessionAddress;
  /** With these, the session is a fanout to the address's resource. */
  readonly entries?: FanoutEntry[];
  /** How much may be unacknowledged, if not 1 MiB. */
  readonly windowBytes?: number;
  read(page: Page): Promise<Parcel[]>;
  acknowledged(positions: number[], missed: Missed): void;
  /** The receiver refused or closed the session. Gives the milliseconds until the next try, if any. */
  interrupted(reason: SessionEnd): number | undefined;
}

const WINDOW = { count: 1024, bytes: 1024 * 1024 };
const CONNECTION_WINDOW_BYTES = 32 * 1024 * 1024;
const MAX_SESSIONS = 64;

interface Lane {
  readonly key: string;
  backlog: Backlog;
  sessionId: number | undefined;
  readUpTo: number;
  acknowledgedUpTo: number;
  readonly inFlight: Denque<{ position: number; bytes: number }>;
  inFlightBytes: number;
  readonly missed: Map<string, StatusId>;
  retryTimer: NodeJS.Timeout | undefined;
}

export class SessionFeeder {
  readonly #connection: SstpConnection;
  readonly #lanes = new Map<string, Lane>();
  readonly #laneOfSession = new Map<number, Lane>();
  /** Lanes that may have more on disk, in the order of their turns. */
  readonly #hungry = new Set<Lane>();
  #reading: Lane | undefined;
  #inFlightBytes = 0;

  constructor(connection: SstpConnection) {
    this.#connection = connection;
  }

  /** Whether all that was fed has been acknowledged, or waits for a later try. */
  get isDrained(): boolean {
    return this.#inFlightBytes === 0 && this.#hungry.size === 0 && !this.#reading;
  }

  /** Says that the backlog known as `key` has something new. */
  feed(key: string, backlog: Backlog): void {
    const lane = this.#lanes.get(key) ?? newLane(key, backlog);
    lane.backlog = backlog;
    this.#lanes.set(key, lane);
    if (!lane.retryTimer) this.#wake(lane);
  }

  /** Gives up the backlogs that `matches` picks. What they have in flight counts as unsent. */
  drop(matches: (backlog: Backlog) => boolean): void {
    for (const lane of this.#lanes.values()) if (matches(lane.backlog)) this.#remove(lane);
    this.#pump();
  }

  /** Ends a backlog's wait after an interruption. */
  retryNow(key: string): void {
    const lane = this.#lanes.get(key);
    if (!lane?.retryTimer) return;
    clearTimeout(lane.retryTimer);
    lane.retryTimer = undefined;
    this.#wake(lane);
  }

  dropOne(key: string): void {
    const lane = this.#lanes.get(key);
    if (!lane) return;
    this.#remove(lane);
    this.#pump();
  }

  onRecipientsFailed({
    sessionId,
    status,
    entries,
  }: Extract<SstpEvent, { type: 'recipientsFailed' }>): void {
    const lane = this.#laneOfSession.get(sessionId);
    for (const { identityUrl } of entries) lane?.missed.set(identityUrl, status);
    if (lane) this.#removeIfSpent(lane);
  }

  onAcknowledged(sessionId: number, count: number): void {
    const lane = this.#laneOfSession.get(sessionId);
    if (!lane) return;
    const positions = this.#takeInFlight(lane, count);
    lane.acknowledgedUpTo = positions.at(-1) ?? lane.acknowledgedUpTo;
    lane.backlog.acknowledged(positions, new Map(lane.missed));
    this.#removeIfSpent(lane);
    this.#pump();
  }

  onSessionClosed(sessionId: number, reason: SessionEnd): void {
    const lane = this.#laneOfSession.get(sessionId);
    if (!lane) return;
    const wasIdle = this.#isIdle(lane);
    this.#remove(lane);
    const delayMs = wasIdle ? undefined : lane.backlog.interrupted(reason);
    if (delayMs !== undefined) {
      const resting = newLane(lane.key, lane.backlog, lane.acknowledgedUpTo);
      resting.retryTimer = setTimeout(() => this.retryNow(lane.key), delayMs);
      this.#lanes.set(lane.key, resting);
    }
    this.#pump();
  }

  #wake(lane: Lane): void {
    this.#hungry.add(lane);
    this.#pump();
  }

  /** One read at a time, which is what makes the connection's window a bound. */
  #pump(): void {
    if (this.#reading || this.#connection.isClosed) return;
    const lane = this.#nextLane();
    if (!lane) return;
    this.#hungry.delete(lane);
    this.#reading = lane;
    void this.#refill(lane)
      .catch((error: unknown) =>
        this.#connection.close('InternalError', { detail: causeOf(error) }),
      )
      .then(() => {
        this.#reading = undefined;
        this.#removeIfSpent(lane);
        this.#pump();
      });
  }

  #nextLane(): Lane | undefined {
    if (this.#inFlightBytes >= CONNECTION_WINDOW_BYTES) return undefined;
    for (const lane of this.#hungry) {
      if (lane.sessionId !== undefined ? hasRoom(lane) : this.#makeRoomForSession()) return lane;
      if (lane.sessionId === undefined) break;
    }
    return [...this.#laneOfSession.values()].find(
      (lane) => this.#hungry.has(lane) && hasRoom(lane),
    );
  }

  #makeRoomForSession(): boolean {
    if (this.#laneOfSession.size < MAX_SESSIONS) return true;
    const idle = [...this.#laneOfSession.values()].find((lane) => this.#isIdle(lane));
    if (idle) this.#remove(idle);
    return idle !== undefined;
  }

  async #refill(lane: Lane): Promise<void> {
    const count = WINDOW.count - lane.inFlight.length;
    const bytes = windowOf(lane) - lane.inFlightBytes;
    const parcels = await lane.backlog.read({ after: lane.readUpTo, count, bytes });
    if (this.#lanes.get(lane.key) !== lane || parcels.length === 0) return;

    const { outbound } = this.#connection;
    const { address, entries } = lane.backlog;
    lane.sessionId ??= entries
      ? outbound.openFanout(address.resourceUrl, entries)
      : outbound.open(address);
    this.#laneOfSession.set(lane.sessionId, lane);
    for (const { position, header, payload } of parcels) {
      lane.readUpTo = position;
      lane.inFlight.push({ position, bytes: payload.length });
      lane.inFlightBytes += payload.length;
      this.#inFlightBytes += payload.length;
      // A receiver may wait five seconds to acknowledge, unless told that we are waiting for it.
      const isWaiting = position === parcels.at(-1)?.position && !hasRoom(lane);
      outbound.send(lane.sessionId, {
        header: isWaiting ? { ...header, acknowledgeImmediately: true } : header,
        payload,
      });
    }
    this.#hungry.add(lane);
  }

  /** Those who have left a session can be tried again only on a new one. */
  #removeIfSpent(lane: Lane): void {
    if ((lane.sessionId === undefined || lane.missed.size > 0) && this.#isIdle(lane))
      this.#remove(lane);
  }

  #isIdle(lane: Lane): boolean {
    return lane.inFlight.isEmpty() && !this.#hungry.has(lane) && this.#reading !== lane;
  }

  #takeInFlight(lane: Lane, count: number): number[] {
    const positions: number[] = [];
    for (let parcel; positions.length < count && (parcel = lane.inFlight.shift());) {
      lane.inFlightBytes -= parcel.bytes;
      this.#inFlightBytes -= parcel.bytes;
      positions.push(parcel.position);
    }
    return positions;
  }

  #remove(lane: Lane): void {
    if (this.#lanes.get(lane.key) !== lane) return;
    clearTimeout(lane.retryTimer);
    this.#takeInFlight(lane, Infinity);
    this.#lanes.delete(lane.key);
    this.#hungry.delete(lane);
    if (lane.sessionId === undefined) return;
    this.#laneOfSession.delete(lane.sessionId);
    this.#connection.outbound.close(lane.sessionId, 'Idle');
  }
}

function newLane(key: string, backlog: Backlog, position = 0): Lane {
  return {
    key,
    backlog,
    sessionId: undefined,
    readUpTo: position,
    acknowledgedUpTo: position,
    inFlight: new Denque(),
    inFlightBytes: 0,
    missed: new Map(),
    retryTimer: undefined,
  };
}

const windowOf = ({ backlog }: Lane): number => backlog.windowBytes ?? WINDOW.bytes;

/** Refilling waits for half of the window, so that reads are few and large. */
function hasRoom(lane: Lane): boolean {
  return lane.inFlight.length <= WINDOW.count / 2 && lane.inFlightBytes <= windowOf(lane) / 2;
}
