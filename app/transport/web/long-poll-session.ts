/** What the relay keeps of one long poll between its requests, and how it knows that the client has gone. */
import { MAX_PIECE_BYTES } from '../../protocol/web/requests.ts';
import { VirtualStream } from '../http/virtual-stream.ts';
import { Inflow } from './long-poll-inflow.ts';
import { Outflow } from './long-poll-outflow.ts';

/** For the request after the one that opened it. */
const UNFINISHED_MS = 10_000;
/** With no request waiting. On a slow link, all the client's requests can be busy for a while. */
const UNATTENDED_MS = 30_000;
/** The same, when the last request was cut. A client that lives asks again at once. */
const ABANDONED_MS = 5000;

export class LongPollSession {
  readonly stream = new VirtualStream(MAX_PIECE_BYTES);
  readonly inflow = new Inflow(this.stream);
  readonly outflow = new Outflow(this.stream);
  #waitingRequests = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor() {
    this.#endAfter(UNFINISHED_MS);
    this.stream.once('close', () => clearTimeout(this.#timer));
  }

  /** The session lasts while a request for a piece waits, and for a little longer. */
  async attend<T>(abandoned: AbortSignal, waiting: Promise<T>): Promise<T> {
    clearTimeout(this.#timer);
    this.#waitingRequests += 1;
    try {
      return await waiting;
    } finally {
      if (--this.#waitingRequests === 0)
        this.#endAfter(abandoned.aborted ? ABANDONED_MS : UNATTENDED_MS);
    }
  }

  #endAfter(ms: number): void {
    if (!this.stream.destroyed) this.#timer = setTimeout(() => this.stream.destroy(), ms);
  }
}
