/** One request to an ordinary web server, such as a PAC file's host or a sign-in server. */
import { once } from 'node:events';
import { request } from 'node:http';
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { pipeline } from 'node:stream';
import type { Duplex, Readable } from 'node:stream';
import { openTcp } from '../sockets/tcp.ts';
import type { Target } from '../sockets/tcp.ts';
import { secureTrusted } from '../tls/trusted-tls.ts';

export interface WebRequest {
  readonly method?: 'GET' | 'POST';
  readonly headers?: OutgoingHttpHeaders;
  /** A stream is opened only once there is a connection to send it on. */
  readonly body?: Buffer | string | (() => Readable);
  /** Ends the request, and also the reading of its response. */
  readonly signal: AbortSignal;
  /** A connection to the URL's host, if it is not to be reached directly. */
  readonly socket?: Duplex;
}

export const targetOf = ({ hostname, port, protocol }: URL): Target => ({
  host: hostname.replace(/^\[|\]$/g, ''),
  port: Number(port || (protocol === 'https:' ? 443 : 80)),
});

/** It follows no redirect. The connection is closed when `read` has finished. */
export async function webRequest<T>(
  url: URL,
  { method, headers, body, signal, socket }: WebRequest,
  read: (response: IncomingMessage) => T | Promise<T>,
): Promise<T> {
  const target = targetOf(url);
  const inner = socket ?? (await openTcp(target, signal));
  const stream =
    url.protocol === 'https:' ? await secureTrusted(inner, target.host, signal) : inner;
  try {
    const sent = request(url, {
      // The stream is already secured, where the URL asks for that.
      protocol: 'http:',
      createConnection: () => stream,
      method,
      headers: { ...headers, Host: url.host },
      signal,
    });
    // After the response has begun, a failure shows in the reading of its body.
    sent.on('error', () => stream.destroy());
    if (typeof body === 'function') pipeline(body(), sent, (error) => error && stream.destroy());
    else sent.end(body);
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    return await read(response);
  } finally {
    stream.destroy();
  }
}
