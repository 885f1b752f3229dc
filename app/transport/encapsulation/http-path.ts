/** The path that an encapsulation's requests take to the relay: straight, or by either kind of proxy. */
import { randomName } from '../../protocol/addressing/urls.ts';
import type { Head, HeaderList } from '../../protocol/encapsulation/http.ts';
import { formatPath } from '../../protocol/encapsulation/sessions.ts';
import type { SessionPath } from '../../protocol/encapsulation/sessions.ts';
import { formatAddress } from '../../runtime/causes.ts';
import { USER_AGENT } from '../http/user-agent.ts';
import { HttpSession } from '../proxy/http-session.ts';
import type { Request } from '../proxy/http-session.ts';
import { isSocks, openProxy } from '../proxy/proxy.ts';
import type { Proxy } from '../proxy/proxy.ts';
import { openThroughSocks } from '../proxy/socks.ts';
import { RouteError } from '../sockets/route-error.ts';
import { openDirect } from '../sockets/tcp.ts';
import type { Target } from '../sockets/tcp.ts';

/** MS-GRVHENC 2.2.1.2 */
const COMMON_HEADERS: HeaderList = [
  ['Accept', '*/*'],
  ['Content-Type', 'application/octet-stream'],
  USER_AGENT,
  ['Pragma', 'no-cache'],
  ['Expires', '0'],
  ['Cache-Control', 'no-cache'],
  ['Cache-Control', 'max-age=0'],
];

export class HttpPath {
  /** The name in the relay's URL, which may differ from the host that is dialed. */
  readonly serverName: string;
  readonly guid = randomName();
  readonly #target: Target;
  readonly #proxy: Proxy | undefined;
  readonly #httpProxy: Proxy | undefined;
  readonly #signal: AbortSignal;

  /** Aborting `signal` closes every connection of the path. */
  constructor(serverName: string, target: Target, proxy: Proxy | undefined, signal: AbortSignal) {
    this.serverName = serverName;
    this.#target = target;
    this.#proxy = proxy;
    this.#httpProxy = proxy && isSocks(proxy) ? undefined : proxy;
    this.#signal = signal;
  }

  newSession(): HttpSession {
    const [proxy, target, signal] = [this.#proxy, this.#target, this.#signal];
    const open = () => {
      signal.throwIfAborted();
      if (!proxy) return openDirect(target, signal);
      return isSocks(proxy) ? openThroughSocks(proxy, target, signal) : openProxy(proxy, signal);
    };
    return new HttpSession(open, this.#httpProxy);
  }

  request(method: 'GET' | 'POST', path: string, body?: Buffer): Request {
    const authority = formatAddress(this.#target.host, this.#target.port).replace(/:80$/, '');
    return {
      method,
      target: this.#httpProxy ? `http://${authority}${path}` : path,
      headers: [...COMMON_HEADERS, ['Host', authority]],
      body,
    };
  }

  /** A GET or a POST of LongLived or KeepAlive. */
  sessionRequest(session: Pick<SessionPath, 'type' | 'contentLength'>, body?: Buffer): Request {
    const { serverName, guid } = this;
    const requestId = this.#httpProxy && !body ? randomName() : undefined;
    const request = this.request(
      body ? 'POST' : 'GET',
      formatPath({ serverName, guid, requestId, ...session }),
      body,
    );
    const { headers } = request;
    if (body) headers.push(['UserAgent', serverName]);
    if (session.type === 'KeepAlive') headers.push(['Connection', 'Keep-Alive']);
    if (session.type === 'KeepAlive' && this.#httpProxy)
      headers.push(['Proxy-Connection', 'Keep-Alive']);
    return { ...request, probe: this.request('GET', `/${guid}`) };
  }

  expectStatus({ status }: Head, expected: number): void {
    if (status !== expected) throw this.refusal(status);
  }

  refusal(status: number): RouteError {
    const step = 'starting the HTTP connection';
    if (status === 411 || status === 413)
      return new RouteError(
        step,
        `the proxy buffers requests and limits their size (HTTP ${status})`,
      );
    if (this.#httpProxy && status === 403)
      return new RouteError(step, 'the proxy forbids it (HTTP 403)');
    if (this.#httpProxy && status >= 500 && status !== 511)
      return new RouteError(step, `the proxy cannot reach the relay (HTTP ${status})`);
    return new RouteError(
      step,
      `something other than the relay answered (HTTP ${status}), such as a network’s sign-in page`,
    );
  }
}
