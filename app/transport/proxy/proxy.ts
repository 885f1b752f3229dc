import type { Socket } from 'node:net';
import { formatAddress } from '../../runtime/causes.ts';
import { during } from '../sockets/route-error.ts';
import { openTcp } from '../sockets/tcp.ts';
import { secureTrusted } from '../tls/trusted-tls.ts';
import type { ProxyAuthentication } from './authentication.ts';

/** A proxy, and what has been learned of it. `https` is an HTTP proxy that is itself reached by TLS. */
export interface Proxy {
  readonly kind: 'http' | 'https' | 'socks5' | 'socks4' | 'socks4a';
  readonly host: string;
  readonly port: number;
  readonly authentication: ProxyAuthentication;
  /** Whether a target's name may be looked up here, for a SOCKS proxy that cannot do so. */
  readonly allowsLookups?: boolean;
}

export const isSocks = ({ kind }: Proxy): boolean => kind.startsWith('socks');

/** Never includes the credentials. */
export const labelOf = ({ kind, host, port }: Proxy): string =>
  `${kind}://${formatAddress(host, port)}`;

export function openProxy({ kind, host, port }: Proxy, signal: AbortSignal): Promise<Socket> {
  return during('reaching the proxy', signal, async () => {
    const socket = await openTcp({ host, port }, signal);
    return kind === 'https' ? secureTrusted(socket, host, signal) : socket;
  });
}
