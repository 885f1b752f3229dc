/** How requests get to a relay's web address: straight, by CONNECT or by SOCKS5, and then in TLS. */
import type { X509Certificate } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { pinOf } from '../../protocol/statements/credential.ts';
import { formatWebRequest } from '../../protocol/web/requests.ts';
import type { WebRequest } from '../../protocol/web/requests.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { causeOf, codeOf } from '../../runtime/causes.ts';
import { openThrough } from '../proxy/open-through.ts';
import type { Proxy } from '../proxy/proxy.ts';
import { during, RouteError } from '../sockets/route-error.ts';
import { issuerOf, secureAsWebClient } from '../tls/web-tls.ts';

export const WEB_STEP = 'asking at the relay’s web address';

export interface WebPathOptions {
  readonly url: URL;
  readonly pin: string;
  readonly proxy: Proxy | undefined;
  /** Aborting it closes every connection of the path. */
  readonly signal: AbortSignal;
  /** Is told who issued the outer certificate. */
  readonly onIssuer?: (issuer: string) => void;
}

export class WebPath {
  readonly url: URL;
  readonly signal: AbortSignal;
  readonly #options: WebPathOptions;
  /** Whether TLS ends at the relay, with no proxy or front server in between. Known after `connect`. */
  #endsAtRelay: boolean | undefined;

  constructor(options: WebPathOptions) {
    this.url = options.url;
    this.signal = options.signal;
    this.#options = options;
  }

  async connect(): Promise<Duplex> {
    const { url, proxy, signal } = this.#options;
    const isSecure = url.protocol === 'https:';
    const host = url.hostname.replace(/^\[|\]$/g, '');
    signal.throwIfAborted();
    const socket = await openThrough(
      proxy,
      { host, port: Number(url.port || (isSecure ? 443 : 80)) },
      signal,
    );
    // A tunnel comes paused, and Node's HTTP client would leave it so.
    if (!isSecure) return socket.resume();
    const stream = await during('starting HTTPS', signal, () =>
      secureAsWebClient(socket, host, signal),
    );
    if (this.#endsAtRelay === undefined) this.#noteCertificate(stream.getPeerX509Certificate());
    return stream;
  }

  targetOf(request: WebRequest): string {
    return this.url.pathname + formatWebRequest(request);
  }

  /** Puts the failure of a transport's first request into words. */
  explain(error: unknown): RouteError {
    if (error instanceof RouteError) return error;
    if (this.signal.aborted) return new RouteError(WEB_STEP, 'there was no answer');
    if (error instanceof StatusError)
      return new RouteError(WEB_STEP, `${meaningOf(error.status)} (HTTP ${error.status})`);
    if (this.#endsAtRelay)
      return new RouteError(
        WEB_STEP,
        'the relay hung up, as one does that is older than this transport',
      );
    const isForeign = error instanceof MalformedError || codeOf(error)?.startsWith('HPE_') === true;
    return new RouteError(WEB_STEP, isForeign ? NOT_THE_RELAY : causeOf(error));
  }

  #noteCertificate(certificate: X509Certificate | undefined): void {
    if (!certificate) return;
    this.#endsAtRelay = pinOf(certificate.raw) === this.#options.pin;
    this.#options.onIssuer?.(this.#endsAtRelay ? 'the relay itself' : issuerOf(certificate));
  }
}

export class StatusError extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`the answer was HTTP ${status}`);
    this.status = status;
  }
}

const NOT_THE_RELAY = 'something other than the relay answered, such as a network’s sign-in page';

function meaningOf(status: number): string {
  if (status === 426) return 'a proxy or web server on the way does not pass WebSockets on';
  if (status === 401 || status === 403) return 'a proxy or web server on the way forbids it';
  if (status === 404)
    return 'the web server there does not lead to the relay, or the relay is older than this transport';
  if (status >= 300 && status < 400)
    return 'the address leads elsewhere, perhaps to a network’s sign-in page';
  if (status === 502 || status === 526)
    return 'the proxy or web server before the relay cannot reach it, or does not trust its certificate';
  if (status >= 500 && status !== 511)
    return 'the relay is busy, or the proxy or web server before it cannot reach it';
  return NOT_THE_RELAY;
}
