/** Opens TCP connections through a SOCKS5 proxy. */
import type { Socket } from 'node:net';
import { SocksClient } from 'socks';
import { causeOf } from '../../runtime/causes.ts';
import { during, RouteError } from '../sockets/route-error.ts';
import type { Target } from '../sockets/tcp.ts';
import { needsPassword } from './authentication.ts';
import type { ProxyCredentials } from './authentication.ts';
import { openProxy } from './proxy.ts';
import type { Proxy } from './proxy.ts';

/** RFC 1928 6, under the names that the socks package gives the replies. */
const SOCKS_REPLIES: Record<string, string> = {
  NotAllowed: 'the proxy forbids connections to that port',
  NetworkUnreachable: 'the proxy has no route to the relay',
  HostUnreachable: 'the proxy cannot find or reach the relay',
  ConnectionRefused: 'the relay refused the proxy’s connection',
  TTLExpired: 'the proxy got no answer from the relay',
};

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
        proxy.authentication.hungUp();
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
    proxy.authentication.hasCredentials ? proxy.authentication.attempt(negotiate) : negotiate(),
  );
  if (!tunnel) throw needsPassword();
  return tunnel;
}
