/** Takes one route as far as a TLS handshake with the pinned relay. */
import { setMaxListeners } from 'node:events';
import type { Duplex } from 'node:stream';
import { MAX_PIECE_BYTES } from '../../protocol/web/requests.ts';
import { withDeadline } from '../../runtime/deadline.ts';
import { dialKeepAlive, dialLongLived, dialPolling } from '../encapsulation/clients.ts';
import { HttpPath } from '../encapsulation/http-path.ts';
import { VirtualStream } from '../http/virtual-stream.ts';
import { openThroughSocks } from '../proxy/socks.ts';
import { dialTunnel } from '../proxy/tunnel.ts';
import { during, RouteError } from '../sockets/route-error.ts';
import { openDirect } from '../sockets/tcp.ts';
import { secureAsClient } from '../tls/pinned-tls.ts';
import type { SecuredStream } from '../tls/pinned-tls.ts';
import { WebPath } from '../web/web-path.ts';
import { portOf, webUrlOf } from './routes.ts';
import type { Destination, Route } from './routes.ts';

const ROUTE_TIMEOUT_MS = 10_000;

export interface DialOptions {
  readonly timeoutMs?: number;
  /** The length of LongLived's bodies, if not the specified 2 GB. */
  readonly longLivedBytes?: number;
  /** Is told who issued the outer certificate of a web transport, even if the route then fails. */
  readonly onIssuer?: (issuer: string) => void;
}

export interface Dialed extends SecuredStream {
  readonly route: Route;
  /** How long the handshakes took. */
  readonly dialMs: number;
  /** Whether it has ended by using up a LongLived body. */
  isSpent(): boolean;
}

/** Fails with a RouteError. `cancel` has no effect on a stream that has been returned. */
export function dialRoute(
  route: Route,
  relay: Destination,
  cancel: AbortSignal,
  options: DialOptions = {},
): Promise<Dialed> {
  return withDeadline(cancel, options.timeoutMs ?? ROUTE_TIMEOUT_MS, async (deadline) => {
    // Every socket of the route hangs on this, for as long as the route is in use.
    const lifetime = new AbortController();
    const { signal } = lifetime;
    setMaxListeners(0, signal);
    deadline.addEventListener('abort', () => lifetime.abort());
    if (deadline.aborted) lifetime.abort();
    const startedAt = performance.now();
    try {
      const { inner, opening } = await open(route, relay, signal, options);
      inner.once('close', () => lifetime.abort());
      const securing = during('checking the relay’s certificate', deadline, () =>
        secureAsClient(inner, relay.pin, deadline, relay.host),
      );
      // If the transport fails, so does TLS, and the transport has the cause.
      securing.catch(() => undefined);
      await opening;
      const secured = await securing;
      return {
        ...secured,
        route,
        dialMs: performance.now() - startedAt,
        isSpent: () => inner instanceof VirtualStream && inner.isSpent,
      };
    } catch (error) {
      lifetime.abort();
      throw error;
    }
  });
}

/** A web transport starts with TLS's first bytes, so its stream is there before it has opened. */
async function open(
  route: Route,
  relay: Destination,
  signal: AbortSignal,
  options: DialOptions,
): Promise<{ inner: Duplex; opening?: Promise<void> }> {
  const { transport, proxy } = route;
  if (transport !== 'websocket' && transport !== 'long-poll')
    return { inner: await openGroove(route, relay, signal, options) };

  const dial =
    transport === 'websocket'
      ? (await import('../web/websocket.ts')).dialWebSocket
      : (await import('../web/long-poll-client.ts')).dialLongPoll;
  const path = new WebPath({
    url: webUrlOf(relay),
    pin: relay.pin,
    proxy,
    signal,
    onIssuer: options.onIssuer,
  });
  const inner = new VirtualStream(MAX_PIECE_BYTES);
  signal.addEventListener('abort', () => inner.destroy());
  return {
    inner,
    opening: dial(path, inner).catch((error: unknown) => Promise.reject(path.explain(error))),
  };
}

function openGroove(
  route: Route,
  relay: Destination,
  signal: AbortSignal,
  options: DialOptions,
): Promise<Duplex> {
  const { transport, proxy } = route;
  const target = { host: relay.localAddress ?? relay.host, port: portOf(route, relay) };
  if (proxy && transport === 'socks5') return openThroughSocks(proxy, target, signal);
  if (proxy && transport === 'secure-tunnel') return dialTunnel(proxy, target, signal);
  if (transport === 'direct' || transport === 'direct-443') return openDirect(target, signal);

  const path = new HttpPath(relay.host, target, proxy, signal);
  return during('starting the HTTP connection', signal, async () => {
    if (transport !== 'longlived')
      return transport === 'keepalive' ? dialKeepAlive(path) : dialPolling(path);
    return dialLongLived(path, options.longLivedBytes).catch((error: unknown) => {
      if (error instanceof RouteError || !signal.aborted) throw error;
      const culprit = proxy ? 'the proxy' : 'something on the way';
      throw new RouteError(
        'starting the HTTP connection',
        `${culprit} buffers requests instead of passing them on`,
        'buffers',
      );
    });
  });
}
