/** The relay's side of the `long-poll` transport: it finds each request's session, and bounds what they hold. */
import { Allowance } from '../../protocol/sstp/allowance.ts';
import { encodeAnswer } from '../../protocol/web/answers.ts';
import { MAX_PIECE_BYTES } from '../../protocol/web/requests.ts';
import type { PieceRequest, WebRequest } from '../../protocol/web/requests.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { ByteWriter, NO_BYTES } from '../../protocol/wire/writer.ts';
import type { Exchange, Greeter } from '../http/http-server.ts';
import { ConnectionCutError } from '../http/http-socket.ts';
import { LongPollSession } from './long-poll-session.ts';
import { FIRST_PIECE_BYTES } from './piece-size.ts';

export const LONG_POLL_LIMITS = {
  /** Sessions that have been opened and have had no other request. One more ends the oldest. */
  unfinishedSessions: 2000,
  /** Of the bodies that are being read or wait for their turn, in all sessions together. */
  bufferedBytes: 256 * 1024 * 1024,
};

/** The start of a body costs less than its socket, and is not counted. So chat goes on when nothing else fits. */
const UNCOUNTED_BYTES = FIRST_PIECE_BYTES;

/** How long the last pieces of a session that the relay has ended can be asked for. They say why it did. */
const LAST_PIECES_MS = 5000;

type LongPollRequest = Exclude<WebRequest, { action: 'socket' }>;

/** `busy` asks the client to try again. */
export type Outcome = Buffer | 'gone' | 'busy';

export class LongPollServer {
  readonly #sessions = new Map<string, LongPollSession>();
  /** Oldest first. */
  readonly #unfinished = new Set<LongPollSession>();
  readonly #buffered = new Allowance(LONG_POLL_LIMITS.bufferedBytes);

  async answer(request: LongPollRequest, exchange: Exchange, greeter: Greeter): Promise<Outcome> {
    if (request.action === 'open') return this.#onOpen(request.session, exchange, greeter);
    const session = this.#sessions.get(request.session);
    if (!session) return 'gone';
    this.#unfinished.delete(session);
    try {
      return await (request.action === 'send'
        ? this.#onSend(session, request.offset, exchange)
        : this.#onReceive(session, request, exchange));
    } catch (error) {
      if (error instanceof MalformedError) session.stream.destroy();
      throw error;
    }
  }

  async #onOpen(token: string, exchange: Exchange, greeter: Greeter): Promise<Outcome> {
    const hello = await exchange.http.body(UNCOUNTED_BYTES);
    const session = this.#sessions.get(token) ?? this.#create(token, greeter);
    if (!session?.outflow.hasRoom || !session.inflow.hasRoomFor(0)) return 'busy';
    if (!session.stream.destroyed) void session.inflow.take(0, hello);
    const first = { piece: 0, acknowledged: 0, maxBytes: FIRST_PIECE_BYTES };
    const bytes = await whileConnected(exchange, (abandoned) =>
      session.outflow.piece(first, abandoned),
    );
    return bytes ? encodeAnswer(0, bytes) : 'gone';
  }

  async #onSend(
    { stream, inflow }: LongPollSession,
    offset: number,
    exchange: Exchange,
  ): Promise<Outcome> {
    const body = new ByteWriter();
    let counted = 0;
    try {
      // Bytes count as they come, so that a head alone takes no room from others.
      for (let part; (part = await exchange.http.piece());) {
        if (body.length + part.length > MAX_PIECE_BYTES)
          throw new MalformedError('a send is too long');
        const more = Math.max(body.length + part.length - UNCOUNTED_BYTES, 0) - counted;
        if (!this.#buffered.take(more)) return 'busy';
        counted += more;
        body.bytes(part);
      }
      if (!inflow.hasRoomFor(offset)) return 'busy';
      if (!stream.destroyed) await inflow.take(offset, body.take());
      return stream.destroyed ? 'gone' : encodeAnswer(offset, NO_BYTES);
    } finally {
      this.#buffered.release(counted);
    }
  }

  async #onReceive(
    session: LongPollSession,
    request: PieceRequest,
    exchange: Exchange,
  ): Promise<Outcome> {
    if (!session.outflow.hasRoom) return 'busy';
    const bytes = await whileConnected(exchange, (abandoned) =>
      session.attend(abandoned, session.outflow.piece(request, abandoned)),
    );
    return bytes ? encodeAnswer(request.piece, bytes) : 'gone';
  }

  #create(token: string, greeter: Greeter): LongPollSession | undefined {
    const session = new LongPollSession();
    if (!greeter.admit(session.stream)) {
      session.stream.destroy();
      return undefined;
    }
    const [oldest] = this.#unfinished;
    if (oldest && this.#unfinished.size >= LONG_POLL_LIMITS.unfinishedSessions) {
      this.#unfinished.delete(oldest);
      oldest.stream.destroy();
    }
    this.#sessions.set(token, session);
    this.#unfinished.add(session);
    session.stream.once('close', () => {
      const forget = (): boolean => this.#sessions.delete(token);
      if (session.stream.writableEnded) setTimeout(forget, LAST_PIECES_MS).unref();
      else forget();
      this.#unfinished.delete(session);
    });
    greeter.established(session.stream);
    return session;
  }
}

/** Runs `wait` with a signal that aborts if the client hangs up. Nobody is left to answer then. */
async function whileConnected<T>(
  exchange: Exchange,
  wait: (abandoned: AbortSignal) => Promise<T>,
): Promise<T> {
  const { stream } = exchange.http;
  const abandoned = new AbortController();
  const abandon = (): void => abandoned.abort();
  if (stream.destroyed || stream.readableEnded) throw new ConnectionCutError();
  exchange.stopTimer();
  stream.on('end', abandon).on('close', abandon);
  const result = await wait(abandoned.signal).finally(() =>
    stream.off('end', abandon).off('close', abandon),
  );
  if (abandoned.signal.aborted) throw new ConnectionCutError();
  return result;
}
