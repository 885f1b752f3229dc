/** A stored backlog on its way out: how far it has been read, and what is not yet acknowledged. */
import Denque from 'denque';
import type { StatusId } from '../protocol/sstp/codes.ts';
import type { FanoutEntry } from '../protocol/sstp/commands.ts';
import type { Message, SessionAddress, SessionEnd } from '../protocol/sstp/events.ts';
import { LEAST_WINDOW_BYTES, WindowSize } from './window-size.ts';

export interface StoredMessage extends Message {
  /** Rises through a backlog. */
  readonly position: number;
  /** Nothing followed it when it was read, so the backlog is not read again until it is fed. */
  readonly isLast?: boolean;
}

/** At most `count` messages after position `after`, stopping at the one that passes `bytes`. */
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
  /** How much may be unacknowledged, if that is not to follow the link. */
  readonly windowBytes?: number;
  read(page: Page): Promise<StoredMessage[]>;
  acknowledged(positions: number[], missed: Missed): void;
  /** The receiver refused or closed the session. Gives the milliseconds until the next try, if any. */
  interrupted(reason: SessionEnd): number | undefined;
}

const WINDOW_MESSAGES = 1024;
/** A read is of at least this much, and its messages leave together. */
const READ_BYTES = LEAST_WINDOW_BYTES / 2;

interface Unacknowledged {
  /** Undefined for a message that was sent ahead, until it has been stored. */
  position: number | undefined;
  readonly bytes: number;
  readonly sentAt: number;
  isAcknowledged: boolean;
}

export class SendWindow {
  readonly key: string;
  backlog: Backlog;
  sessionId: number | undefined;
  acknowledgedUpTo: number;
  inFlightBytes = 0;
  readonly missed = new Map<string, StatusId>();
  retryTimer: NodeJS.Timeout | undefined;
  readonly #inFlight = new Denque<Unacknowledged>();
  readonly #size = new WindowSize();
  #readUpTo: number;

  constructor(key: string, backlog: Backlog, position = 0) {
    this.key = key;
    this.backlog = backlog;
    this.#readUpTo = this.acknowledgedUpTo = position;
  }

  get isEmpty(): boolean {
    return this.#inFlight.isEmpty();
  }

  /** Refilling waits until there is this much room, so that reads are few and large. */
  get hasRoom(): boolean {
    return (
      this.#inFlight.length <= WINDOW_MESSAGES / 2 &&
      this.#windowBytes - this.inFlightBytes >= READ_BYTES
    );
  }

  /** As much as would fill the window. */
  read(): Promise<StoredMessage[]> {
    return this.backlog.read({
      after: this.#readUpTo,
      count: WINDOW_MESSAGES - this.#inFlight.length,
      bytes: this.#windowBytes - this.inFlightBytes,
    });
  }

  add(bytes: number, position?: number): Unacknowledged {
    const sent = { position, bytes, sentAt: performance.now(), isAcknowledged: false };
    this.#readUpTo = position ?? this.#readUpTo;
    this.#inFlight.push(sent);
    this.inFlightBytes += bytes;
    return sent;
  }

  /** The newest message, which was added without a position, has been stored at this one. */
  place(sent: Unacknowledged, position: number): void {
    this.#readUpTo = sent.position = position;
    if (sent.isAcknowledged) this.#report([position]);
  }

  /** Takes the oldest messages as acknowledged. */
  acknowledge(count: number): void {
    const now = performance.now();
    const positions: number[] = [];
    for (let left = count, sent; left > 0 && (sent = this.#inFlight.shift()); left -= 1) {
      this.inFlightBytes -= sent.bytes;
      this.#size.acknowledged(sent.bytes, now - sent.sentAt);
      sent.isAcknowledged = true;
      if (sent.position !== undefined) positions.push(sent.position);
    }
    this.#report(positions);
  }

  #report(positions: number[]): void {
    this.acknowledgedUpTo = positions.at(-1) ?? this.acknowledgedUpTo;
    this.backlog.acknowledged(positions, new Map(this.missed));
  }

  get #windowBytes(): number {
    return this.backlog.windowBytes ?? this.#size.bytes;
  }
}
