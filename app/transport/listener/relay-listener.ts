/**
 * A relay's ports. Each looks at a connection's first byte, and serves SSTP, TLS or HTTP. What an
 * HTTP encapsulation carries is looked at in turn, and is SSTP or TLS.
 */

import { createServer } from 'node:net';
import type { Server, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { SecureContext } from 'node:tls';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { EncapsulationServer } from '../encapsulation/server.ts';
import { listenOn } from '../sockets/listen.ts';
import { secureAsServer } from '../tls/pinned-tls.ts';
import { AcceptQueue } from './accept-queue.ts';
import { AddressLimit, MAX_PROXY_LINE_BYTES, readProxyLine, sourceOf } from './origins.ts';
import type { Source } from './origins.ts';

const TLS_HANDSHAKE_RECORD = 0x16;
/** GET, HEAD and POST. No SSTP command starts with one of these. */
const HTTP_INITIALS = Buffer.from('GHP');
const FIRST_BYTE_TIMEOUT_MS = 30_000;

/** LongLived and KeepAlive take two sockets for one connection. */
const SOCKETS_PER_CONNECTION = 2;

export interface Origin extends Source {
  readonly isSecure: boolean;
}

export interface ListenerOptions {
  readonly relayUrl: string;
  readonly secureContext: SecureContext;
  /** Bounds the virtual connections, and the sockets of each port. */
  readonly maxConnections: number;
  readonly maxPerAddress: number;
  readonly isBehindProxy: boolean;
  readonly onStream: (stream: Duplex, origin: Origin) => void;
  readonly onError: (error: Error) => void;
}

export class RelayListener {
  readonly #options: ListenerOptions;
  readonly #http: EncapsulationServer;
  readonly #servers = new Map<Server, { port: number; bind: string | undefined }>();
  readonly #silentStreams = new Set<Duplex>();
  readonly #sockets: AddressLimit;
  readonly #virtualConnections: AddressLimit;
  readonly #acceptQueue = new AcceptQueue();
  #isAccepting = true;

  constructor(options: ListenerOptions) {
    this.#options = options;
    this.#sockets = new AddressLimit(options.maxPerAddress);
    this.#virtualConnections = new AddressLimit(options.maxPerAddress);
    this.#http = new EncapsulationServer(options.relayUrl, options.maxConnections);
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
    for (const stream of this.#silentStreams) stream.destroy();
  }

  /** Ends what is left of HTTP, which virtual connections need for as long as they last. */
  close(): void {
    this.#http.close();
  }

  #accept(socket: Socket): void {
    socket.on('error', () => socket.destroy());
    if (this.#options.isBehindProxy) this.#awaitProxyLine(socket, NO_BYTES);
    else this.#serve(socket, sourceOf(socket));
  }

  #awaitProxyLine(socket: Socket, earlier: Buffer): void {
    this.#awaitBytes(socket, (more) => {
      const bytes = Buffer.concat([earlier, more]);
      const line = readProxyLine(bytes, sourceOf(socket));
      if (line) {
        socket.unshift(bytes.subarray(line.length));
        this.#serve(socket, line.source);
      } else if (bytes.length < MAX_PROXY_LINE_BYTES && !bytes.includes('\n'))
        this.#awaitProxyLine(socket, bytes);
      else socket.destroy();
    });
  }

  #serve(socket: Socket, source: Source): void {
    if (!this.#sockets.admit(source.address, socket)) {
      socket.destroy();
      return;
    }
    this.#sniff(socket, (first) => {
      if (!HTTP_INITIALS.includes(first)) this.#handOver(socket, first, source);
      else
        void this.#http.serve(socket, {
          admit: (inner) => this.#virtualConnections.admit(source.address, inner),
          established: (inner) => this.#sniff(inner, (byte) => this.#handOver(inner, byte, source)),
        });
    });
  }

  #handOver(stream: Duplex, first: number, source: Source): void {
    const { secureContext, onStream } = this.#options;
    const isSecure = first === TLS_HANDSHAKE_RECORD;
    this.#acceptQueue.add(stream, () =>
      onStream(isSecure ? secureAsServer(stream, secureContext) : stream, { ...source, isSecure }),
    );
  }

  #sniff(stream: Duplex, onFirstByte: (first: number) => void): void {
    this.#awaitBytes(stream, (bytes) => {
      stream.unshift(bytes);
      onFirstByte(bytes.readUInt8(0));
    });
  }

  /** The stream is left paused. */
  #awaitBytes(stream: Duplex, onBytes: (bytes: Buffer) => void): void {
    const timer = setTimeout(() => stream.destroy(), FIRST_BYTE_TIMEOUT_MS);
    const stopWaiting = (): void => {
      clearTimeout(timer);
      this.#silentStreams.delete(stream);
    };
    this.#silentStreams.add(stream);
    stream.once('close', stopWaiting).once('data', (bytes: Buffer) => {
      stopWaiting();
      stream.off('close', stopWaiting).pause();
      onBytes(bytes);
    });
    stream.resume();
    if (!this.#isAccepting) stream.destroy();
  }
}
