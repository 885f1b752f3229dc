/** TLS 1.3 inside any stream. The relay is known by its certificate's pin, and by no authority. */
import { once } from 'node:events';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect, createSecureContext, TLSSocket } from 'node:tls';
import type { SecureContext } from 'node:tls';
import { pinOf } from '../../protocol/statements/credential.ts';
import { PINNED_PROTOCOL } from '../../protocol/web/client-hello.ts';

/** Left to itself, Node may choose P-384, which costs ten times as much as the rest of a handshake. */
export const CURVES = 'X25519:prime256v1:secp384r1';
const PROTOCOL = { minVersion: 'TLSv1.3', ecdhCurve: CURVES } as const;

let sharedContext: SecureContext | undefined;

/** It trusts no authority. */
export const clientContext = (): SecureContext =>
  (sharedContext ??= createSecureContext({ ...PROTOCOL, ca: [] }));

class WrongCertificateError extends Error {
  constructor() {
    super("the certificate doesn't match the pin, so TLS is intercepted or this is another relay");
  }
}

/** RFC 6066 3: a name without its last dot, and never an address. */
export const serverNameOf = (host: string): string | undefined =>
  host === '' || isIP(host) ? undefined : host.replace(/\.$/, '');

export interface SecuredStream {
  readonly stream: Duplex;
  readonly certificateDer: Buffer;
}

/** Sends nothing of ours before the pin has matched. Destroys `inner` if it fails. `host` goes into SNI. */
export async function secureAsClient(
  inner: Duplex,
  pin: string,
  signal: AbortSignal,
  host = '',
): Promise<SecuredStream> {
  const stream = connect({
    socket: inner,
    secureContext: clientContext(),
    rejectUnauthorized: false,
    servername: serverNameOf(host),
    ALPNProtocols: [PINNED_PROTOCOL],
  });
  // Until its next owner listens, an error shows as the stream being destroyed.
  stream.on('error', () => inner.destroy());
  try {
    await once(stream, 'secureConnect', { signal });
    const certificateDer = stream.getPeerX509Certificate()?.raw;
    if (!certificateDer || pinOf(certificateDer) !== pin) throw new WrongCertificateError();
    return { stream, certificateDer };
  } catch (error) {
    stream.destroy();
    inner.destroy();
    throw error;
  }
}

export function createServerContext(certificatePem: string, privateKeyPem: string): SecureContext {
  return createSecureContext({ cert: certificatePem, key: privateKeyPem, ...PROTOCOL });
}

export function secureAsServer(inner: Duplex, secureContext: SecureContext): TLSSocket {
  return new TLSSocket(inner, { isServer: true, secureContext });
}
