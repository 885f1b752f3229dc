/** Keeps the client connected to a relay, by the best route that is open. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../../../api/carriers/carrier.ts';
import type { Connection } from '../../../api/model/model.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { Closure } from '../../../protocol/sstp/events.ts';
import { Wakeup } from '../../../runtime/wakeup.ts';
import type { Destination } from '../../../transport/ladder/routes.ts';
import { labelOf } from '../../../transport/proxy/proxy.ts';
import { watchNetwork } from '../../network/current-network.ts';
import type { Network, Winner } from '../../network/network.ts';
import type { RouteMemory } from '../../network/route-memory.ts';
import { UnreachableError } from '../../network/unreachable.ts';
import { patientDelayMs, retryDelayMs } from './backoff.ts';
import { blamesRoute, explainClosure, isRefusal, runRelayConnection } from './handshake.ts';
import type { ClientIdentity, ConnectionHandler } from './handshake.ts';

/** A connection that ends sooner than this doesn't end the outage, and counts against its route. */
const STABLE_AFTER_MS = 3000;
/** A second cut in a row, in mid-message, counts for longer: time to start slowly and to notice a freeze. */
const SOUND_AFTER_CUT_MS = 60_000;
const LONGEST_REST_SECONDS = 3600;
/** How long after connecting to look for a better route. The wait then doubles. */
const FIRST_LOOK_MS = 2000;
const LONGEST_LOOK_MS = 120_000;

export type RelayState =
  | Exclude<Connection, { state: 'online' }>
  | Omit<Extract<Connection, { state: 'online' }>, 'isPresenceKnown' | 'isCaughtUp'>;

export interface ReconnectorOptions {
  readonly relay: Destination;
  readonly identity: ClientIdentity;
  readonly network: Network;
  readonly log: Logger;
  readonly createHandler: (connection: SstpConnection) => ConnectionHandler;
  readonly onChange: () => void;
  /** The relay has refused this device. Says whether to try again at once. */
  readonly onRefused?: (signal: AbortSignal) => Promise<boolean>;
  /** Whether nobody waits for this relay, so that it is tried seldom. */
  readonly isPatient?: () => boolean;
}

/** A connection in use. */
interface Use {
  readonly dialed: Winner;
  readonly leaving: AbortController;
  readonly closed: Promise<Closure>;
  /** Says whether the connection got that far. */
  readonly readiness: Promise<boolean>;
  readyAt: number;
  handler?: ConnectionHandler;
  connection?: SstpConnection;
}

interface Setback {
  readonly state: Extract<RelayState, { state: 'connecting' }>;
  readonly wasStable: boolean;
  readonly restSeconds: number;
}

export class Reconnector {
  readonly #options: ReconnectorOptions;
  readonly #memory: RouteMemory;
  readonly #stopping = new AbortController();
  /** Aborted to give up the present try or connection. */
  #round = new AbortController();
  readonly #impatience = new Wakeup();
  readonly #restlessness = new Wakeup();
  #hasMoved = false;
  #wasCut = false;
  #running: Promise<void> | undefined;
  #state: RelayState = { state: 'stopped' };

  constructor(options: ReconnectorOptions) {
    this.#options = options;
    this.#memory = options.network.memoryOf(options.relay);
  }

  get state(): RelayState {
    return this.#state;
  }

  start(): void {
    if (this.#running) return;
    const stopWatching = watchNetwork(() => this.networkChanged());
    this.#running = this.#run().finally(stopWatching);
  }

  /** Cuts our own wait short. A wait that the relay asked for is kept. */
  retryNow(): void {
    this.#impatience.wake();
  }

  /** Leaves the present route at once, because the settings may no longer allow it. */
  reconnect(): void {
    this.#round.abort();
    this.retryNow();
  }

  /** The present connection may be dead without knowing it. It stays until another has replaced it. */
  networkChanged(): void {
    this.#memory.trustAll();
    this.#hasMoved = true;
    this.#restlessness.wake();
    if (this.#state.state !== 'online') this.reconnect();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.reconnect();
    await this.#running;
  }

  async #run(): Promise<void> {
    const stopping = this.#stopping.signal;
    let outage = { since: performance.now(), failures: 0 };
    this.#setState({ state: 'connecting' });
    while (!stopping.aborted) {
      const { signal } = (this.#round = new AbortController());
      const { state, wasStable, restSeconds } = await this.#connect(signal);
      this.#options.log.debug(state, 'not connected');
      if (signal.aborted) this.#setState({ state: 'connecting' });
      if (wasStable || signal.aborted) outage = { since: performance.now(), failures: 0 };
      if (signal.aborted) continue;

      const outageMs = performance.now() - outage.since;
      const delayMs = this.#options.isPatient?.()
        ? patientDelayMs(outageMs, Math.random())
        : retryDelayMs(outage.failures++, outageMs, Math.random());
      const restMs = Math.min(restSeconds, LONGEST_REST_SECONDS) * 1000 * (1 + Math.random() / 2);
      this.#setState({ ...state, nextTryAt: Math.round(Date.now() + Math.max(delayMs, restMs)) });
      await Promise.allSettled([
        this.#impatience.wait(delayMs),
        sleep(restMs, undefined, { signal: stopping }),
      ]);
    }
  }

  /** Dials, and then moves from route to better route until a connection ends. */
  async #connect(signal: AbortSignal, hasAppealed = false): Promise<Setback> {
    const { relay, network, onRefused } = this.#options;
    this.#hasMoved = false;
    let use: Use;
    try {
      use = this.#use(await network.dial(relay, signal), signal);
    } catch (error) {
      const needsProxyPassword = error instanceof UnreachableError && error.needsProxyPassword;
      const state = {
        state: 'connecting',
        problem: messageOf(error),
        ...(needsProxyPassword && { needsProxyPassword }),
      } as const;
      return { state, wasStable: false, restSeconds: 0 };
    }
    await use.readiness;
    for (let better; (better = await this.#findBetter(use));)
      use = await this.#move(use, this.#use(better, signal));

    const closure = await use.closed;
    if (isRefusal(closure) && !hasAppealed && onRefused) {
      if (this.#state.state === 'online') this.#setState({ state: 'connecting' });
      if (await onRefused(signal)) return this.#connect(signal, true);
    }
    const ageMs = performance.now() - use.readyAt;
    const { inbound, outbound } = use.connection ?? {};
    const isChoking = this.#wasCut && (inbound?.isMidMessage || outbound?.isMidMessage);
    const endedEarly = ageMs < (isChoking ? SOUND_AFTER_CUT_MS : STABLE_AFTER_MS);
    this.#wasCut = blamesRoute(closure);
    if (endedEarly && this.#wasCut && !use.dialed.isSpent())
      this.#memory.distrust(use.dialed.route);
    return {
      state: { state: 'connecting', problem: explainClosure(closure) },
      wasStable: ageMs >= STABLE_AFTER_MS,
      restSeconds: closure.retrySeconds ?? 0,
    };
  }

  /** The old connection goes on until the new one is ready, so contacts never see us offline in between. */
  async #move(old: Use, candidate: Use): Promise<Use> {
    if (await candidate.readiness) {
      this.#wasCut = false;
      old.leaving.abort();
      await old.closed;
      return candidate;
    }
    this.#memory.distrust(candidate.dialed.route);
    if (!old.leaving.signal.aborted) old.handler?.resume?.();
    return old;
  }

  #use(dialed: Winner, round: AbortSignal): Use {
    const { identity, createHandler } = this.#options;
    const { transport, proxy } = dialed.route;
    const leaving = new AbortController();
    const leave = (): void => leaving.abort();
    round.addEventListener('abort', leave);
    if (round.aborted) leave();

    let settle: (isReady: boolean) => void = () => undefined;
    const readiness = new Promise<boolean>((resolve) => (settle = resolve));
    let remembering: Promise<void> | undefined;
    const attempt = { ...dialed, isCautious: this.#wasCut };
    const running = runRelayConnection(attempt, identity, leaving.signal, (connection) => {
      const handler = createHandler(connection);
      return {
        handle: handler.handle,
        onReady: () => {
          Object.assign(use, { readyAt: performance.now(), handler, connection });
          handler.onReady();
          remembering = dialed.remember();
          settle(true);
          this.#setState({ state: 'online', transport, ...(proxy && { proxy: labelOf(proxy) }) });
        },
      };
    });
    const closed = running.finally(() => {
      round.removeEventListener('abort', leave);
      leave();
      settle(false);
      return remembering;
    });
    const use: Use = { dialed, leaving, closed, readiness, readyAt: Infinity };
    return use;
  }

  /** Undefined once the connection in use has ended. */
  async #findBetter({ dialed, leaving: { signal } }: Use): Promise<Winner | undefined> {
    const { relay, network, log } = this.#options;
    signal.addEventListener('abort', this.#restlessness.wake);
    for (
      let waitMs = FIRST_LOOK_MS;
      !signal.aborted;
      waitMs = Math.min(waitMs * 2, LONGEST_LOOK_MS)
    ) {
      if (!this.#hasMoved) await this.#restlessness.wait(waitMs);
      const hasMoved = this.#hasMoved;
      this.#hasMoved = false;
      const found = await (
        hasMoved
          ? network.dial(relay, signal)
          : network.dialBetter(dialed.address, dialed.route, signal)
      ).catch((error: unknown) => log.debug(messageOf(error)));
      if (found) return found;
    }
    return undefined;
  }

  #setState(state: RelayState): void {
    if (JSON.stringify(state) === JSON.stringify(this.#state)) return;
    this.#state = state;
    this.#options.onChange();
  }
}
