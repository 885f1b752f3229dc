/** The routes to a relay, in the order of preference of MS-GRVHENC note 11, with our two web transports after its streams. */
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { formatAddress } from '../../runtime/causes.ts';
import { isSocks, labelOf } from '../proxy/proxy.ts';
import type { Proxy } from '../proxy/proxy.ts';

/** Each transport with its rank in speed. Those of rank 0 are bare streams, and equally fast. */
const SLOWNESS = {
  direct: 0,
  'direct-443': 0,
  'secure-tunnel': 0,
  socks5: 0,
  websocket: 1,
  'long-poll': 2,
  longlived: 2,
  keepalive: 3,
  polling: 4,
};

export type Transport = keyof typeof SLOWNESS;

export interface Route {
  readonly transport: Transport;
  readonly proxy?: Proxy;
}

export interface Destination extends RelayEndpoint {
  /** Where to dial instead of the host, when the relay runs on this computer. */
  readonly localAddress?: string;
}

/** A proxy, or undefined for none. */
export type Hop = Proxy | undefined;

const WEB = ['websocket', 'long-poll'] as const;
const ENCAPSULATIONS = ['longlived', 'keepalive', 'polling'] as const;

export const keyOf = ({ transport, proxy }: Route): string =>
  proxy ? `${transport} via ${labelOf(proxy)}` : transport;

/** All of one hop's routes come before the next hop's. */
export function routesThrough(hops: Hop[], { ports }: Destination): Route[] {
  return hops.flatMap((proxy) => {
    const direct: Transport[] = ports.tunnel ? ['direct', 'direct-443'] : ['direct'];
    const streams: Transport[] = proxy ? [isSocks(proxy) ? 'socks5' : 'secure-tunnel'] : direct;
    return [...streams, ...WEB, ...ENCAPSULATIONS].map((transport) => ({ transport, proxy }));
  });
}

/** Every port of a relay serves everything, so one that it lacks is stood in for by the first. */
export function portOf({ transport }: Route, { ports }: Destination): number {
  if (transport === 'direct' || transport === 'socks5') return ports.sstp;
  return (
    (ENCAPSULATIONS.some((name) => name === transport) ? ports.http : ports.tunnel) || ports.sstp
  );
}

export function webUrlOf(relay: Destination): URL {
  const { host, webUrl, localAddress } = relay;
  const port = portOf({ transport: 'websocket' }, relay);
  return new URL(
    webUrl && !localAddress ? webUrl : `https://${formatAddress(localAddress ?? host, port)}/`,
  );
}

/** The routes worth leaving `current` for: preferred to it, and either faster or as fast by another hop. */
export function betterThan(current: Route, routes: Route[]): Route[] {
  const index = routes.findIndex((route) => keyOf(route) === keyOf(current));
  return routes.slice(0, Math.max(index, 0)).filter(({ transport, proxy }) => {
    const gain = SLOWNESS[current.transport] - SLOWNESS[transport];
    return gain > 0 || (gain === 0 && proxy !== current.proxy);
  });
}
