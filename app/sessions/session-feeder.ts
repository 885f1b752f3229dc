/**
 * Streams stored backlogs into SSTP sessions, one session each, in bounded memory. The client's
 * outbox and the relay's queues both leave this way.
 *
 * Only a window of each backlog is read ahead of its acknowledgments, so a receiver that is slow or
 * says StopSending holds up that backlog alone.
 */
import type { SstpConnection } from '../protocol/sstp/connection.ts';
import type { Message, SessionEnd, SstpEvent } from '../protocol/sstp/events.ts';
import { causeOf } from '../runtime/causes.ts';
import { Lane } from './send-window.ts';
import type { Backlog } from './send-window.ts';

const CONNECTION_WINDOW_BYTES = 32 * 1024 * 1024;
const MAX_SESSIONS = 64;

export class SessionFeeder {
  readonly #connection: SstpConnection;
  readonly #lanes = new Map<string, Lane>();
  readonly #laneOfSession = new Map<number, Lane>();
  /** Lanes that may have more on disk, in the order of their turns. */
  readonly #hungry = new Set<Lane>();
  #reading: Lane | undefined;

  constructor(connection: SstpConnection) {
    this.#connection = connection;
  }

  /** Whether all that was fed has been acknowledged, or waits for a later try. */
  get isDrained(): boolean {
    return this.#inFlightBytes === 0 && this.#hungry.size === 0 && !this.#reading;
  }

  /** Says that the backlog known as `key` has something new. */
  feed(key: string, backlog: Backlog): void {
    const lane = this.#lanes.get(key) ?? new Lane(key, backlog);
    lane.backlog = backlog;
    this.#lanes.set(key, lane);
    if (!lane.retryTimer) this.#wake(lane);
  }

  /**
   * Sends a backlog's next message while it is still being stored, if all before it have been sent.
   * If it says false, the message is read like any other. `stored` gives its position, or nothing if storing fails.
   */
  sendAhead(key: string, message: Message, stored: Promise<number | undefined>): boolean {
    const lane = this.#lanes.get(key);
    const isBehind = this.#reading !== undefined || this.#hungry.size > 0;
    if (lane?.sessionId === undefined || isBehind || !lane.hasRoom || this.#isFull) return false;
    const flight = lane.add(message.payload.length);
    this.#send(lane.sessionId, message, !lane.hasRoom);
    this.#readWith(lane, async () => {
      const position = await stored;
      if (position !== undefined) lane.place(flight, position);
    });
    return true;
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
    lane.land(count);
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
      const resting = new Lane(lane.key, lane.backlog, lane.acknowledgedUpTo);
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
    this.#readWith(lane, () => this.#refill(lane));
  }

  #readWith(lane: Lane, read: () => Promise<void>): void {
    this.#reading = lane;
    void read()
      .catch((error: unknown) =>
        this.#connection.close('InternalError', { detail: causeOf(error) }),
      )
      .then(() => {
        this.#reading = undefined;
        this.#removeIfSpent(lane);
        this.#pump();
      });
  }

  get #inFlightBytes(): number {
    let bytes = 0;
    for (const lane of this.#laneOfSession.values()) bytes += lane.inFlightBytes;
    return bytes;
  }

  get #isFull(): boolean {
    return this.#inFlightBytes >= CONNECTION_WINDOW_BYTES;
  }

  #nextLane(): Lane | undefined {
    if (this.#isFull) return undefined;
    for (const lane of this.#hungry) {
      if (lane.sessionId !== undefined ? lane.hasRoom : this.#makeRoomForSession()) return lane;
      if (lane.sessionId === undefined) break;
    }
    return [...this.#laneOfSession.values()].find((lane) => this.#hungry.has(lane) && lane.hasRoom);
  }

  #makeRoomForSession(): boolean {
    if (this.#laneOfSession.size < MAX_SESSIONS) return true;
    const idle = [...this.#laneOfSession.values()].find((lane) => this.#isIdle(lane));
    if (idle) this.#remove(idle);
    return idle !== undefined;
  }

  async #refill(lane: Lane): Promise<void> {
    const parcels = await lane.read();
    if (this.#lanes.get(lane.key) !== lane || parcels.length === 0) return;

    const { outbound } = this.#connection;
    const { address, entries } = lane.backlog;
    lane.sessionId ??= entries
      ? outbound.openFanout(address.resourceUrl, entries)
      : outbound.open(address);
    this.#laneOfSession.set(lane.sessionId, lane);
    for (const parcel of parcels) {
      lane.add(parcel.payload.length, parcel.position);
      this.#send(lane.sessionId, parcel, parcel === parcels.at(-1) && !lane.hasRoom);
    }
    if (!parcels.at(-1)?.isLast) this.#hungry.add(lane);
  }

  /** A receiver may wait five seconds to acknowledge, unless told that we are waiting for it. */
  #send(sessionId: number, { header, payload }: Message, isWaiting: boolean): void {
    this.#connection.outbound.send(sessionId, {
      header: isWaiting ? { ...header, acknowledgeImmediately: true } : header,
      payload,
    });
  }

  /** Those who have left a session can be tried again only on a new one. */
  #removeIfSpent(lane: Lane): void {
    if ((lane.sessionId === undefined || lane.missed.size > 0) && this.#isIdle(lane))
      this.#remove(lane);
  }

  #isIdle(lane: Lane): boolean {
    return lane.isEmpty && !this.#hungry.has(lane) && this.#reading !== lane;
  }

  #remove(lane: Lane): void {
    if (this.#lanes.get(lane.key) !== lane) return;
    clearTimeout(lane.retryTimer);
    this.#lanes.delete(lane.key);
    this.#hungry.delete(lane);
    if (lane.sessionId === undefined) return;
    this.#laneOfSession.delete(lane.sessionId);
    this.#connection.outbound.close(lane.sessionId, 'Idle');
  }
}
