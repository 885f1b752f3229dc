/** Opens TCP connections: straight, or through a SOCKS5 proxy. */
import { once } from 'node:events';
import { connect, isIP } from 'node:net';
import type { Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { SocksClient } from 'socks';
import { causeOf } from '../../runtime/causes.ts';
import type { Proxy } from './proxy.ts';
import { needsPassword } from './authentication.ts';
import type { ProxyCredentials } from './authentication.ts';
import { during, RouteError } from '../sockets/route-error.ts';

export interface Target {
  readonly host: string;
  readonly port: number;
}

/** RFC 1928 6, under the names that the socks package gives the replies. */
const SOCKS_REPLIES: Record<string, string> = {
  NotAllowed: 'the proxy forbids connections to that port',
  NetworkUnreachable: 'the proxy has no route to the relay',
  HostUnreachable: 'the proxy cannot find or reach the relay',
  ConnectionRefused: 'the relay refused the proxy’s connection',
  TTLExpired: 'the proxy got no answer from the relay',
};

/** The socket is destroyed when `signal` aborts, then or later. */
async function opened(socket: Socket, event: string, signal: AbortSignal): Promise<Socket> {
  const destroy = (): void => void socket.destroy();
  signal.addEventListener('abort', destroy);
  socket
    .setNoDelay()
    .on('error', destroy)
    .once('close', () => signal.removeEventListener('abort', destroy));
  if (signal.aborted) destroy();
  await once(socket, event, { signal });
  return socket;
}

export function openDirect({ host, port }: Target, signal: AbortSignal): Promise<Socket> {
  return during('reaching the relay', signal, () =>
    opened(connect({ host, port }), 'connect', signal),
  );
}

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

const MAX_SOCKS_CREDENTIAL_BYTES = 255;
/** What a proxy has said by the time that it gets the password. */
const METHOD_REPLY_BYTES = 2;

/** The proxy gets the target's name, so nothing is looked up here. */
export async function openThroughSocks(
  proxy: Proxy,
  target: Target,
  signal: AbortSignal,
): Promise<Socket> {
  const negotiate = async (credentials?: ProxyCredentials): Promise<Socket | undefined> => {
    // The socks package would throw where nothing can catch it.
    if (
      [credentials?.user, credentials?.password].some(
        (text = '') => Buffer.byteLength(text) > MAX_SOCKS_CREDENTIAL_BYTES,
      )
    )
      throw new RouteError(
        'signing in to the proxy',
        `SOCKS5 takes a user name and a password of at most ${MAX_SOCKS_CREDENTIAL_BYTES} bytes`,
        'password',
      );
    // Opened only now, because the socks package waits half a minute on a socket that has closed.
    const socket = await openProxy(proxy, signal);
    try {
      await SocksClient.createConnection({
        command: 'connect',
        existing_socket: socket,
        destination: target,
        proxy: {
          type: 5,
          host: proxy.host,
          port: proxy.port,
          userId: credentials?.user,
          password: credentials?.password,
        },
      });
      return socket;
    } catch (error) {
      // The error itself is not kept, since it carries the options and so the password.
      const message = causeOf(error);
      if (/Authentication failed/i.test(message)) return undefined;
      if (/authentication type/.test(message)) throw needsPassword();
      if (credentials && !signal.aborted && socket.bytesRead === METHOD_REPLY_BYTES)
        proxy.signIn.hungUp();
      const reply = /rejected connection - (\w+)/.exec(message)?.[1];
      throw new RouteError(
        'asking the proxy for a tunnel',
        signal.aborted
          ? 'there was no answer'
          : reply
            ? (SOCKS_REPLIES[reply] ?? 'the proxy could not connect')
            : 'the proxy does not speak SOCKS5, or hung up',
      );
    }
  };
  const tunnel = await during('asking the proxy for a tunnel', signal, () =>
    proxy.signIn.hasCredentials ? proxy.signIn.attempt(negotiate) : negotiate(),
  );
  if (!tunnel) throw needsPassword();
  return tunnel;
}
