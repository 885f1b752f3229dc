/**
 * A relay's ports. Each looks at a connection's first byte, and serves SSTP, TLS or HTTP. What an
 * HTTP encapsulation carries is looked at in turn, and is SSTP or TLS.
 */
import { once } from 'node:events';
import { createServer } from 'node:net';
import type { Server, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { SecureContext } from 'node:tls';
import ipaddr from 'ipaddr.js';
import { causeOf } from './causes.ts';
import { EncapsulationServer } from './http/encapsulation-server.ts';
import { secureAsServer } from './tls.ts';

const TLS_HANDSHAKE_RECORD = 0x16;
/** GET, HEAD and POST. No SSTP command starts with one of these. */
const HTTP_INITIALS = Buffer.from('GHP');
const FIRST_BYTE_TIMEOUT_MS = 30_000;
const ACCEPT_BACKLOG = 4096;
/** LongLived and KeepAlive take two sockets for one connection. */
const SOCKETS_PER_CONNECTION = 2;

export interface Origin {
  readonly address: string;
  readonly port: number;
}

export interface ListenerOptions {
  readonly relayUrl: string;
  readonly secureContext: SecureContext;
  /** Bounds the virtual connections, and the sockets of each port. */
  readonly maxConnections: number;
  readonly onStream: (stream: Duplex, origin: Origin) => void;
  readonly onError: (error: Error) => void;
}

export class RelayListener {
  readonly #options: ListenerOptions;
  readonly #http: EncapsulationServer;
  readonly #servers: Server[] = [];
  readonly #silentStreams = new Set<Duplex>();
  #isAccepting = true;

  constructor(options: ListenerOptions) {
    this.#options = options;
    this.#http = new EncapsulationServer(options.relayUrl, options.maxConnections);
  }

  /** With no `bind`, listens on every address. */
  async listen(port: number, bind: string | undefined): Promise<void> {
    const server = createServer({ noDelay: true }, (socket) => this.#accept(socket));
    server.maxConnections = this.#options.maxConnections * SOCKETS_PER_CONNECTION;
    try {
      await once(server.listen({ port, host: bind, backlog: ACCEPT_BACKLOG }), 'listening');
    } catch (cause) {
      const where = bind ? ` of ${bind}` : '';
      throw new Error(`Cannot listen on port ${port}${where}: ${causeOf(cause)}.`, { cause });
    }
    this.#servers.push(server.on('error', this.#options.onError));
  }

  /** Hands over no more streams. Those that were handed over are their owner's to close. */
  stopAccepting(): void {
    this.#isAccepting = false;
    for (const server of this.#servers) server.close();
    for (const stream of this.#silentStreams) stream.destroy();
  }

  /** Ends what is left of HTTP, which virtual connections need for as long as they last. */
  close(): void {
    this.#http.close();
  }

  #accept(socket: Socket): void {
    const origin = originOf(socket);
    socket.on('error', () => socket.destroy());
    this.#sniff(socket, (first) => {
      if (!HTTP_INITIALS.includes(first)) this.#handOver(socket, first, origin);
      else
        void this.#http.serve(socket, (inner) =>
          this.#sniff(inner, (byte) => this.#handOver(inner, byte, origin)),
        );
    });
  }

  #handOver(stream: Duplex, first: number, origin: Origin): void {
    const { secureContext, onStream } = this.#options;
    onStream(
      first === TLS_HANDSHAKE_RECORD ? secureAsServer(stream, secureContext) : stream,
      origin,
    );
  }

  #sniff(stream: Duplex, onFirstByte: (first: number) => void): void {
    const timer = setTimeout(() => stream.destroy(), FIRST_BYTE_TIMEOUT_MS);
    const stopWaiting = (): void => {
      clearTimeout(timer);
      this.#silentStreams.delete(stream);
    };
    this.#silentStreams.add(stream);
    stream.once('close', stopWaiting).once('data', (bytes: Buffer) => {
      stopWaiting();
      stream.pause().unshift(bytes);
      onFirstByte(bytes.readUInt8(0));
    });
    if (!this.#isAccepting) stream.destroy();
  }
}

/** An IPv4 client of a dual-stack port is reported as IPv4, and a zone is left out. */
function originOf({ remoteAddress = '0.0.0.0', remotePort = 0 }: Socket): Origin {
  return { address: ipaddr.process(remoteAddress.replace(/%.*/, '')).toString(), port: remotePort };
}
