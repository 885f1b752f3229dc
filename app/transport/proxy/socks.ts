/** Opens TCP connections through a SOCKS5, SOCKS4 or SOCKS4a proxy. */
import dns from 'node:dns';
import { isIP } from 'node:net';
import type { Socket } from 'node:net';
import { SocksClient } from 'socks';
import { causeOf } from '../../runtime/causes.ts';
import { during, RouteError } from '../sockets/route-error.ts';
import type { Target } from '../sockets/tcp.ts';
import { needsPassword, SignInError } from './account.ts';
import { openProxy } from './proxy.ts';
import type { Proxy } from './proxy.ts';

const STEP = 'asking the proxy for a tunnel';

/** RFC 1928 6 and SOCKS4's own, under the names that the socks package gives the replies. */
const SOCKS_REPLIES: Record<string, string> = {
  NotAllowed: 'the proxy forbids connections to that port',
  NetworkUnreachable: 'the proxy has no route to the relay',
  HostUnreachable: 'the proxy cannot find or reach the relay',
  ConnectionRefused: 'the relay refused the proxy’s connection',
  TTLExpired: 'the proxy got no answer from the relay',
  Failed: 'the proxy forbids the connection, or cannot reach the relay',
  Rejected: 'the proxy wants an ident server on this computer',
  RejectedIdent: 'the proxy refused the user name',
};

const MAX_SOCKS_CREDENTIAL_BYTES = 255;
const MAX_ADDRESSES = 3;
/** The version, and the method that the proxy has chosen. */
const METHOD_REPLY_BYTES = 2;
const PASSWORD_METHOD = 2;

/** The proxy made no connection to the target, and might to another of its addresses. */
class TargetError extends RouteError {}
/** The proxy did not answer as one of this version does. */
class VersionError extends RouteError {}

export function openThroughSocks(
  proxy: Proxy,
  target: Target,
  signal: AbortSignal,
): Promise<Socket> {
  return during(STEP, signal, async () => {
    if (proxy.kind !== 'socks5') return openByVersion4(proxy, target, signal);
    try {
      return await openByVersion5(proxy, target, signal);
    } catch (error) {
      // To curl and to PAC files a bare "socks" is version 4, where we take it for 5.
      if (!(error instanceof VersionError)) throw error;
      return openByVersion4(proxy, target, signal).catch((second: unknown) => {
        throw second instanceof TargetError ? second : error;
      });
    }
  });
}

/** The proxy gets the name first, so that nothing is looked up here unless that fails. */
async function openByVersion5(proxy: Proxy, target: Target, signal: AbortSignal): Promise<Socket> {
  const open = (host: string): Promise<Socket> => signIn(proxy, { ...target, host }, signal);
  try {
    return await open(target.host);
  } catch (error) {
    if (!(error instanceof TargetError)) throw error;
    const addresses = await addressesOf(target.host, proxy, 0);
    if (addresses.length === 0) throw error;
    return firstThatOpens(addresses, open);
  }
}

/** SOCKS4 takes an IPv4 address. Without one the name is sent, as SOCKS4a does. */
async function openByVersion4(proxy: Proxy, target: Target, signal: AbortSignal): Promise<Socket> {
  const addresses = proxy.kind === 'socks4a' ? [] : await addressesOf(target.host, proxy, 4);
  return firstThatOpens(addresses.length > 0 ? addresses : [target.host], async (host) => {
    const socket = await negotiate(proxy, 4, { ...target, host }, signal);
    if (!socket) throw needsPassword();
    return socket;
  });
}

/** None if the name is not ours to look up, or is not found. */
function addressesOf(host: string, proxy: Proxy, family: 0 | 4): Promise<string[]> {
  if (isIP(host) || !proxy.allowsLookups) return Promise.resolve([]);
  return new Promise((resolve) =>
    dns.lookup(host, { all: true, family }, (error, found) =>
      resolve(error ? [] : found.slice(0, MAX_ADDRESSES).map(({ address }) => address)),
    ),
  );
}

async function firstThatOpens(
  [host = '', ...others]: string[],
  open: (host: string) => Promise<Socket>,
): Promise<Socket> {
  try {
    return await open(host);
  } catch (error) {
    if (!(error instanceof TargetError) || others.length === 0) throw error;
    return firstThatOpens(others, open);
  }
}

function signIn(proxy: Proxy, target: Target, signal: AbortSignal): Promise<Socket> {
  const { authentication } = proxy;
  const { password } = authentication;
  const attempt = async (): Promise<Socket> => {
    if (!authentication.isSocksPasswordProven) password?.expectUsable();
    const socket = await negotiate(proxy, 5, target, signal);
    authentication.isSocksPasswordProven = socket !== undefined;
    if (!socket) throw password?.refuse() ?? needsPassword();
    return socket;
  };
  // The socks package would throw where nothing can catch it.
  const texts = password ? [password.credentials.user, password.credentials.password] : [];
  if (texts.some((text) => Buffer.byteLength(text) > MAX_SOCKS_CREDENTIAL_BYTES))
    throw new SignInError(
      `SOCKS5 takes a user name and a password of at most ${MAX_SOCKS_CREDENTIAL_BYTES} bytes`,
      'password',
    );
  return password && !authentication.isSocksPasswordProven ? password.inTurn(attempt) : attempt();
}

/** Undefined if the proxy refuses the password. SOCKS4 carries only the user's name. */
async function negotiate(
  proxy: Proxy,
  type: 4 | 5,
  destination: Target,
  signal: AbortSignal,
): Promise<Socket | undefined> {
  const { host, port, authentication } = proxy;
  const { user: userId, password } = authentication.password?.credentials ?? {};
  // Opened only now, because the socks package waits half a minute on a socket that has closed.
  const socket = await openProxy(proxy, signal);
  let start = Buffer.alloc(0);
  const keepStart = (bytes: Buffer): void => {
    start = Buffer.concat([start, bytes]).subarray(0, METHOD_REPLY_BYTES);
  };
  try {
    await SocksClient.createConnection({
      command: 'connect',
      existing_socket: socket.on('data', keepStart),
      destination,
      proxy: { type, host, port, userId, password },
    });
    return socket.off('data', keepStart);
  } catch (error) {
    socket.destroy();
    // The error itself is not kept, since it carries the options and so the password.
    const message = causeOf(error);
    if (/Authentication failed/i.test(message)) return undefined;
    if (/authentication type/.test(message)) throw needsPassword();
    if (signal.aborted) throw new RouteError(STEP, 'there was no answer');

    const [version, method] = start;
    const reply = /rejected connection - \(?(\w+)/.exec(message)?.[1];
    if (reply && (type === 5 || version === 0))
      throw new TargetError(STEP, SOCKS_REPLIES[reply] ?? 'the proxy could not connect');
    if (type === 4 || version !== 5)
      throw new VersionError(STEP, `the proxy does not speak SOCKS${type}, or hung up`);
    // A proxy that hangs up later than this does so because of the target.
    if (method !== PASSWORD_METHOD || socket.bytesRead > METHOD_REPLY_BYTES)
      throw new TargetError(STEP, 'the proxy hung up instead of connecting to the relay');
    authentication.password?.hangUps.add();
    throw new RouteError(STEP, 'the proxy hung up');
  }
}
