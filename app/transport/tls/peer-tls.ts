/**
 * TLS 1.3 between two clients. Certificates count for nothing here: each end signs a secret of this
 * very handshake (RFC 8446 7.5) with its keys, so nobody in between can pass a proof on.
 *
 * The listener goes first, with its proof as the stream's first bytes. So a dialer that has
 * reached a stranger at a remembered address has told them nothing.
 */
import { once } from 'node:events';
import { connect as connectTcp, createServer } from 'node:net';
import type { AddressInfo, Server, Socket } from 'node:net';
import { connect, TLSSocket } from 'node:tls';
import type { SecureContext } from 'node:tls';
import { identityUrlOf } from '../../protocol/addressing/urls.ts';
import { speaksFor } from '../../protocol/statements/device-log.ts';
import type { DeviceLog } from '../../protocol/statements/device-log.ts';
import { isSignedBy, KEY_BYTES, SIGNATURE_BYTES } from '../../protocol/statements/keys.ts';
import type { Identity, Signer } from '../../protocol/statements/keys.ts';
import type { Target } from '../sockets/tcp.ts';
import { clientContext, createServerContext } from './pinned-tls.ts';

export const PEER_HANDSHAKE_MS = 5000;

const transcriptOf = (stream: TLSSocket, deviceUrl: string): Buffer =>
  Buffer.concat([
    stream.exportKeyingMaterial(32, 'EXPORTER-furrow-peer', Buffer.alloc(0)),
    Buffer.from(deviceUrl),
  ]);

/** Both ends add their device's key and signature if both offer this. Furrow 0.1 takes only the identity's. */
const WITH_DEVICE_KEYS = 'furrow-peer-2';

type Role = 'furrow dialer 1' | 'furrow listener 1';

export interface Prover {
  readonly identity: Identity;
  readonly signer: Signer;
  readonly deviceUrl: string;
}

/** The device that must be at the other end, and the log of its owner. */
interface Expected {
  readonly log: DeviceLog;
  readonly deviceUrl: string;
}

function proofOf(stream: TLSSocket, role: Role, { identity, signer, deviceUrl }: Prover): Buffer {
  const transcript = transcriptOf(stream, deviceUrl);
  const own =
    stream.alpnProtocol === WITH_DEVICE_KEYS
      ? [signer.signingKey, signer.sign(role, transcript)]
      : [];
  return Buffer.concat([identity.sign(role, transcript), ...own]);
}

function proves(
  stream: TLSSocket,
  role: Role,
  proof: Buffer,
  { log, deviceUrl }: Expected,
): boolean {
  const isBy = (key: Buffer, signature: Buffer): boolean =>
    speaksFor(log, key.toString('base64url'), deviceUrl) &&
    isSignedBy(key, role, transcriptOf(stream, deviceUrl), signature);
  const own = proof.subarray(SIGNATURE_BYTES);
  return (
    isBy(own.subarray(0, KEY_BYTES), own.subarray(KEY_BYTES)) ||
    isBy(Buffer.from(log.owner.identityKey, 'base64url'), proof.subarray(0, SIGNATURE_BYTES))
  );
}

/** The token of the dialer's Connect: its identity's key, and its proof. */
export const dialerProof = (stream: TLSSocket, prover: Prover): Buffer =>
  Buffer.concat([prover.identity.signingKey, proofOf(stream, 'furrow dialer 1', prover)]);

export const claimedDialer = (token: Buffer): string => identityUrlOf(token.subarray(0, KEY_BYTES));

export const provesDialer = (stream: TLSSocket, token: Buffer, expected: Expected): boolean =>
  proves(stream, 'furrow dialer 1', token.subarray(KEY_BYTES), expected);

/** Fails unless that very device answers. */
export async function dialPeer(
  target: Target,
  expected: Expected,
  signal: AbortSignal,
): Promise<TLSSocket> {
  const socket = connectTcp({ ...target, noDelay: true });
  const stream = connect({
    socket,
    secureContext: clientContext(),
    rejectUnauthorized: false,
    ALPNProtocols: [WITH_DEVICE_KEYS],
  });
  stream.on('error', () => stream.destroy());
  try {
    await once(stream, 'secureConnect', { signal });
    const [proof] = (await once(stream, 'data', { signal })) as [Buffer];
    stream.pause();
    if (!proves(stream, 'furrow listener 1', proof, expected))
      throw new Error('someone else answered');
    return stream;
  } catch (error) {
    stream.destroy();
    throw error;
  }
}

export interface PeerListenerOptions {
  readonly prover: Prover;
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
    const { prover, onStream } = this.#options;
    const timer = setTimeout(() => socket.destroy(), PEER_HANDSHAKE_MS);
    const stopWaiting = (): void => {
      clearTimeout(timer);
      this.#greeting.delete(socket);
    };
    this.#greeting.add(socket.on('error', () => socket.destroy()).once('close', stopWaiting));
    const secureContext = await (this.#context ??= throwawayContext());
    if (socket.destroyed) return;
    const stream = new TLSSocket(socket, {
      isServer: true,
      secureContext,
      ALPNProtocols: [WITH_DEVICE_KEYS],
    });
    stream
      .on('error', () => stream.destroy())
      .once('secure', () => {
        stopWaiting();
        stream.write(proofOf(stream, 'furrow listener 1', prover));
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
