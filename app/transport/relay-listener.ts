/** A relay's ports. Each looks at a connection's first byte, and serves SSTP with or without TLS. */
import { once } from 'node:events';
import { createServer } from 'node:net';
import type { Server, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { SecureContext } from 'node:tls';
import ipaddr from 'ipaddr.js';
import { causeOf } from './causes.ts';
import { secureAsServer } from './tls.ts';

const TLS_HANDSHAKE_RECORD = 0x16;
const FIRST_BYTE_TIMEOUT_MS = 30_000;
const ACCEPT_BACKLOG = 4096;

export interface Origin {
  readonly address: string;
  readonly port: number;
}

export interface ListenerOptions {
  readonly secureContext: SecureContext;
  /** Sockets on one port, counting those that have said nothing yet. */
  readonly maxSockets: number;
  readonly onStream: (stream: Duplex, origin: Origin) => void;
  readonly onError: (error: Error) => void;
}

export class RelayListener {
  readonly #options: ListenerOptions;
  readonly #servers: Server[] = [];
  readonly #silentSockets = new Set<Socket>();

  constructor(options: ListenerOptions) {
    this.#options = options;
  }

  /** With no `bind`, listens on every address. */
  async listen(port: number, bind: string | undefined): Promise<void> {
    const server = createServer({ noDelay: true }, (socket) => this.#accept(socket));
    server.maxConnections = this.#options.maxSockets;
    try {
      await once(server.listen({ port, host: bind, backlog: ACCEPT_BACKLOG }), 'listening');
    } catch (cause) {
      const where = bind ? ` of ${bind}` : '';
      throw new Error(`Cannot listen on port ${port}${where}: ${causeOf(cause)}.`, { cause });
    }
    this.#servers.push(server.on('error', this.#options.onError));
  }

  /** Stops accepting. Streams that were handed over are their owner's to close. */
  close(): void {
    for (const server of this.#servers) server.close();
    for (const socket of this.#silentSockets) socket.destroy();
  }

  #accept(socket: Socket): void {
    const origin = originOf(socket);
    const timer = setTimeout(() => socket.destroy(), FIRST_BYTE_TIMEOUT_MS);
    const stopWaiting = (): void => {
      clearTimeout(timer);
      this.#silentSockets.delete(socket);
    };
    this.#silentSockets.add(socket);
    socket.on('error', () => socket.destroy()).once('close', stopWaiting);
    socket.once('data', (first: Buffer) => {
      stopWaiting();
      socket.pause().unshift(first);
      const { secureContext, onStream } = this.#options;
      onStream(
        first[0] === TLS_HANDSHAKE_RECORD ? secureAsServer(socket, secureContext) : socket,
        origin,
      );
    });
  }
}

/** An IPv4 client of a dual-stack port is reported as IPv4, and a zone is left out. */
function originOf({ remoteAddress = '0.0.0.0', remotePort = 0 }: Socket): Origin {
  return { address: ipaddr.process(remoteAddress.replace(/%.*/, '')).toString(), port: remotePort };
}
