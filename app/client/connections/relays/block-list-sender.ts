/** Tells our relay whom we have blocked, on one connection. Someone who blocks nobody sends nothing. */
import { isDeepStrictEqual } from 'node:util';
import {
  DIRECTORY_ADDRESS,
  encodeDirectoryMessage,
} from '../../../protocol/extensions/directory.ts';
import { NO_PRIVACY } from '../../../protocol/presence/privacy.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { SstpEvent } from '../../../protocol/sstp/events.ts';
import type { BlockList } from '../presence/block-list.ts';

export class BlockListSender {
  readonly #connection: SstpConnection;
  readonly #list: BlockList;
  readonly #onSettled: () => void;
  #sent = NO_PRIVACY;
  #sessionId: number | undefined;
  #isPending: boolean;

  /** `onSettled` is called once `isPending` has become false. */
  constructor(connection: SstpConnection, list: BlockList, onSettled: () => void) {
    this.#connection = connection;
    this.#list = list;
    this.#onSettled = onSettled;
    this.#isPending = this.#hasNews;
  }

  /** Until the relay has the list, our presence would reach those on it. */
  get isPending(): boolean {
    return this.#isPending;
  }

  /** The connection must be authenticated. */
  send(): void {
    if (this.#connection.isClosed || !this.#hasNews) {
      if (this.#sessionId === undefined) this.#settle();
      return;
    }
    const { outbound } = this.#connection;
    this.#sent = this.#list.privacy;
    this.#sessionId ??= outbound.open(DIRECTORY_ADDRESS);
    outbound.send(this.#sessionId, encodeDirectoryMessage({ type: 'blocked', ...this.#sent }));
  }

  /** A relay that keeps no directory refuses the session, and can hide nothing. */
  handle(event: SstpEvent): void {
    if (event.type !== 'acknowledged' && event.type !== 'sessionClosed') return;
    if (event.sessionId !== this.#sessionId) return;
    if (event.type === 'sessionClosed') this.#sessionId = undefined;
    this.#settle();
  }

  get #hasNews(): boolean {
    return !isDeepStrictEqual(this.#list.privacy, this.#sent);
  }

  #settle(): void {
    if (!this.#isPending) return;
    this.#isPending = false;
    this.#onSettled();
  }
}
