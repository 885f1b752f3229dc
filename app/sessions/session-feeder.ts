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
import { SendWindow } from './send-window.ts';
import type { Backlog } from './send-window.ts';

const CONNECTION_WINDOW_BYTES = 32 * 1024 * 1024;
const MAX_SESSIONS = 64;

export class SessionFeeder {
  readonly #connection: SstpConnection;
  readonly #windows = new Map<string, SendWindow>();
  readonly #windowOfSession = new Map<number, SendWindow>();
  /** Backlogs that may have more on disk, in the order of their turns. */
  readonly #readable = new Set<SendWindow>();
  #reading: SendWindow | undefined;

  constructor(connection: SstpConnection) {
    this.#connection = connection;
  }

  /** Whether all that was fed has been acknowledged, or waits for a later try. */
  get isDrained(): boolean {
    return this.#inFlightBytes === 0 && this.#readable.size === 0 && !this.#reading;
  }

  /** Says that the backlog known as `key` has something new. */
  feed(key: string, backlog: Backlog): void {
    const window = this.#windows.get(key) ?? new SendWindow(key, backlog);
    window.backlog = backlog;
    this.#windows.set(key, window);
    if (!window.retryTimer) this.#wake(window);
  }

  /**
   * Sends a backlog's next message while it is still being stored, if all before it have been sent.
   * If it says false, the message is read like any other. `stored` gives its position, or nothing if storing fails.
   */
  sendAhead(key: string, message: Message, stored: Promise<number | undefined>): boolean {
    const window = this.#windows.get(key);
    const isBehind = this.#reading !== undefined || this.#readable.size > 0;
    if (window?.sessionId === undefined || isBehind || !window.hasRoom || this.#isFull)
      return false;
    const sent = window.add(message.payload.length);
    this.#send(window.sessionId, message, !window.hasRoom);
    this.#readWith(window, async () => {
      const position = await stored;
      if (position !== undefined) window.place(sent, position);
    });
    return true;
  }

  /** Gives up the backlogs that `matches` picks. What they have in flight counts as unsent. */
  drop(matches: (backlog: Backlog) => boolean): void {
    for (const window of this.#windows.values()) if (matches(window.backlog)) this.#remove(window);
    this.#pump();
  }

  /** Ends a backlog's wait after an interruption. */
  retryNow(key: string): void {
    const window = this.#windows.get(key);
    if (!window?.retryTimer) return;
    clearTimeout(window.retryTimer);
    window.retryTimer = undefined;
    this.#wake(window);
  }

  dropOne(key: string): void {
    const window = this.#windows.get(key);
    if (!window) return;
    this.#remove(window);
    this.#pump();
  }

  onRecipientsFailed({
    sessionId,
    status,
    entries,
  }: Extract<SstpEvent, { type: 'recipientsFailed' }>): void {
    const window = this.#windowOfSession.get(sessionId);
    for (const { identityUrl } of entries) window?.missed.set(identityUrl, status);
    if (window) this.#removeIfSpent(window);
  }

  onAcknowledged(sessionId: number, count: number): void {
    const window = this.#windowOfSession.get(sessionId);
    if (!window) return;
    window.acknowledge(count);
    this.#removeIfSpent(window);
    this.#pump();
  }

  onSessionClosed(sessionId: number, reason: SessionEnd): void {
    const window = this.#windowOfSession.get(sessionId);
    if (!window) return;
    const wasIdle = this.#isIdle(window);
    this.#remove(window);
    const delayMs = wasIdle ? undefined : window.backlog.interrupted(reason);
    if (delayMs !== undefined) {
      const resting = new SendWindow(window.key, window.backlog, window.acknowledgedUpTo);
      resting.retryTimer = setTimeout(() => this.retryNow(window.key), delayMs);
      this.#windows.set(window.key, resting);
    }
    this.#pump();
  }

  #wake(window: SendWindow): void {
    this.#readable.add(window);
    this.#pump();
  }

  /** One read at a time, which is what makes the connection's window a bound. */
  #pump(): void {
    if (this.#reading || this.#connection.isClosed) return;
    const window = this.#nextWindow();
    if (!window) return;
    this.#readable.delete(window);
    this.#readWith(window, () => this.#refill(window));
  }

  #readWith(window: SendWindow, read: () => Promise<void>): void {
    this.#reading = window;
    void read()
      .catch((error: unknown) =>
        this.#connection.close('InternalError', { detail: causeOf(error) }),
      )
      .then(() => {
        this.#reading = undefined;
        this.#removeIfSpent(window);
        this.#pump();
      });
  }

  get #inFlightBytes(): number {
    let bytes = 0;
    for (const window of this.#windowOfSession.values()) bytes += window.inFlightBytes;
    return bytes;
  }

  get #isFull(): boolean {
    return this.#inFlightBytes >= CONNECTION_WINDOW_BYTES;
  }

  #nextWindow(): SendWindow | undefined {
    if (this.#isFull) return undefined;
    for (const window of this.#readable) {
      if (window.sessionId !== undefined ? window.hasRoom : this.#makeRoomForSession())
        return window;
      if (window.sessionId === undefined) break;
    }
    return [...this.#windowOfSession.values()].find(
      (window) => this.#readable.has(window) && window.hasRoom,
    );
  }

  #makeRoomForSession(): boolean {
    if (this.#windowOfSession.size < MAX_SESSIONS) return true;
    const idle = [...this.#windowOfSession.values()].find((window) => this.#isIdle(window));
    if (idle) this.#remove(idle);
    return idle !== undefined;
  }

  async #refill(window: SendWindow): Promise<void> {
    const messages = await window.read();
    if (this.#windows.get(window.key) !== window || messages.length === 0) return;

    const { outbound } = this.#connection;
    const { address, entries } = window.backlog;
    window.sessionId ??= entries
      ? outbound.openFanout(address.resourceUrl, entries)
      : outbound.open(address);
    this.#windowOfSession.set(window.sessionId, window);
    for (const message of messages) {
      window.add(message.payload.length, message.position);
      this.#send(window.sessionId, message, message === messages.at(-1) && !window.hasRoom);
    }
    if (!messages.at(-1)?.isLast) this.#readable.add(window);
  }

  /** A receiver may wait five seconds to acknowledge, unless told that we are waiting for it. */
  #send(sessionId: number, { header, payload }: Message, isWaiting: boolean): void {
    this.#connection.outbound.send(sessionId, {
      header: isWaiting ? { ...header, acknowledgeImmediately: true } : header,
      payload,
    });
  }

  /** Those who have left a session can be tried again only on a new one. */
  #removeIfSpent(window: SendWindow): void {
    if ((window.sessionId === undefined || window.missed.size > 0) && this.#isIdle(window))
      this.#remove(window);
  }

  #isIdle(window: SendWindow): boolean {
    return window.isEmpty && !this.#readable.has(window) && this.#reading !== window;
  }

  #remove(window: SendWindow): void {
    if (this.#windows.get(window.key) !== window) return;
    clearTimeout(window.retryTimer);
    this.#windows.delete(window.key);
    this.#readable.delete(window);
    if (window.sessionId === undefined) return;
    this.#windowOfSession.delete(window.sessionId);
    this.#connection.outbound.close(window.sessionId, 'Idle');
  }
}
