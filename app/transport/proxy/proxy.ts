import { formatAddress } from '../../runtime/causes.ts';
import type { ProxySignIn } from './authentication.ts';

/** A proxy, and what has been learned of it. `https` is an HTTP proxy that is itself reached by TLS. */
export interface Proxy {
  readonly kind: 'http' | 'https' | 'socks5';
  readonly host: string;
  readonly port: number;
  readonly signIn: ProxySignIn;
  /** It has closed a connection that it had said it would keep. */
  breaksPersistence?: boolean;
}

/** Never includes the credentials. */
export const labelOf = ({ kind, host, port }: Proxy): string =>
  `${kind}://${formatAddress(host, port)}`;
