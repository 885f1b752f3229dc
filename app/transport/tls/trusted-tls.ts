/** TLS as a browser has it: the server is known by its name, and vouched for by an authority. */
import { isIP } from 'node:net';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect } from 'node:tls';
import { isCertificateFailure } from '../../runtime/causes.ts';
import { opened } from '../sockets/tcp.ts';
import { doubtRoots, trustingContext } from './roots.ts';

/** Destroys `inner` if it fails. The stream is destroyed when `signal` aborts, then or later. */
export async function secureTrusted(
  inner: Duplex,
  host: string,
  signal: AbortSignal,
): Promise<Socket> {
  try {
    const secureContext = await trustingContext();
    if (inner.destroyed) throw new Error('the connection was cut');
    const stream = connect({
      socket: inner,
      host,
      servername: isIP(host) ? undefined : host,
      secureContext,
      rejectUnauthorized: true,
    });
    stream.once('close', () => inner.destroy());
    return await opened(stream, 'secureConnect', signal);
  } catch (error) {
    if (isCertificateFailure(error)) doubtRoots();
    inner.destroy();
    throw error;
  }
}
