/** A running relay: it stores messages until their recipients collect them, and serves presence. */
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import type { Logger } from 'pino';
import { Allowance } from '../protocol/allowance.ts';
import { PresenceDirectory } from '../protocol/presence/directory.ts';
import { encodeRelayKey, fingerprintOf } from '../protocol/security/relay-key.ts';
import { tryLock } from '../storage/file-lock.ts';
import type { FileLock } from '../storage/file-lock.ts';
import { RelayListener } from '../transport/relay-listener.ts';
import type { Origin } from '../transport/relay-listener.ts';
import { createServerContext } from '../transport/tls.ts';
import { Accounts } from './accounts.ts';
import { ClientConnection } from './client-connection.ts';
import { DEFAULT_LIMITS } from './limits.ts';
import type { RelayLimits } from './limits.ts';
import { Mailboxes } from './mailboxes.ts';
import { Meetings } from './meetings.ts';
import { listPeers } from './peers.ts';
import { Queues } from './queues.ts';
import type { RelayFolder } from './relay-folder.ts';
import type { RelayServices } from './services.ts';
import { SingleHop } from './single-hop.ts';
import { TeamDirectory } from './team-directory.ts';

const SWEEP_INTERVAL_MS = 60_000;
/** Connections past the limit, on which a client can still be told TryLater. */
const SPARE_CONNECTIONS = 1000;

export interface RelayOptions {
  readonly log: Logger;
  readonly limits?: Partial<RelayLimits>;
  /** Says whether to go on without a port that can't be opened. By default the start fails. */
  readonly mayDoWithout?: (port: number) => boolean;
}

export class Relay {
  /** The ports that are open. */
  readonly ports: number[] = [];
  readonly #services: RelayServices;
  readonly #listener: RelayListener;
  readonly #lock: FileLock;
  readonly #sweeper: NodeJS.Timeout;
  readonly #connections = new Set<ClientConnection>();

  private constructor(folder: RelayFolder, options: RelayOptions, lock: FileLock) {
    const { certificatePem, privateKeyPem } = folder.configuration;
    const { log, limits, queues } = (this.#services = servicesOf(folder, options));
    this.#lock = lock;
    this.#listener = new RelayListener({
      relayUrl: folder.url,
      secureContext: createServerContext(certificatePem, privateKeyPem),
      maxConnections: limits.connections + SPARE_CONNECTIONS,
      onStream: (stream, origin) => this.#serve(stream, origin),
      onError: (error) => log.error(error, 'cannot accept a connection'),
    });
    this.#sweeper = setInterval(() => {
      queues.sweep().catch((error: unknown) => log.error(error, 'cannot remove expired messages'));
    }, SWEEP_INTERVAL_MS);
  }

  /** The folder stays its opener's to close, after `stop`. */
  static async start(folder: RelayFolder, options: RelayOptions): Promise<Relay> {
    const { ports, bind } = folder.configuration;
    const lock = await tryLock(join(folder.directory, 'serving.lock'));
    if (!lock) {
      throw new Error(
        `Another process already serves ${folder.directory}, so port ${ports.sstp} is in use. Stop that one first.`,
      );
    }
    const relay = new Relay(folder, options, lock);
    for (const port of new Set(Object.values(ports).filter((number) => number > 0))) {
      try {
        await relay.#listener.listen(port, bind);
        relay.ports.push(port);
      } catch (error) {
        if (options.mayDoWithout?.(port)) continue;
        await relay.stop();
        throw error;
      }
    }
    return relay;
  }

  async stop(): Promise<void> {
    const { queues } = this.#services;
    clearInterval(this.#sweeper);
    this.#listener.stopAccepting();
    // What is about to be on disk gets its acknowledgment in the ConnectClose.
    await queues.settled();
    for (const connection of this.#connections) connection.rest();
    await Promise.all(Array.from(this.#connections, ({ ended }) => ended));
    this.#listener.close();
    await this.#services.singleHop.stop();
    await queues.settled();
    await this.#lock.release();
  }

  #serve(stream: Duplex, origin: Origin): void {
    const isFull = this.#connections.size >= this.#services.limits.connections;
    const connection = new ClientConnection(stream, origin, this.#services, isFull);
    this.#connections.add(connection);
    void connection.ended.then(() => this.#connections.delete(connection));
  }
}

function servicesOf(
  { url, database, configuration }: RelayFolder,
  options: RelayOptions,
): RelayServices {
  const { elGamalKey } = configuration;
  const limits = { ...DEFAULT_LIMITS, ...options.limits };
  const mailboxes = new Mailboxes();
  return {
    url,
    secrets: { elGamalKey, fingerprint: fingerprintOf(encodeRelayKey(elGamalKey)) },
    limits,
    strangers: {
      heldBytes: new Allowance(limits.strangers.heldBytes),
      sessions: new Allowance(limits.strangers.sessions),
      subscriptions: new Allowance(limits.strangers.subscriptions),
      fanoutEntries: new Allowance(limits.strangers.fanoutEntries),
    },
    accounts: new Accounts(database, limits),
    queues: new Queues(database, limits, (address) => mailboxes.wake(address)),
    mailboxes,
    presence: new PresenceDirectory(),
    directory: new TeamDirectory(database),
    meetings: new Meetings(),
    peers: () => listPeers(database.reader),
    singleHop: new SingleHop(url),
    log: options.log,
  };
}
