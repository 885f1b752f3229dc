import { connect, isIP } from 'node:net';
import type { Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { formatAddress } from '../../runtime/causes.ts';
import { during } from '../sockets/route-error.ts';
import { opened } from '../sockets/tcp.ts';
import type { ProxyAuthentication } from './authentication.ts';

/** A proxy, and what has been learned of it. `https` is an HTTP proxy that is itself reached by TLS. */
export interface Proxy {
  readonly kind: 'http' | 'https' | 'socks5';
  readonly host: string;
  readonly port: number;
  readonly authentication: ProxyAuthentication;
  /** It has closed a connection that it had said it would keep. */
  breaksPersistence?: boolean;
}

/** Never includes the credentials. */
export const labelOf = ({ kind, host, port }: Proxy): string =>
  `${kind}://${formatAddress(host, port)}`;

export function openProxy({ kind, host, port }: Proxy, signal: AbortSignal): Promise<Socket> {
  return during('reaching the proxy', signal, () =>
    kind === 'https'
      ? opened(
          connectTls({ host, port, servername: isIP(host) ? undefined : host }),
          'secureConnect',
          signal,
        )
      : opened(connect({ host, port }), 'connect', signal),
  );
}
