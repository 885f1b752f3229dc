/** Turns the requests of the three HTTP encapsulations into virtual connections. */
import { isSameUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import { decodePoll } from '../../protocol/encapsulation/polling.ts';
import {
  guidIn,
  MAX_BODY_BYTES,
  parsePath,
  pathOf,
} from '../../protocol/encapsulation/sessions.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { Aftermath, Exchange, Greeter } from '../http/http-server.ts';
import { respond } from '../http/responses.ts';
import type { VirtualStream } from '../http/virtual-stream.ts';
import { KeepAliveServer } from './keep-alive-server.ts';
import { LongLivedServer } from './long-lived-server.ts';
import { PollingServer } from './polling-server.ts';
import type { VirtualConnection } from './virtual-connection.ts';

const POLL_PREFIX_BYTES = 512;

type Kind<T> = new (onEstablished: Greeter['established']) => T;

export class EncapsulationServer {
  readonly #relayUrl: string;
  readonly #answersTo: ((url: string) => boolean) | undefined;
  readonly #maxConnections: number;
  readonly #connections = new Map<string, VirtualConnection>();

  constructor(relayUrl: string, maxConnections: number, answersTo?: (url: string) => boolean) {
    this.#answersTo = answersTo;
    this.#relayUrl = relayUrl;
    this.#maxConnections = maxConnections;
  }

  close(): void {
    for (const { stream } of this.#connections.values()) stream.destroy();
  }

  async answer(exchange: Exchange, greeter: Greeter): Promise<Aftermath> {
    const { http, head } = exchange;
    const { method } = head;
    const path = pathOf(head.target);
    exchange.concerns(this.#streamOf(guidIn(path)));
    if (path === '/' && method === 'POST') {
      await this.#answerPoll(exchange, greeter);
      return 'close';
    }
    if (!/^\/\d+\.\d+\//.test(path) || (method !== 'GET' && method !== 'POST')) {
      await respond(http, { status: 404 });
      return 'close';
    }
    const { serverName, guid, type, contentLength } = parsePath(path);
    this.#expectOurs(relayUrlOf(serverName));
    if (type === 'LongLived') {
      const connection =
        this.#find(guid, LongLivedServer) ?? this.#create(guid, LongLivedServer, greeter);
      await connection.serve(method, () =>
        method === 'GET' ? connection.onGet(exchange, contentLength) : connection.onPost(exchange),
      );
      return 'close';
    }
    const connection =
      this.#find(guid, KeepAliveServer) ?? this.#create(guid, KeepAliveServer, greeter);
    await connection.serve(method, () =>
      method === 'GET' ? connection.onGet(exchange) : connection.onPost(exchange),
    );
    exchange.concerns(this.#streamOf(guid));
    return head.isPersistent ? 'keep' : 'close';
  }

  /** The answer to a probe is 400, which there means success (3.6.5.1.1). */
  async #answerPoll(exchange: Exchange, greeter: Greeter): Promise<void> {
    const body = await exchange.http.body(MAX_BODY_BYTES, (start) =>
      exchange.concerns(this.#streamOf(guidIn(start.toString('latin1', 0, POLL_PREFIX_BYTES)))),
    );
    const poll = decodePoll(body, 'request');
    this.#expectOurs(poll.relayUrl);
    const connection = this.#find(poll.guid, PollingServer);
    if (connection) {
      await connection.serve('POST', () => connection.onPoll(exchange, poll));
      return;
    }
    if (poll.sequence === 0 && poll.data.length === 0)
      this.#create(poll.guid, PollingServer, greeter);
    await respond(exchange.http, { status: 400 });
  }

  #streamOf(guid: string): VirtualStream | undefined {
    return this.#connections.get(guid)?.stream;
  }

  #expectOurs(relayUrl: string): void {
    if (!isSameUrl(relayUrl, this.#relayUrl) && !this.#answersTo?.(relayUrl))
      throw new MalformedError('the request is for another relay');
  }

  #find<T extends VirtualConnection>(guid: string, kind: Kind<T>): T | undefined {
    const known = this.#connections.get(guid);
    if (known === undefined || known instanceof kind) return known;
    throw new MalformedError('the GUID belongs to another encapsulation');
  }

  #create<T extends VirtualConnection>(guid: string, kind: Kind<T>, greeter: Greeter): T {
    const connection = new kind(greeter.established);
    if (this.#connections.size >= this.#maxConnections || !greeter.admit(connection.stream)) {
      connection.stream.destroy();
      throw new MalformedError('there are too many virtual connections');
    }
    this.#connections.set(guid, connection);
    connection.stream.once('close', () => this.#connections.delete(guid));
    return connection;
  }
}
