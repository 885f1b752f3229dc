/** The relay as a web service: the two web transports, and a page for browsers. */
import type { Duplex } from 'node:stream';
import type { HeaderList } from '../../protocol/encapsulation/http.ts';
import { parseWebRequest } from '../../protocol/web/requests.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { Aftermath, Exchange, Greeter } from '../http/http-server.ts';
import { respond } from '../http/responses.ts';
import type { Response } from '../http/responses.ts';
import { VirtualStream } from '../http/virtual-stream.ts';
import { LongPollServer } from './long-poll-server.ts';
import { acceptWebSocket } from './websocket.ts';
import { WELCOME_PAGE } from './welcome-page.ts';

/** No cache may keep an answer, and no proxy may compress or change one. */
const NEVER_CACHED: HeaderList = [
  ['Cache-Control', 'no-store, no-transform'],
  ['X-Content-Type-Options', 'nosniff'],
];
const DATA: HeaderList = [['Content-Type', 'application/octet-stream']];
const PAGE: HeaderList = [
  ['Content-Type', 'text/html; charset=utf-8'],
  ['Content-Security-Policy', "default-src 'none'; style-src 'unsafe-inline'; img-src data:"],
];
const STATUS_OF = { gone: 410, busy: 503 } as const;

const withoutSlashes = (path: string): string => path.split('/').filter(Boolean).join('/');

export class WebServer {
  readonly #homePaths: string[];
  readonly #maxConnections: number;
  readonly #longPolls = new LongPollServer();
  readonly #streams = new Set<Duplex>();

  constructor(webUrl: string | undefined, maxConnections: number) {
    this.#homePaths = ['', withoutSlashes(webUrl === undefined ? '' : new URL(webUrl).pathname)];
    this.#maxConnections = maxConnections;
  }

  /** Undefined for a request that is not for the web service. */
  answer(exchange: Exchange, greeter: Greeter): Promise<Aftermath> | undefined {
    const { method, target } = exchange.head;
    const request = parseWebRequest(target);
    if (request?.action === 'socket')
      return this.#onSocket(request.hello, exchange, this.#counting(greeter));
    if (request) {
      if (method !== 'POST') throw new MalformedError('a long poll takes only POST');
      return this.#longPolls
        .answer(request, exchange, this.#counting(greeter))
        .then((outcome) =>
          reply(
            exchange,
            typeof outcome === 'string'
              ? { status: STATUS_OF[outcome] }
              : { status: 200, body: outcome, headers: DATA },
          ),
        );
    }
    const path = withoutSlashes(target.replace(/^http:\/\/[^/]*|\?.*/gi, ''));
    if (!['GET', 'HEAD'].includes(method) || !this.#homePaths.includes(path)) return undefined;
    const body = method === 'GET' ? WELCOME_PAGE : undefined;
    return reply(exchange, {
      status: 200,
      body,
      contentLength: WELCOME_PAGE.length,
      headers: PAGE,
    });
  }

  close(): void {
    for (const stream of this.#streams) stream.destroy();
  }

  async #onSocket(hello: Buffer, exchange: Exchange, greeter: Greeter): Promise<Aftermath> {
    if (exchange.head.headers.get('upgrade')?.toLowerCase() !== 'websocket')
      return reply(exchange, { status: 426 });
    const stream = new VirtualStream();
    if (!greeter.admit(stream)) return reply(exchange, { status: 503 });
    void stream.deliver(hello);
    acceptWebSocket(exchange, stream);
    greeter.established(stream);
    return 'upgraded';
  }

  #counting(greeter: Greeter): Greeter {
    const admit = (stream: Duplex): boolean => {
      if (this.#streams.size >= this.#maxConnections || !greeter.admit(stream)) return false;
      this.#streams.add(stream.once('close', () => this.#streams.delete(stream)));
      return true;
    };
    return { ...greeter, admit };
  }
}

async function reply(
  exchange: Exchange,
  { headers = [], ...response }: Response,
): Promise<Aftermath> {
  const keepsConnection = exchange.head.isPersistent;
  exchange.restartTimer();
  await respond(exchange.http, {
    ...response,
    version: '1.1',
    keepsConnection,
    headers: [...headers, ...NEVER_CACHED],
  });
  return keepsConnection ? 'keep' : 'close';
}
