/**
 * One request at a time to the relay or its proxy. It reuses its connection where it can, opens
 * another where that has closed, and signs in when a proxy asks. It never repeats a request that
 * may have reached the relay, since nothing numbers them.
 */
import type { Duplex } from 'node:stream';
import { formatHead } from '../../protocol/encapsulation/http.ts';
import type { Head, HeaderList } from '../../protocol/encapsulation/http.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { ConnectionCutError, HttpSocket } from '../http/http-socket.ts';
import { RouteError } from '../sockets/route-error.ts';
import type { ProxyAuthentication, ProxyCredentials } from './authentication.ts';
import type { Proxy } from './proxy.ts';
import {
  basicAuthorization,
  NTLM_GREETING,
  ntlmAuthorization,
  ntlmChallengeOf,
  schemesOffered,
} from './schemes.ts';

const PROXY_AUTHENTICATION_REQUIRED = 407;
/** How tinyproxy refuses a wrong password. The relay never sends it. */
const UNAUTHORIZED = 401;
const MAX_ERROR_PAGE_BYTES = 1024 * 1024;
/** Servers close idle connections after five seconds or more, and a request must not meet that. */
const MAX_IDLE_MS = 4000;

export interface Request {
  readonly method: 'GET' | 'POST' | 'CONNECT';
  readonly target: string;
  readonly headers: HeaderList;
  readonly body?: Buffer;
  /** When more than `body` will follow. */
  readonly contentLength?: number;
  /** Sent first to prove the password, if this request's own answer waits for another request. */
  readonly probe?: Request;
}

export class HttpSession {
  readonly #open: () => Promise<Duplex>;
  readonly #proxy: Proxy | undefined;
  #http: HttpSocket | undefined;
  #requestsOnSocket = 0;
  #reusableUntil = 0;
  #isPersistent = false;

  /** `proxy` is the HTTP proxy that `open` connects to, if it does. */
  constructor(open: () => Promise<Duplex>, proxy: Proxy | undefined) {
    this.#open = open;
    this.#proxy = proxy;
  }

  /** The connection of the latest request. */
  get http(): HttpSocket {
    if (!this.#http) throw new ConnectionCutError();
    return this.#http;
  }

  /** Resolves to the response's head. Read its body with `body`, or from `http`. */
  async request(request: Request): Promise<Head> {
    const authentication = this.#proxy?.authentication;
    const [scheme] = authentication?.schemes ?? [];
    // NTLM authenticates a connection, where Basic authenticates a request.
    if (!scheme || (scheme === 'ntlm' && this.#isReusable)) {
      const head = await this.#send(request);
      if (!authentication || head.status !== PROXY_AUTHENTICATION_REQUIRED) return head;
      authentication.schemes = schemesOffered(head);
      this.close();
    }
    if (!authentication) throw new ConnectionCutError();
    if (request.probe && authentication.hasCredentials && !authentication.isProven) {
      await this.request(request.probe);
      this.close();
    }
    return authentication.attempt((credentials) =>
      this.#sendAuthenticated(request, credentials, authentication),
    );
  }

  async body(maxBytes: number): Promise<Buffer> {
    const body = await this.http.body(maxBytes);
    this.#reusableUntil = this.#isPersistent ? performance.now() + MAX_IDLE_MS : 0;
    return body;
  }

  close(): void {
    this.#http?.stream.destroy();
    this.#reusableUntil = 0;
  }

  get #isReusable(): boolean {
    return (
      performance.now() < this.#reusableUntil &&
      this.#http?.isIdle === true &&
      !this.#proxy?.breaksPersistence
    );
  }

  async #sendAuthenticated(
    request: Request,
    credentials: ProxyCredentials,
    authentication: ProxyAuthentication,
  ): Promise<Head | undefined> {
    const answer = authentication.schemes.includes('ntlm')
      ? await this.#greetWithNtlm(request)
      : undefined;
    if (answer && answer.status !== PROXY_AUTHENTICATION_REQUIRED) {
      // The proxy remembers our address, and has passed the greeting on as if it were the request.
      authentication.schemes = [];
      if (request.body?.length) throw new ConnectionCutError();
      return answer;
    }
    const challenge = answer && ntlmChallengeOf(answer);
    if (challenge) await this.body(MAX_ERROR_PAGE_BYTES);
    else if (answer) this.close();
    if (challenge === undefined) {
      if (!authentication.schemes.includes('basic')) {
        authentication.schemes = [];
        throw new RouteError(
          'signing in to the proxy',
          'the proxy offers neither Basic nor working NTLM sign-in',
        );
      }
      authentication.schemes = ['basic'];
    }
    const authorization = challenge
      ? ntlmAuthorization(challenge, credentials)
      : basicAuthorization(credentials);
    const head = await this.#send(
      withHeaders(request, [['Proxy-Authorization', authorization]]),
      challenge !== undefined,
    ).catch((error: unknown) => {
      if (error instanceof ConnectionCutError && this.#http?.stream.readableEnded)
        authentication.hungUp();
      throw error;
    });
    const isRefusal =
      head.status === PROXY_AUTHENTICATION_REQUIRED ||
      (head.status === UNAUTHORIZED && !authentication.isProven);
    return isRefusal ? undefined : head;
  }

  /** The greeting has no body, so that the connection is still usable after the proxy's refusal. */
  #greetWithNtlm(request: Request): Promise<Head> {
    const greeting = withHeaders(
      { ...request, body: request.body && NO_BYTES, contentLength: undefined },
      [
        ['Proxy-Authorization', NTLM_GREETING],
        ['Connection', 'Keep-Alive'],
        ['Proxy-Connection', 'Keep-Alive'],
      ],
    );
    return this.#send(greeting);
  }

  async #send(request: Request, onSameSocket = false): Promise<Head> {
    const { method, target, headers, body, contentLength = body?.length } = request;
    if (!onSameSocket && !this.#isReusable) {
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
        formatHead(`${method} ${target} HTTP/1.0`, [...headers, ...length]),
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
      if (this.#proxy && isFirstReuse && this.http.stream.readableEnded)
        this.#proxy.breaksPersistence = true;
      throw error;
    }
  }
}

function withHeaders(request: Request, added: HeaderList): Request {
  const kept = request.headers.filter(([name]) => !added.some(([other]) => other === name));
  return { ...request, headers: [...kept, ...added] };
}
