/** Serves HTTP on a relay's sockets, and turns its requests into virtual connections. */
import type { Socket } from 'node:net';
import { isSameUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import type { Head } from '../../protocol/encapsulation/http.ts';
import { decodePoll } from '../../protocol/encapsulation/polling.ts';
import {
  guidIn,
  MAX_BODY_BYTES,
  parsePath,
  pathOf,
} from '../../protocol/encapsulation/sessions.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { HttpSocket } from '../http/http-socket.ts';
import type { VirtualStream } from '../http/virtual-stream.ts';
import { KeepAliveServer } from './keep-alive-server.ts';
import { LongLivedServer } from './long-lived-server.ts';
import { PollingServer } from './polling-server.ts';
import { respond } from './responses.ts';
import type { Exchange } from './responses.ts';
import type { VirtualConnection } from './virtual-connection.ts';

/** For a whole request to arrive, counting the idle time before it. */
const REQUEST_TIMEOUT_MS = 60_000;
const LINGER_MS = 2000;
const POLL_PREFIX_BYTES = 512;

/** Gets each virtual connection that a request on its socket begins. */
interface Greeter {
  admit(stream: VirtualStream): boolean;
  readonly established: (stream: VirtualStream) => void;
}

type Kind<T> = new (onEstablished: Greeter['established']) => T;

export class EncapsulationServer {
  readonly #relayUrl: string;
  readonly #maxConnections: number;
  readonly #connections = new Map<string, VirtualConnection>();
  readonly #sockets = new Set<Socket>();

  constructor(relayUrl: string, maxConnections: number) {
    this.#relayUrl = relayUrl;
    this.#maxConnections = maxConnections;
  }

  async serve(socket: Socket, greeter: Greeter): Promise<void> {
    const http = new HttpSocket(socket, 'request');
    let timer: NodeJS.Timeout | undefined;
    const closeAfter = (ms: number): void => {
      clearTimeout(timer);
      if (!socket.destroyed) timer = setTimeout(() => socket.destroy(), ms);
    };
    // A client may shut its side as soon as it has sent its request.
    socket.allowHalfOpen = true;
    this.#sockets.add(socket);
    socket.once('close', () => {
      clearTimeout(timer);
      this.#sockets.delete(socket);
    });

    // The virtual connection that this socket served last. It ends with a malformed request, and
    // the socket, if it is idle, ends with it (MS-GRVHENC 3.4.4.1).
    let current: VirtualStream | undefined;
    const hangUp = (): void => {
      if (http.isIdle) socket.end();
    };
    const concerns = (guid: string): void => {
      current = this.#connections.get(guid)?.stream;
    };
    try {
      for (let isOpen = true; isOpen;) {
        closeAfter(REQUEST_TIMEOUT_MS);
        current?.once('close', hangUp);
        const head = await http.head().finally(() => current?.off('close', hangUp));
        const { method, isPersistent } = head;
        const guid = guidIn(pathOf(head.target));
        concerns(guid);
        isOpen = await this.#answer(
          head,
          {
            http,
            method,
            isPersistent,
            concerns,
            stopTimer: () => clearTimeout(timer),
            restartTimer: () => closeAfter(REQUEST_TIMEOUT_MS),
          },
          greeter,
        );
        concerns(guid);
      }
    } catch (error) {
      if (error instanceof MalformedError) {
        current?.destroy();
        await Promise.allSettled([respond(http, { status: 400 })]);
      }
    }
    closeAfter(LINGER_MS);
    socket.removeAllListeners('data').resume().end();
  }

  close(): void {
    for (const { stream } of this.#connections.values()) stream.destroy();
    for (const socket of this.#sockets) {
      socket.destroySoon();
      setTimeout(() => socket.destroy(), LINGER_MS).unref();
    }
  }

  /** Says whether the socket may carry another request. */
  async #answer(head: Head, exchange: Exchange, greeter: Greeter): Promise<boolean> {
    const { http, method } = exchange;
    const path = pathOf(head.target);
    if (head.headers.get('expect')?.toLowerCase() === '100-continue')
      http.stream.write('HTTP/1.1 100 Continue\r\n\r\n');
    if (path === '/' && method === 'POST') {
      await this.#answerPoll(exchange, greeter);
      return false;
    }
    if (!/^\/\d+\.\d+\//.test(path) || (method !== 'GET' && method !== 'POST')) {
      await respond(http, { status: 404 });
      return false;
    }

    const { serverName, guid, type, contentLength } = parsePath(path);
    this.#expectOurs(relayUrlOf(serverName));
    if (type === 'LongLived') {
      const connection =
        this.#find(guid, LongLivedServer) ?? this.#create(guid, LongLivedServer, greeter);
      await connection.serve(method, () =>
        method === 'GET' ? connection.onGet(exchange, contentLength) : connection.onPost(exchange),
      );
      return false;
    }
    const connection =
      this.#find(guid, KeepAliveServer) ?? this.#create(guid, KeepAliveServer, greeter);
    await connection.serve(method, () =>
      method === 'GET' ? connection.onGet(exchange) : connection.onPost(exchange),
    );
    return head.isPersistent;
  }

  /** The answer to a probe is 400, which there means success (3.6.5.1.1). */
  async #answerPoll(exchange: Exchange, greeter: Greeter): Promise<void> {
    const body = await exchange.http.body(MAX_BODY_BYTES, (start) =>
      exchange.concerns(guidIn(start.toString('latin1', 0, POLL_PREFIX_BYTES))),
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

  #expectOurs(relayUrl: string): void {
    if (!isSameUrl(relayUrl, this.#relayUrl))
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
