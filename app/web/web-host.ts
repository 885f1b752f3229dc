/**
 * Serves the renderer and the api to a browser on this computer.
 *
 * Any web page and any local user can reach a loopback port. So every path starts with a secret
 * token, the Host must be ours (against DNS rebinding), and so must the Origin. The token is not
 * a cookie, because browsers send those to every port of a host.
 */
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import type { WebSocket } from 'ws';
import type { Carrier } from '../api/carriers/carrier.ts';
import { PROOF_PATH, proofOf } from '../api/carriers/proof.ts';
import { forPage, serveApi } from '../api/carriers/serve.ts';
import type { Api } from '../api/commands/contract.ts';
import { causeOf } from '../runtime/causes.ts';
import type { Assets } from './assets.ts';

export const LOOPBACK = '127.0.0.1';
const MAX_FRAME_BYTES = 16 * 1024 * 1024;
const MAX_UNSENT_BYTES = 256 * 1024 * 1024;

/** The page's own Content-Security-Policy is in its HTML, where it also holds under Electron. */
const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy': "frame-ancestors 'none'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

export const newToken = (): string => randomBytes(24).toString('base64url');

function isToken(offered: string, token: string): boolean {
  const [a, b] = [Buffer.from(offered), Buffer.from(token)];
  return a.length === b.length && timingSafeEqual(a, b);
}

export interface Address {
  readonly port: number;
  readonly token: string;
}

export class WebHost {
  readonly #assets: Assets;
  readonly #token: string;
  readonly #server: Server;
  readonly #sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_FRAME_BYTES });
  readonly #upgraded = new Set<Duplex>();
  #launchToken: string | undefined;

  private constructor(opening: Api | Promise<Api>, assets: Assets, token: string) {
    this.#assets = assets;
    this.#token = token;
    this.#server = createServer((request, response) => this.#serve(request, response));
    this.#server.on('upgrade', (request, socket, head) => {
      socket.on('error', () => socket.destroy());
      if (request.headers.origin === undefined || this.#pathOf(request) !== 'api') {
        socket.end('HTTP/1.1 403 Forbidden\r\nConnection: close\r\nContent-Length: 0\r\n\r\n');
        return;
      }
      this.#upgraded.add(socket.once('close', () => this.#upgraded.delete(socket)));
      void Promise.resolve(opening).then((api) =>
        this.#sockets.handleUpgrade(request, socket, head, (accepted) =>
          serveApi(forPage(api), carrierOf(accepted)),
        ),
      );
    });
  }

  /** A page can load before `api` is there, and its connection waits for it. */
  static async start(
    api: Api | Promise<Api>,
    assets: Assets,
    { port, token } = { port: 0, token: newToken() },
  ): Promise<WebHost> {
    const host = new WebHost(api, assets, token);
    try {
      await once(host.#server.listen(port, LOOPBACK), 'listening');
    } catch (cause) {
      throw new Error(
        `Cannot listen on port ${port}: ${causeOf(cause)}. Choose another with --port.`,
        { cause },
      );
    }
    return host;
  }

  get address(): Address {
    return { port: (this.#server.address() as AddressInfo).port, token: this.#token };
  }

  get url(): string {
    return `http://${this.#authority}/${this.#token}/`;
  }

  /** An address that leads to `url` once. A browser's command line is visible to other users. */
  newLaunchUrl(): string {
    this.#launchToken = newToken();
    return `http://${this.#authority}/${this.#launchToken}`;
  }

  async close(): Promise<void> {
    if (!this.#server.listening) return;
    for (const socket of this.#upgraded) socket.destroy();
    this.#server.close().closeAllConnections();
    await once(this.#server, 'close');
  }

  get #authority(): string {
    return `${LOOPBACK}:${this.address.port}`;
  }

  #isOurs({ headers: { host, origin } }: IncomingMessage): boolean {
    return host === this.#authority && (origin === undefined || origin === `http://${host}`);
  }

  /** The path after the token, if the request is allowed. */
  #pathOf(request: IncomingMessage): string | undefined {
    const [, token = '', path] = /^\/([^/]*)\/([^?]*)/.exec(request.url ?? '') ?? [];
    return this.#isOurs(request) && isToken(token, this.#token) ? path : undefined;
  }

  #serve(request: IncomingMessage, response: ServerResponse): void {
    if (
      this.#launchToken &&
      this.#isOurs(request) &&
      isToken(request.url ?? '', `/${this.#launchToken}`)
    ) {
      this.#launchToken = undefined;
      response.writeHead(303, { ...HEADERS, Location: this.url }).end();
      return;
    }
    if (this.#isOurs(request) && request.url?.startsWith(PROOF_PATH)) {
      void proofOf(this.#token, request.url.slice(PROOF_PATH.length)).then((proof) =>
        response.writeHead(200, { ...HEADERS, 'Content-Type': 'text/plain' }).end(proof),
      );
      return;
    }
    const path = this.#pathOf(request);
    const asset = path === undefined ? undefined : this.#assets.get(path || 'index.html');
    response.setHeaders(
      new Map(Object.entries({ ...HEADERS, 'Content-Type': asset?.type ?? 'text/plain' })),
    );
    if (asset) response.end(asset.body);
    else if (path === undefined)
      response.writeHead(403).end('Open the address that "furrow ui" printed.\n');
    else response.writeHead(404).end('Not found.\n');
  }
}

function carrierOf(socket: WebSocket): Carrier {
  return {
    send(frame) {
      if (socket.bufferedAmount > MAX_UNSENT_BYTES) socket.terminate();
      else socket.send(frame);
    },
    listen(handlers) {
      socket.on('message', (data: Buffer) => handlers.frame(data.toString('utf8')));
      socket.on('error', () => socket.terminate());
      socket.once('close', () => handlers.closed());
    },
    close: () => socket.terminate(),
  };
}
