/** The Secure Tunnel: an HTTP proxy's CONNECT (MS-GRVHENC 3.7). */
import type { Duplex } from 'node:stream';
import { formatAddress } from '../../runtime/causes.ts';
import { during, RouteError } from '../sockets/route-error.ts';
import type { Target } from '../sockets/tcp.ts';
import { connectRequest } from './http-connection.ts';
import { HttpSession } from './http-session.ts';
import { openProxy } from './proxy.ts';
import type { Proxy } from './proxy.ts';

const STEP = 'asking the proxy for a tunnel';

export async function dialTunnel(
  proxy: Proxy,
  { host, port }: Target,
  signal: AbortSignal,
): Promise<Duplex> {
  const target = formatAddress(host, port);
  const session = new HttpSession(() => openProxy(proxy, signal), proxy);
  const { status } = await during(STEP, signal, () => session.request(connectRequest(target)));
  if (status >= 200 && status < 300) return session.http.release();
  session.close();
  const cannotReach = status >= 500 && status !== 501;
  throw new RouteError(
    STEP,
    `${cannotReach ? 'the proxy cannot reach the relay' : `the proxy forbids tunnels to port ${port}`} (HTTP ${status})`,
  );
}
