/** Makes the requests of a long poll, on connections that it keeps open. */
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import type { ClientRequestArgs, IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { ANSWER_OVERHEAD_BYTES, decodeAnswer } from '../../protocol/web/answers.ts';
import { MAX_PIECE_BYTES } from '../../protocol/web/requests.ts';
import type { WebRequest } from '../../protocol/web/requests.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { USER_AGENT } from '../http/user-agent.ts';
import { StatusError } from './web-path.ts';
import type { WebPath } from './web-path.ts';

/** Opened along with the first, so that the requests after it wait for no handshake. */
const SPARE_CONNECTIONS = 4;
/** Less than the minute after which servers usually close an idle connection. */
const MAX_IDLE_MS = 50_000;
/** For an answer that has begun to arrive. */
const STALL_MS = 10_000;
const OK = 200;

const HEADERS = {
  ...Object.fromEntries([USER_AGENT]),
  'Content-Type': 'application/octet-stream',
  'Cache-Control': 'no-store',
};

/** One try of a request, which is given up if its answer is late. */
export class Try {
  readonly #giveUp = new AbortController();
  readonly signal = this.#giveUp.signal;
  readonly startedAt = performance.now();
  /** When the answer began to arrive. */
  answeredAt: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  #deadline = Infinity;

  /** Only ever makes the wait for an answer shorter. */
  expectAnswerWithin(ms: number): void {
    if (this.answeredAt === undefined && performance.now() + ms < this.#deadline) this.#wait(ms);
  }

  readonly giveUp = (): void => this.#giveUp.abort();

  heard(): void {
    this.answeredAt ??= performance.now();
    this.#wait(STALL_MS);
  }

  end(): void {
    clearTimeout(this.#timer);
    this.#deadline = -Infinity;
  }

  #wait(ms: number): void {
    clearTimeout(this.#timer);
    this.#deadline = performance.now() + ms;
    this.#timer = setTimeout(this.giveUp, ms);
  }
}

export class Requester extends Agent {
  readonly #path: WebPath;
  #spares: Promise<Duplex | undefined>[] | undefined;

  /** Connections take turns, so that SSTP's keep-alives keep several of them open. */
  constructor(path: WebPath) {
    super({ keepAlive: true, scheduling: 'fifo', timeout: MAX_IDLE_MS });
    this.#path = path;
  }

  /** Gives the answer's data, if it is the relay's answer to `number`. */
  async post(asked: WebRequest, body: Buffer, number: number, attempt: Try): Promise<Buffer> {
    const sent = request({
      agent: this,
      method: 'POST',
      path: this.#path.targetOf(asked),
      headers: { ...HEADERS, Host: this.#path.url.host, 'Content-Length': body.length },
      signal: attempt.signal,
    });
    // A request that still waits for a connection would not notice that the path has closed.
    const { signal } = this.#path;
    signal.addEventListener('abort', attempt.giveUp);
    if (signal.aborted) attempt.giveUp();
    try {
      sent.on('error', () => undefined).end(body);
      const [response] = (await once(sent, 'response', { signal: attempt.signal })) as [
        IncomingMessage,
      ];
      attempt.heard();
      if (response.statusCode !== OK) throw new StatusError(response.statusCode ?? 0);
      return decodeAnswer(number, await bodyOf(response, attempt));
    } catch (error) {
      sent.destroy();
      throw error;
    } finally {
      signal.removeEventListener('abort', attempt.giveUp);
      attempt.end();
    }
  }

  override createConnection(
    _options: ClientRequestArgs,
    done: (error: Error | null, stream?: Duplex) => void,
  ): undefined {
    this.#connect().then((stream) => done(null, stream), done);
  }

  async #connect(): Promise<Duplex> {
    const spare = await this.#spares?.shift();
    if (spare?.writable) return spare;
    const stream = await this.#path.connect();
    this.#spares ??= Array.from({ length: SPARE_CONNECTIONS }, () =>
      this.#path.connect().catch(() => undefined),
    );
    return stream;
  }
}

async function bodyOf(response: IncomingMessage, attempt: Try): Promise<Buffer> {
  const parts: Buffer[] = [];
  let bytes = 0;
  for await (const part of response as AsyncIterable<Buffer>) {
    attempt.heard();
    bytes += part.length;
    if (bytes > MAX_PIECE_BYTES + ANSWER_OVERHEAD_BYTES)
      throw new MalformedError('the answer is too long');
    parts.push(part);
  }
  return Buffer.concat(parts);
}
