/**
 * The outer TLS of the web transports. It makes them ordinary HTTPS and protects nothing, since our
 * pinned TLS runs inside. So any certificate will do, as that of a proxy which decrypts.
 */
import type { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import type { Duplex } from 'node:stream';
import { connect, createSecureContext } from 'node:tls';
import type { SecureContext, TLSSocket } from 'node:tls';
import { CURVES, serverNameOf } from './pinned-tls.ts';

const MAX_ISSUER_LENGTH = 200;

let sharedContext: SecureContext | undefined;

export async function secureAsWebClient(
  socket: Duplex,
  host: string,
  signal: AbortSignal,
): Promise<TLSSocket> {
  const stream = connect({
    socket,
    secureContext: (sharedContext ??= createSecureContext({ ca: [] })),
    rejectUnauthorized: false,
    servername: serverNameOf(host),
    ALPNProtocols: ['http/1.1'],
  });
  stream.on('error', () => socket.destroy());
  await once(stream, 'secureConnect', { signal });
  return stream;
}

/** The issuer's common name and organisation, as a browser shows them. */
export function issuerOf({ issuer }: X509Certificate): string {
  const names = ['CN', 'O'].flatMap(
    (part) => new RegExp(`^${part}=(.+)$`, 'm').exec(issuer)?.[1] ?? [],
  );
  const text = [...new Set(names)].join(', ').replace(/\\(?=[,+"<>;])/g, '');
  return text.slice(0, MAX_ISSUER_LENGTH) || 'an issuer with no name';
}

/** Unlike the pinned context it takes TLS 1.2, beyond which many proxies that decrypt don't go. */
export const createWebContext = (certificatePem: string, privateKeyPem: string): SecureContext =>
  createSecureContext({ cert: certificatePem, key: privateKeyPem, ecdhCurve: CURVES });
