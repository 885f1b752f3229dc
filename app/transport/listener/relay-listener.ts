/**
 * A relay's ports. Each looks at how a connection starts, and serves SSTP or HTTP, either of them bare or
 * inside TLS. What a virtual connection over HTTP carries is looked at in turn, and is SSTP or TLS.
 */
import { createServer } from 'node:net';
import type { Server, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { SecureContext } from 'node:tls';
import {
  isFromWebClient,
  MAX_HELLO_BYTES,
  readClientHello,
  TLS_HANDSHAKE_RECORD,
} from '../../protocol/web/client-hello.ts';
import type { ClientHello } from '../../protocol/web/client-hello.ts';
import { EncapsulationServer } from '../encapsulation/server.ts';
import { HttpServer } from '../http/http-server.ts';
import type { Greeter } from '../http/http-server.ts';
import { listenOn } from '../sockets/listen.ts';
import { secureAsServer } from '../tls/pinned-tls.ts';
import { WebServer } from '../web/web-server.ts';
import { AcceptQueue } from './accept-queue.ts';
import { AddressLimit, MAX_PROXY_LINE_BYTES, readProxyLine, sourceOf } from './origins.ts';
import type { Source, TrustedFronts } from './origins.ts';
import { Sniffer } from './sniffer.ts';

/** GET, HEAD and POST. No SSTP command starts with one of these. */
const HTTP_INITIALS = Buffer.from('GHP');

/** LongLived and KeepAlive take two sockets for one connection, and a quiet long poll about five. */
const SOCKETS_PER_CONNECTION = 5;

export interface Origin extends Source {
  readonly isSecure: boolean;
}

export interface ListenerOptions {
  readonly relayUrl: string;
  /** For a relay that has had other names. */
  readonly answersTo?: (relayUrl: string) => boolean;
  readonly webUrl?: string;
  /** With the pinned certificate. */
  readonly secureContext: SecureContext;
  /** With the certificate for web clients, which may change while we run. */
  readonly webContext: () => SecureContext;
  readonly trustedFronts?: TrustedFronts;
  /** Bounds the virtual connections, and the sockets of each port. */
  readonly maxConnections: number;
  readonly maxPerAddress: number;
  readonly isBehindProxy: boolean;
  readonly onStream: (stream: Duplex, origin: Origin) => void;
  readonly onError: (error: Error) => void;
}

export class RelayListener {
  readonly #options: ListenerOptions;
  readonly #http = new HttpServer();
  readonly #encapsulations: EncapsulationServer;
  readonly #web: WebServer;
  readonly #servers = new Map<Server, { port: number; bind: string | undefined }>();
  readonly #sniffer = new Sniffer();
  readonly #sockets: AddressLimit;
  readonly #virtualConnections: AddressLimit;
  readonly #acceptQueue = new AcceptQueue();
  #isAccepting = true;

  constructor(options: ListenerOptions) {
    this.#options = options;
    this.#sockets = new AddressLimit(options.maxPerAddress);
    this.#virtualConnections = new AddressLimit(options.maxPerAddress);
    this.#encapsulations = new EncapsulationServer(
      options.relayUrl,
      options.maxConnections,
      options.answersTo,
    );
    this.#web = new WebServer(options.webUrl, options.maxConnections);
  }

  async listen(port: number, bind: string | undefined): Promise<void> {
    const server = createServer({ noDelay: true }, (socket) => this.#accept(socket));
    server.maxConnections = this.#options.maxConnections * SOCKETS_PER_CONNECTION;
    await listenOn(server, port, bind);
    this.#servers.set(server.on('error', this.#options.onError), { port, bind });
  }

  /** Closes the ports until `resume`. */
  pause(): void {
    for (const server of this.#servers.keys()) server.close();
  }

  async resume(): Promise<void> {
    for (const [server, { port, bind }] of this.#servers)
      if (this.#isAccepting && !server.listening) await listenOn(server, port, bind);
  }

  /** Hands over no more streams. Those that were handed over are their owner's to close. */
  stopAccepting(): void {
    this.#isAccepting = false;
    this.#acceptQueue.close();
    this.pause();
    this.#sniffer.close();
  }

  /** Ends what is left of HTTP, which virtual connections need for as long as they last. */
  close(): void {
    this.#encapsulations.close();
    this.#web.close();
    this.#http.close();
  }

  #accept(socket: Socket): void {
    socket.on('error', () => socket.destroy());
    if (!this.#options.isBehindProxy) {
      this.#serve(socket, sourceOf(socket));
      return;
    }
    this.#sniffer.sniff(
      socket,
      MAX_PROXY_LINE_BYTES,
      (start) => readProxyLine(start, sourceOf(socket)),
      ({ source, length }) => {
        socket.read(length);
        this.#serve(socket, source);
      },
    );
  }

  /** A trusted front server brings everyone's requests, so its own sockets are not counted. */
  #serve(socket: Socket, source: Source): void {
    if (
      !this.#options.trustedFronts?.has(source.address) &&
      !this.#sockets.admit(source.address, socket)
    ) {
      socket.destroy();
      return;
    }
    this.#sniffer.firstByte(socket, (first) => {
      if (HTTP_INITIALS.includes(first)) this.#serveHttp(socket, source);
      else if (first !== TLS_HANDSHAKE_RECORD) this.#handOver(socket, first, source);
      else
        this.#sniffer.sniff(socket, MAX_HELLO_BYTES, readClientHello, (hello) =>
          this.#acceptQueue.add(socket, () => this.#serveTls(socket, hello, source)),
        );
    });
  }

  #serveTls(socket: Socket, hello: ClientHello, source: Source): void {
    const { secureContext, webContext, onStream } = this.#options;
    const stream = secureAsServer(socket, isFromWebClient(hello) ? webContext() : secureContext);
    stream.on('error', () => stream.destroy());
    this.#sniffer.firstByte(stream, (first) => {
      if (HTTP_INITIALS.includes(first)) this.#serveHttp(stream, source);
      else if (stream.getProtocol() === 'TLSv1.3') onStream(stream, { ...source, isSecure: true });
      else stream.destroy();
    });
  }

  #serveHttp(socket: Socket, connected: Source): void {
    void this.#http.serve(socket, (exchange) => {
      const forwardedFor = exchange.head.headers.get('x-forwarded-for');
      const source = this.#options.trustedFronts?.sourceOf(connected, forwardedFor) ?? connected;
      const greeter: Greeter = {
        admit: (inner) => this.#virtualConnections.admit(source.address, inner),
        established: (inner) =>
          this.#sniffer.firstByte(inner, (first) => this.#handOver(inner, first, source)),
      };
      return this.#web.answer(exchange, greeter) ?? this.#encapsulations.answer(exchange, greeter);
    });
  }

  /** For a stream that carries SSTP, bare or in pinned TLS. */
  #handOver(stream: Duplex, first: number, source: Source): void {
    const { secureContext, onStream } = this.#options;
    const isSecure = first === TLS_HANDSHAKE_RECORD;
    this.#acceptQueue.add(stream, () =>
      onStream(isSecure ? secureAsServer(stream, secureContext) : stream, { ...source, isSecure }),
    );
  }
}
