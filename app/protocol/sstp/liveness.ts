/**
 * The optional timers of MS-GRVSSTP note 11.
 *
 * Nothing answers a Noop, so silence proves a link dead only if the peer is known to speak
 * regularly. Each side states its interval as a capability ("KA15": at least every 15 seconds).
 * A peer that states none is taken for Groove, which sends a Noop every ten minutes.
 */

export interface Timers {
  readonly handshakeMs: number;
  readonly keepAliveSeconds: number;
}

export const DEFAULT_TIMERS: Timers = { handshakeMs: 30_000, keepAliveSeconds: 15 };

const GROOVE_KEEP_ALIVE_SECONDS = 600;
const SILENT_INTERVALS_UNTIL_DEAD = 2.5;

export class Liveness {
  readonly startedAt: number;
  readonly #timers: Timers;
  #silenceLimitMs: number | undefined;
  #lastHeardAt: number;
  #lastSentAt: number;

  constructor(timers: Timers, now: number) {
    this.#timers = timers;
    this.startedAt = this.#lastHeardAt = this.#lastSentAt = now;
  }

  get capability(): string {
    return `KA${this.#timers.keepAliveSeconds}`;
  }

  get deadline(): number {
    return Math.min(this.#deadAt, this.#keepAliveAt);
  }

  /** When bytes last passed, in either direction. */
  get lastActiveAt(): number {
    return Math.max(this.#lastHeardAt, this.#lastSentAt);
  }

  establish(peerCapabilities: string): void {
    const stated = /(?:^|;)KA([1-9]\d*)(?:;|$)/.exec(peerCapabilities)?.[1];
    const seconds = Math.min(Number(stated ?? Infinity), GROOVE_KEEP_ALIVE_SECONDS);
    this.#silenceLimitMs = seconds * 1000 * SILENT_INTERVALS_UNTIL_DEAD;
  }

  heard(now: number): void {
    this.#lastHeardAt = now;
  }

  sent(now: number): void {
    this.#lastSentAt = now;
  }

  due(now: number): 'dead' | 'keepAlive' | undefined {
    if (now >= this.#deadAt) return 'dead';
    return now >= this.#keepAliveAt ? 'keepAlive' : undefined;
  }

  /** Trickling bytes don't extend the handshake. */
  get #deadAt(): number {
    return this.#silenceLimitMs === undefined
      ? this.startedAt + this.#timers.handshakeMs
      : this.#lastHeardAt + this.#silenceLimitMs;
  }

  get #keepAliveAt(): number {
    if (this.#silenceLimitMs === undefined) return Infinity;
    return this.#lastSentAt + this.#timers.keepAliveSeconds * 1000;
  }
}
