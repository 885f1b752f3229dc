/** A running relay: it stores messages until their recipients collect them, and serves presence. */

import type { Duplex } from 'node:stream';
import type { RelayPorts } from '../protocol/envelope/fields.ts';
import type { FileLock } from '../storage/file-lock.ts';
import { TrustedFronts } from '../transport/listener/origins.ts';
import { RelayListener } from '../transport/listener/relay-listener.ts';
import type { Origin } from '../transport/listener/relay-listener.ts';
import { createServerContext } from '../transport/tls/pinned-tls.ts';
import { createWebContext } from '../transport/tls/web-tls.ts';
import { checkBind } from './admin/relay-store.ts';
import type { RelayStore } from './admin/relay-store.ts';
import { SharedPresence } from './cluster/shared-presence.ts';
import { stateUnstated } from './members/standing.ts';
import { changeTeam } from './members/statement-rows.ts';
import { BusDispatcher } from './serving/bus-dispatcher.ts';
import { ClientConnection } from './serving/client-connection.ts';
import { servicesOf } from './serving/services.ts';
import type { RelayServices, ServiceOptions } from './serving/services.ts';
import { WebCertificate } from './serving/web-certificate.ts';
import type { CertificateFiles } from './serving/web-certificate.ts';

const SWEEP_INTERVAL_MS = 60_000;
/** Devices that stay connected are noted as seen at every so many sweeps. */
const SWEEPS_PER_SIGHTING = 10;

export interface RelayOptions extends ServiceOptions {
  /** Where this process listens, if not where the relay was created to. */
  readonly bind?: string;
  readonly ports?: RelayPorts;
  /** Each connection starts with a PROXY protocol line, which says where it comes from. */
  readonly isBehindProxy?: boolean;
  /** The front servers whose X-Forwarded-For is believed: addresses, or ranges of them. */
  readonly trustedFronts?: string[];
  /** What web clients are shown instead of the pinned certificate. */
  readonly webCertificate?: CertificateFiles;
  /** Says whether to go on without a port that can't be opened. By default the start fails. */
  readonly mayDoWithout?: (port: number) => boolean;
}

export class Relay {
  /** The ports that are open. */
  readonly ports: number[] = [];
  isStopping = false;
  readonly #services: RelayServices;
  readonly #listener: RelayListener;
  readonly #lock: FileLock | undefined;
  readonly #sweeper = setInterval(() => {
    this.#sweeping = this.#sweep();
  }, SWEEP_INTERVAL_MS);
  readonly #connections = new Set<ClientConnection>();
  #sweeping: Promise<void> | undefined;
  #sweeps = 0;
  #webCertificate: WebCertificate | undefined;
  #stopListening: (() => Promise<void>) | undefined;

  private constructor(
    store: RelayStore,
    options: RelayOptions,
    trustedFronts: TrustedFronts,
    lock: FileLock | undefined,
  ) {
    const { certificatePem, privateKeyPem, webUrl } = store.configuration;
    const ownWebContext = createWebContext(certificatePem, privateKeyPem);
    const { log, limits } = (this.#services = servicesOf(store, options));
    this.#lock = lock;
    this.#listener = new RelayListener({
      relayUrl: store.url,
      answersTo: this.#services.addresses.answersTo,
      secureContext: createServerContext(certificatePem, privateKeyPem),
      webUrl,
      webContext: () => this.#webCertificate?.context ?? ownWebContext,
      trustedFronts,
      maxConnections: limits.connections + limits.spareConnections,
      maxPerAddress: limits.connectionsPerAddress,
      isBehindProxy: options.isBehindProxy ?? false,
      onStream: (stream, origin) => this.#serve(stream, origin),
      onError: (error) => log.error(error, 'cannot accept a connection'),
    });
  }

  /** The store stays its opener's to close, after `stop`. */
  static async start(store: RelayStore, options: RelayOptions): Promise<Relay> {
    const { ports = store.configuration.ports, bind = store.configuration.bind } = options;
    checkBind(bind);
    const fronts = new TrustedFronts(options.trustedFronts ?? []);
    const relay = new Relay(store, options, fronts, await store.lock());
    try {
      if (options.webCertificate)
        relay.#webCertificate = await WebCertificate.open(options.webCertificate, options.log);
      await changeTeam(store, stateUnstated);
      relay.#stopListening = await store.bus.listen(
        new BusDispatcher(relay.#services, store.database.reader, {
          rulesChanged: () => relay.#onRules(),
          restAll: () => relay.#restAll(),
          setCutOff: (isCutOff) => relay.#setCutOff(isCutOff),
        }),
      );
      for (const port of new Set(Object.values(ports).filter((number) => number > 0))) {
        await relay.#listener.listen(port, bind).then(
          () => relay.ports.push(port),
          (error: unknown) => {
            if (!options.mayDoWithout?.(port)) throw error;
          },
        );
      }
    } catch (error) {
      await relay.stop();
      throw error;
    }
    return relay;
  }

  /** Of this process alone. */
  get figures() {
    const { queues, rules } = this.#services;
    return {
      ...queues.counts,
      connections: this.#connections.size,
      authenticated: this.#deviceUrls.length,
      isActive: rules.policy.isActive,
    };
  }

  async stop(): Promise<void> {
    const { queues, accounts, presence, rules, teamLog, singleHop } = this.#services;
    this.isStopping = true;
    clearInterval(this.#sweeper);
    this.#listener.stopAccepting();
    // What is about to be on disk gets its acknowledgment in the ConnectClose.
    await queues.settled();
    this.#restAll();
    await Promise.all(Array.from(this.#connections, ({ ended }) => ended));
    this.#listener.close();
    await Promise.all([
      singleHop.stop(),
      this.#webCertificate?.close(),
      this.#stopListening?.(),
      presence instanceof SharedPresence && presence.stop(),
    ]);
    await Promise.all([
      queues.settled(),
      accounts.settled(),
      this.#services.runs.settled(),
      rules.settled(),
      teamLog.settled(),
      this.#sweeping,
    ]);
    await this.#lock?.release();
  }

  get #deviceUrls(): string[] {
    return [...this.#connections].flatMap(({ deviceUrl }) => deviceUrl ?? []);
  }

  /** With its ports closed, a balancer sends it nobody. */
  #setCutOff(isCutOff: boolean): Promise<void> | undefined {
    if (!isCutOff) return this.#listener.resume();
    this.#listener.pause();
    this.#restAll();
    return undefined;
  }

  #restAll(): void {
    for (const connection of this.#connections) connection.rest();
  }

  #onRules(): void {
    const { rules, log } = this.#services;
    log.debug(rules.policy, 'rules read');
    for (const connection of this.#connections) {
      connection.enforceRules();
      // Another process that purges a folder's queues can say only that its rules have changed.
      connection.mailbox.mayHavePurged();
    }
    if (rules.policy.purgeEnabled && !this.isStopping) this.#sweeping = this.#sweep();
  }

  async #sweep(): Promise<void> {
    const { queues, accounts, log } = this.#services;
    try {
      await queues.sweep();
      if (++this.#sweeps % SWEEPS_PER_SIGHTING === 0) await accounts.noteSeen(this.#deviceUrls);
    } catch (error) {
      log.error(error, 'cannot remove expired messages');
    }
  }

  #serve(stream: Duplex, origin: Origin): void {
    const { connections, spareConnections } = this.#services.limits;
    if (this.#connections.size >= connections + spareConnections) {
      stream.destroy();
      return;
    }
    const isFull = this.#connections.size >= connections;
    const connection = new ClientConnection(stream, origin, this.#services, isFull);
    this.#connections.add(connection);
    void connection.ended.then(() => this.#connections.delete(connection));
  }
}
