/**
 * How much one request of a long poll carries. Large pieces make a far relay fast. But on a slow link
 * they take so long that the connection seems dead, and some networks refuse or cut them.
 */
import { MAX_PIECE_BYTES } from '../../protocol/web/requests.ts';

const LEAST_BYTES = 4 * 1024;
export const FIRST_PIECE_BYTES = 16 * 1024;
const QUICK_MS = 1000;
const SLOW_MS = 2000;
const GROWTH = 1.5;

export class PieceSize {
  bytes = FIRST_PIECE_BYTES;
  #mostBytes = MAX_PIECE_BYTES;

  /** A piece of this size has crossed in this time. */
  carried(bytes: number, ms: number): void {
    if (ms > SLOW_MS) this.failed(bytes);
    else if (ms < QUICK_MS && this.isLarge(bytes))
      this.bytes = Math.min(Math.round(this.bytes * GROWTH), this.#mostBytes);
  }

  failed(bytes: number): void {
    if (this.isLarge(bytes))
      this.bytes = Math.max(Math.ceil(Math.min(this.bytes, bytes) / 2), LEAST_BYTES);
  }

  /** Something on the way has said that a piece of this size is too large. */
  refused(bytes: number): void {
    this.#mostBytes = Math.max(Math.min(Math.ceil(bytes / 2), this.#mostBytes), LEAST_BYTES);
    this.bytes = Math.min(this.bytes, this.#mostBytes);
  }

  /** Whether such a piece is part of a transfer, as opposed to chat. */
  isLarge(bytes: number): boolean {
    return bytes >= Math.min(this.bytes / 2, FIRST_PIECE_BYTES);
  }
}
