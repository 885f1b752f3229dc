/**
 * The client's side of the `long-poll` transport. Several requests wait at the relay for the next
 * pieces of its stream, and ours goes out in others. Every request says which part it is about, so
 * any of them may be made again.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { HOLD_MS, newSessionToken, WINDOW_PIECES } from '../../protocol/web/requests.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import type { VirtualStream } from '../http/virtual-stream.ts';
import { RouteError } from '../sockets/route-error.ts';
import { FIRST_PIECE_BYTES, PieceSize } from './piece-size.ts';
import { Requester, Try } from './requester.ts';
import { StatusError } from './web-path.ts';
import type { WebPath } from './web-path.ts';

/** How many requests are in flight in each direction while only small pieces move. */
const FEW_PIECES = 3;
const MAX_FAILURES = 8;
const MAX_FAILURES_TO_OPEN = 3;
const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 1000;
/** A send is answered at once, so one that is not has been lost. Each wait is twice the one before. */
const SEND_TIMEOUT_MS = 4000;
/** The same for a piece whose successor has come. */
const OVERTAKEN_TIMEOUT_MS = 1000;
const RECEIVE_TIMEOUT_MS = HOLD_MS + 5000;
/** A request that fails after this long was probably held, by a path that allows only a short silence. */
const HELD_MS = 1000;
const GONE = 410;
const TOO_LARGE = 413;

const hasStatus = (error: unknown, status: number): boolean =>
  error instanceof StatusError && error.status === status;

/** Resolves once the relay has answered. */
export const dialLongPoll = (path: WebPath, stream: VirtualStream): Promise<void> =>
  new LongPollClient(path, stream).open();

/** The tries of one request. */
class Retries {
  #failures = 0;
  #timeouts = 0;
  readonly #mostFailures: number;

  constructor(mostFailures = MAX_FAILURES) {
    this.#mostFailures = mostFailures;
  }

  patience(firstMs: number): number {
    return firstMs * 2 ** this.#timeouts;
  }

  /** Waits until the next try, or fails. Only quick failures count, since SSTP gives up on a silent link. */
  async after(error: unknown, attempt: Try, signal: AbortSignal): Promise<void> {
    if (signal.aborted || hasStatus(error, GONE)) throw error;
    if (attempt.signal.aborted) {
      this.#timeouts += 1;
      return;
    }
    if (performance.now() - attempt.startedAt > HELD_MS) return;
    if (++this.#failures === this.#mostFailures) throw error;
    // The first failure is most often a connection that was closed while it was idle.
    if (this.#failures === 1) return;
    const delayMs = Math.min(FIRST_RETRY_MS * 2 ** (this.#failures - 2), LONGEST_RETRY_MS);
    await sleep(delayMs, undefined, { signal });
  }
}

class LongPollClient {
  readonly #session = newSessionToken();
  readonly #stream: VirtualStream;
  readonly #requester: Requester;
  readonly #signal: AbortSignal;
  readonly #sendSize = new PieceSize();
  readonly #receiveSize = new PieceSize();
  /** For each piece that has been asked for and has not come: what to do when a later one does. */
  readonly #onOvertaken = new Map<number, () => void>();
  #acknowledged = 1;
  #highestReceived = 0;

  constructor(path: WebPath, stream: VirtualStream) {
    this.#stream = stream;
    this.#requester = new Requester(path);
    this.#signal = path.signal;
  }

  async open(): Promise<void> {
    const stream = this.#stream;
    const hello = await stream.takeOutput(FIRST_PIECE_BYTES);
    await stream.deliver(await this.#openSession(hello));
    stream.failWith(this.#receiveAll());
    // Once the relay has ended the session, its last pieces are still worth having.
    stream.failWith(this.#sendAll(hello.length).catch(unlessGone));
  }

  /** Only what may be a lost request is tried again, so that a closed route fails quickly. */
  async #openSession(hello: Buffer): Promise<Buffer> {
    for (const retries = new Retries(MAX_FAILURES_TO_OPEN); ;) {
      const attempt = new Try();
      attempt.expectAnswerWithin(retries.patience(SEND_TIMEOUT_MS));
      try {
        return await this.#requester.post(
          { action: 'open', session: this.#session },
          hello,
          0,
          attempt,
        );
      } catch (error) {
        if (error instanceof RouteError || (error instanceof StatusError && error.status < 500))
          throw error;
        await retries.after(error, attempt, this.#signal);
      }
    }
  }

  async #sendAll(start: number): Promise<void> {
    const stream = this.#stream;
    const unanswered: Promise<void>[] = [];
    for (let offset = start; !stream.isExhausted;) {
      const bytes = await stream.takePiece(this.#sendSize.bytes);
      if (bytes.length === 0) continue;
      const most = this.#sendSize.isLarge(bytes.length) ? WINDOW_PIECES : FEW_PIECES + 1;
      while (unanswered.length >= most) await unanswered.shift();
      const sending = this.#send(offset, bytes, new Retries());
      stream.failWith(sending.catch(unlessGone));
      unanswered.push(sending);
      offset += bytes.length;
    }
  }

  /** After a failure the size may have shrunk, and then the bytes go in several requests. */
  async #send(offset: number, bytes: Buffer, retries: Retries): Promise<void> {
    const size = this.#sendSize;
    const attempt = new Try();
    attempt.expectAnswerWithin(retries.patience(SEND_TIMEOUT_MS));
    try {
      await this.#requester.post(
        { action: 'send', session: this.#session, offset },
        bytes,
        offset,
        attempt,
      );
      size.carried(bytes.length, performance.now() - attempt.startedAt);
    } catch (error) {
      if (hasStatus(error, TOO_LARGE)) size.refused(bytes.length);
      else size.failed(bytes.length);
      await retries.after(error, attempt, this.#signal);
      for (let at = 0; at < bytes.length;) {
        const part = bytes.subarray(at, at + size.bytes);
        await this.#send(offset + at, part, at === 0 ? retries : new Retries());
        at += part.length;
      }
    }
  }

  async #receiveAll(): Promise<void> {
    const stream = this.#stream;
    const asked: Promise<Buffer | undefined>[] = [];
    for (let wanted = FEW_PIECES; ;) {
      while (asked.length < wanted) {
        const asking = this.#receive(this.#acknowledged + asked.length).catch(unlessGone);
        stream.failWith(asking);
        asked.push(asking);
      }
      const bytes = await asked.shift();
      if (!bytes) break;
      this.#acknowledged += 1;
      wanted = this.#receiveSize.isLarge(bytes.length)
        ? WINDOW_PIECES
        : Math.max(wanted - 1, FEW_PIECES);
      await stream.deliver(bytes);
    }
    stream.push(null);
  }

  async #receive(piece: number): Promise<Buffer> {
    const size = this.#receiveSize;
    for (const retries = new Retries(); ;) {
      const attempt = new Try();
      const hurry = (): void => {
        attempt.expectAnswerWithin(retries.patience(OVERTAKEN_TIMEOUT_MS));
      };
      attempt.expectAnswerWithin(RECEIVE_TIMEOUT_MS);
      this.#onOvertaken.set(piece, hurry);
      if (piece < this.#highestReceived) hurry();
      try {
        const asked = { piece, acknowledged: this.#acknowledged, maxBytes: size.bytes };
        const bytes = await this.#requester.post(
          { action: 'receive', session: this.#session, ...asked },
          NO_BYTES,
          piece,
          attempt,
        );
        size.carried(bytes.length, performance.now() - (attempt.answeredAt ?? 0));
        this.#highestReceived = Math.max(this.#highestReceived, piece);
        this.#onOvertaken.delete(piece);
        for (const [other, onOvertaken] of this.#onOvertaken) if (other < piece) onOvertaken();
        return bytes;
      } catch (error) {
        if (attempt.answeredAt !== undefined && !(error instanceof StatusError))
          size.failed(size.bytes);
        await retries.after(error, attempt, this.#signal);
      }
    }
  }
}

function unlessGone(error: unknown): undefined {
  if (!hasStatus(error, GONE)) throw error;
  return undefined;
}
