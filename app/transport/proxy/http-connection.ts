/**
 * Sends one request at a time. It reuses its connection where it can, and opens another where that
 * has closed. It never repeats a request that may have reached the relay, since nothing numbers them.
 */
import type { Duplex } from 'node:stream';
import { formatHead } from '../../protocol/encapsulation/http.ts';
import type { Head, HeaderList } from '../../protocol/encapsulation/http.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { ConnectionCutError, HttpSocket } from '../http/http-socket.ts';
import { USER_AGENT } from '../http/user-agent.ts';

export const PROXY_AUTHENTICATION_REQUIRED = 407;
const VERSION_NOT_SUPPORTED = 505;
/** Servers close idle connections after five seconds or more, and a request must not meet that. */
const MAX_IDLE_MS = 4000;

export interface Request {
  readonly method: 'GET' | 'POST' | 'CONNECT';
  readonly target: string;
  readonly headers: HeaderList;
  readonly body?: Buffer;
  /** When more than `body` will follow. */
  readonly contentLength?: number;
  /** May be sent first to prove the password, if this request's own answer waits for another request. */
  readonly probe?: Request;
}

/** What has been learned of requests to one host through a proxy. */
export interface HostHabits {
  /** A connection was closed that should have been kept. */
  breaksPersistence?: boolean;
  refusesHttp11?: boolean;
}

export class HttpConnection {
  /** Whether NTLM or Negotiate, which sign a connection in and not a request, has done so. */
  isSignedIn = false;
  readonly #open: () => Promise<Duplex>;
  readonly #habitsOf: ((request: Request) => HostHabits) | undefined;
  #habits: HostHabits | undefined;
  #http: HttpSocket | undefined;
  #requestsOnSocket = 0;
  #reusableUntil = 0;
  #isPersistent = false;

  /** `habitsOf` is given if `open` connects to an HTTP proxy. */
  constructor(open: () => Promise<Duplex>, habitsOf?: (request: Request) => HostHabits) {
    this.#open = open;
    this.#habitsOf = habitsOf;
  }

  /** The connection of the latest request. */
  get http(): HttpSocket {
    if (!this.#http) throw new ConnectionCutError();
    return this.#http;
  }

  get isReusable(): boolean {
    return (
      performance.now() < this.#reusableUntil &&
      this.#http?.isIdle === true &&
      !this.#habits?.breaksPersistence
    );
  }

  /** A second connection to the same place, which is closed after `work`. */
  async aside<T>(work: (connection: HttpConnection) => Promise<T>): Promise<T> {
    const connection = new HttpConnection(this.#open, this.#habitsOf);
    try {
      return await work(connection);
    } finally {
      connection.close();
    }
  }

  /** A proxy is spoken to in HTTP/1.1, and a relay in the HTTP/1.0 that MS-GRVHENC demands. */
  async send(request: Request, onSameSocket = false): Promise<Head> {
    const habits = (this.#habits = this.#habitsOf?.(request));
    if (!habits || habits.refusesHttp11) return this.#send(request, '1.0', onSameSocket);
    const head = await this.#send(request, '1.1', onSameSocket);
    if (head.status !== VERSION_NOT_SUPPORTED) return head;
    habits.refusesHttp11 = true;
    return this.#send(request, '1.0', false);
  }

  async body(maxBytes: number): Promise<Buffer> {
    const body = await this.http.body(maxBytes);
    this.#reusableUntil = this.#isPersistent ? performance.now() + MAX_IDLE_MS : 0;
    return body;
  }

  close(): void {
    this.#http?.stream.destroy();
    this.#reusableUntil = 0;
    this.isSignedIn = false;
  }

  async #send(request: Request, version: '1.0' | '1.1', onSameSocket: boolean): Promise<Head> {
    const { method, target, headers, body, contentLength = body?.length } = request;
    if (!onSameSocket && !this.isReusable) {
      this.close();
      this.#http = new HttpSocket(await this.#open(), 'response');
      this.#requestsOnSocket = 0;
    }
    this.#reusableUntil = 0;
    this.#requestsOnSocket += onSameSocket ? 0 : 1;
    const length: HeaderList =
      contentLength === undefined ? [] : [['Content-Length', String(contentLength)]];
    this.http.stream.write(
      Buffer.concat([
        formatHead(`${method} ${target} HTTP/${version}`, [...headers, ...length]),
        body ?? NO_BYTES,
      ]),
    );
    const sentAt = performance.now();
    try {
      const head = await this.http.head();
      this.#isPersistent = head.isPersistent;
      return head;
    } catch (error) {
      const isFirstReuse = this.#requestsOnSocket === 2 && performance.now() - sentAt < MAX_IDLE_MS;
      if (this.#habits && isFirstReuse && this.http.stream.readableEnded)
        this.#habits.breaksPersistence = true;
      throw error;
    }
  }
}

export const connectRequest = (target: string): Request => ({
  method: 'CONNECT',
  target,
  headers: [['Host', target], USER_AGENT],
});

export function withHeaders(request: Request, added: HeaderList): Request {
  const kept = request.headers.filter(([name]) => !added.some(([other]) => other === name));
  return { ...request, headers: [...kept, ...added] };
}
