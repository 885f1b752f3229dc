/**
 * TLS 1.3 between two clients. Certificates count for nothing here: each end signs a secret of this
 * very handshake (RFC 8446 7.5) with its identity, so nobody in between can pass a proof on.
 *
 * The listener goes first, with its signature as the stream's first 64 bytes. So a dialer that has
 * reached a stranger at a remembered address has told them nothing.
 */
import { once } from 'node:events';
import { connect as connectTcp, createServer } from 'node:net';
import type { AddressInfo, Server, Socket } from 'node:net';
import { connect, TLSSocket } from 'node:tls';
import type { SecureContext } from 'node:tls';
import { identityUrlOf } from '../../protocol/addressing/urls.ts';
import { isSignedBy, KEY_BYTES, SIGNATURE_BYTES } from '../../protocol/statements/keys.ts';
import type { Identity } from '../../protocol/statements/keys.ts';
import type { Target } from '../sockets/tcp.ts';
import { clientContext, createServerContext } from './pinned-tls.ts';

export const PEER_HANDSHAKE_MS = 5000;

const transcriptOf = (stream: TLSSocket, deviceUrl: string): Buffer =>
  Buffer.concat([
    stream.exportKeyingMaterial(32, 'EXPORTER-furrow-peer', Buffer.alloc(0)),
    Buffer.from(deviceUrl),
  ]);

/** The token of the dialer's Connect: its key, and its signature. */
export const dialerProof = (stream: TLSSocket, identity: Identity, deviceUrl: string): Buffer =>
  Buffer.concat([
    identity.signingKey,
    identity.sign('furrow dialer 1', transcriptOf(stream, deviceUrl)),
  ]);

/** The identity that the token proves, if any. */
export function provenDialer(
  stream: TLSSocket,
  token: Buffer,
  deviceUrl: string,
): string | undefined {
  const [key, signature] = [token.subarray(0, KEY_BYTES), token.subarray(KEY_BYTES)];
  const isProven =
    signature.length === SIGNATURE_BYTES &&
    isSignedBy(key, 'furrow dialer 1', transcriptOf(stream, deviceUrl), signature);
  return isProven ? identityUrlOf(key) : undefined;
}

/** Fails unless that very device answers. */
export async function dialPeer(
  target: Target,
  peer: { signingKey: Buffer; deviceUrl: string },
  signal: AbortSignal,
): Promise<TLSSocket> {
  const socket = connectTcp({ ...target, noDelay: true });
  const stream = connect({ socket, secureContext: clientContext(), rejectUnauthorized: false });
  stream.on('error', () => stream.destroy());
  try {
    await once(stream, 'secureConnect', { signal });
    const [proof] = (await once(stream, 'data', { signal })) as [Buffer];
    stream.pause();
    if (
      !isSignedBy(peer.signingKey, 'furrow listener 1', transcriptOf(stream, peer.deviceUrl), proof)
    )
      throw new Error('someone else answered');
    return stream;
  } catch (error) {
    stream.destroy();
    throw error;
  }
}

export interface PeerListenerOptions {
  readonly identity: Identity;
  readonly deviceUrl: string;
  readonly maxSockets: number;
  readonly onStream: (stream: TLSSocket) => void;
}

export class PeerListener {
  readonly #options: PeerListenerOptions;
  readonly #server: Server;
  readonly #greeting = new Set<Socket>();
  #context: Promise<SecureContext> | undefined;

  constructor(options: PeerListenerOptions) {
    this.#options = options;
    this.#server = createServer(
      { noDelay: true, pauseOnConnect: true },
      (socket) => void this.#greet(socket),
    );
    this.#server.maxConnections = options.maxSockets;
  }

  /** On that port if it is free, and else on any. Gives the port. */
  async listen(port: number, host: string | undefined): Promise<number> {
    const listenOn = (chosen: number) =>
      once(this.#server.listen({ port: chosen, host }), 'listening');
    await listenOn(port).catch(() => listenOn(0));
    this.#server.on('error', () => undefined);
    return (this.#server.address() as AddressInfo).port;
  }

  /** Streams that were handed over are their owner's to close. */
  close(): void {
    this.#server.close();
    for (const socket of this.#greeting) socket.destroy();
  }

  async #greet(socket: Socket): Promise<void> {
    const { identity, deviceUrl, onStream } = this.#options;
    const timer = setTimeout(() => socket.destroy(), PEER_HANDSHAKE_MS);
    const stopWaiting = (): void => {
      clearTimeout(timer);
      this.#greeting.delete(socket);
    };
    this.#greeting.add(socket.on('error', () => socket.destroy()).once('close', stopWaiting));
    const secureContext = await (this.#context ??= throwawayContext());
    if (socket.destroyed) return;
    const stream = new TLSSocket(socket, { isServer: true, secureContext });
    stream
      .on('error', () => stream.destroy())
      .once('secure', () => {
        stopWaiting();
        stream.write(identity.sign('furrow listener 1', transcriptOf(stream, deviceUrl)));
        onStream(stream);
      });
  }
}

/** Made for the first caller, since loading the code for it would slow every start. */
async function throwawayContext(): Promise<SecureContext> {
  const { createThrowawayCertificate } = await import('../../protocol/security/certificate.ts');
  const { certificatePem, privateKeyPem } = await createThrowawayCertificate();
  return createServerContext(certificatePem, privateKeyPem);
}
