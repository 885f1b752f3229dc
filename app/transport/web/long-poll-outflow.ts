/**
 * Cuts the relay's stream into numbered pieces, as a long poll's client asks for them. A piece is kept
 * until it is acknowledged, so asking twice gives the same bytes.
 */
import { HOLD_MS, MAX_PIECE_BYTES, WINDOW_PIECES } from '../../protocol/web/requests.ts';
import type { PieceRequest } from '../../protocol/web/requests.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { Wakeup } from '../../runtime/wakeup.ts';
import type { VirtualStream } from '../http/virtual-stream.ts';

const MAX_WAITING_REQUESTS = 2 * WINDOW_PIECES;
/**
 * A piece that is unacknowledged for this long may have been lost. An empty piece then follows it,
 * which shows the client the gap.
 */
const PROBE_AFTER_MS = 1500;

interface Waiter {
  readonly piece: number;
  readonly since: number;
  readonly wake: () => void;
}

export class Outflow {
  readonly #stream: VirtualStream;
  /** Those from `#acknowledged` up to `#nextPiece`. */
  readonly #kept = new Map<number, Buffer>();
  readonly #waiters = new Set<Waiter>();
  readonly #asked = new Wakeup();
  #acknowledged = 0;
  #nextPiece = 0;
  #highestAsked = -1;
  #maxBytes = 0;
  #lastCutAt = 0;

  constructor(stream: VirtualStream) {
    this.#stream = stream;
    stream.once('close', () => {
      this.#asked.wake();
      for (const { wake } of this.#waiters) wake();
    });
    stream.endWith(this.#cutAll());
  }

  get hasRoom(): boolean {
    return this.#waiters.size < MAX_WAITING_REQUESTS;
  }

  /** Undefined if the stream ends first, or the request is abandoned. */
  async piece(
    { piece, acknowledged, maxBytes }: PieceRequest,
    abandoned: AbortSignal,
  ): Promise<Buffer | undefined> {
    if (acknowledged > this.#nextPiece)
      throw new MalformedError('a piece that was never sent is acknowledged');
    if (piece >= acknowledged + WINDOW_PIECES || maxBytes < 1 || maxBytes > MAX_PIECE_BYTES)
      throw new MalformedError('a request for a piece is outside its window');
    while (this.#acknowledged < acknowledged) this.#kept.delete(this.#acknowledged++);
    // A late copy of a request whose answer the client has had.
    if (piece < this.#acknowledged) return NO_BYTES;
    if (piece >= this.#nextPiece && !this.#stream.destroyed) {
      this.#highestAsked = Math.max(this.#highestAsked, piece);
      this.#maxBytes = maxBytes;
      await this.#waitFor(piece, abandoned);
    }
    return this.#kept.get(piece);
  }

  #waitFor(piece: number, abandoned: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        this.#waiters.delete(waiter);
        resolve();
      };
      const waiter = { piece, since: performance.now(), wake };
      this.#waiters.add(waiter);
      abandoned.addEventListener('abort', wake);
      this.#asked.wake();
    });
  }

  async #cutAll(): Promise<void> {
    const stream = this.#stream;
    while (!stream.isExhausted) {
      if (this.#nextPiece > this.#highestAsked) {
        await this.#asked.wait();
        continue;
      }
      const bytes = await stream.takePiece(this.#maxBytes, this.#emptyPieceAt - performance.now());
      if (bytes.length === 0 && performance.now() < this.#emptyPieceAt) continue;
      this.#kept.set(this.#nextPiece, bytes);
      this.#lastCutAt = performance.now();
      for (const { piece, wake } of this.#waiters) if (piece === this.#nextPiece) wake();
      this.#nextPiece += 1;
    }
  }

  /** When to answer although there is nothing to send. */
  get #emptyPieceAt(): number {
    const [oldest] = this.#waiters;
    const hasUnacknowledged = [...this.#kept.values()].some(({ length }) => length > 0);
    const probeAt = hasUnacknowledged ? this.#lastCutAt + PROBE_AFTER_MS : Infinity;
    return Math.min((oldest?.since ?? performance.now()) + HOLD_MS, probeAt);
  }
}
