/** How a profile reaches relays: its settings, and the ladder of routes that they give. */
import type { Logger } from 'pino';
import type { Output } from '../../api/commands/contract.ts';
import type { Listener } from '../../api/model/events.ts';
import type { NetworkDraft, NetworkOverrides } from '../../api/model/network.ts';
import type { Database } from '../../storage/database.ts';
import { dialAny } from '../../transport/ladder/any-address.ts';
import { dialRoute } from '../../transport/ladder/dial-route.ts';
import type { Dialed, DialOptions } from '../../transport/ladder/dial-route.ts';
import { race } from '../../transport/ladder/race.ts';
import type { RaceOptions, RouteFailure } from '../../transport/ladder/race.ts';
import { betterThan, keyOf } from '../../transport/ladder/routes.ts';
import type { Destination, Route } from '../../transport/ladder/routes.ts';
import { addressesOf } from '../store/relay-addresses.ts';
import type { Surroundings } from './discovery.ts';
import { Planner } from './planner.ts';
import type { Plan } from './planner.ts';
import { RouteMemory } from './route-memory.ts';
import { fromDraft, readSettings, withOverrides, writeSettings } from './settings.ts';
import type { Settings } from './settings.ts';
import { proxyWantingPassword, UnreachableError } from './unreachable.ts';

export interface NetworkOptions extends Partial<Surroundings>, DialOptions {
  readonly overrides?: NetworkOverrides;
  /** False keeps this process from direct links, whatever the profile says. */
  readonly allowsDirectLinks?: boolean;
}

interface Context extends NetworkOptions {
  readonly log: Logger;
  readonly emit: Listener;
}

export interface Winner extends Dialed {
  /** The one of the relay's addresses that has answered. */
  readonly address: Destination;
  /** To be called once the route has carried a connection, so that it is tried first next time. */
  remember(): Promise<void>;
}

export class Network {
  readonly #memories = new Map<string, RouteMemory>();
  readonly #reachedAt = new Map<string, Destination>();
  readonly #database: Database;
  readonly #context: Context;
  #saved: Settings;
  #planner: Planner;

  private constructor(database: Database, context: Context, saved: Settings) {
    this.#database = database;
    this.#context = context;
    this.#saved = saved;
    this.#planner = this.#plannerOf(withOverrides(saved, context.overrides ?? {}));
  }

  static async open(database: Database, context: Context): Promise<Network> {
    return new Network(database, context, await readSettings(database));
  }

  get settings(): Output<'network.get'> {
    const { password, ...shown } = this.#saved;
    return { ...shown, hasPassword: password !== '' };
  }

  get isProxyOnly(): boolean {
    return this.#planner.settings.proxyOnly;
  }

  /** "Proxy only" forbids them, and so does a proxy or a transport that the command line has forced. */
  get allowsDirectLinks(): boolean {
    const { proxyOnly, isProxyForced, isTransportForced } = this.#planner.settings;
    return (
      !proxyOnly &&
      !isProxyForced &&
      !isTransportForced &&
      this.#context.allowsDirectLinks !== false
    );
  }

  /** For a database that is to replace ours. */
  copyTo(database: Database): Promise<void> {
    return writeSettings(database, this.#saved);
  }

  /** What is saved also replaces this process's command-line options. */
  async save(draft: NetworkDraft): Promise<void> {
    const settings = fromDraft(this.#saved, draft);
    await writeSettings(this.#database, settings);
    this.#saved = settings;
    this.startAfresh(settings);
  }

  /** Forgets refused passwords, distrusted routes and discovered proxies. */
  startAfresh(settings = this.#planner.settings): void {
    this.#planner = this.#plannerOf(settings);
    for (const memory of this.#memories.values()) memory.trustAll();
  }

  /** A route that fails to one relay may work to another. */
  memoryOf({ pin }: Destination): RouteMemory {
    const memory = this.#memories.get(pin) ?? new RouteMemory(this.#database, pin);
    this.#memories.set(pin, memory);
    return memory;
  }

  /** A planner for one use: of a draft, of a command's options, or of what is in force. */
  plannerFor({
    draft,
    overrides = {},
  }: {
    draft?: NetworkDraft;
    overrides?: NetworkOverrides;
  }): Planner {
    return this.#plannerOf(
      withOverrides(draft ? fromDraft(this.#saved, draft) : this.#planner.settings, overrides),
    );
  }

  /** Where this relay has last answered us, unless that was on this computer. */
  reachedAt(pin: string): Destination | undefined {
    const address = this.#reachedAt.get(pin);
    return address?.localAddress === undefined ? address : undefined;
  }

  /** At the addresses that it has announced too. */
  async dial(relay: Destination, signal: AbortSignal, planner = this.#planner): Promise<Winner> {
    const winner = await dialAny(await planner.addressesOf(relay), signal, (address, cancel) =>
      this.dialAt(address, cancel, planner),
    );
    this.#reachedAt.set(relay.pin, winner.address);
    return winner;
  }

  async dialAt(relay: Destination, signal: AbortSignal, planner: Planner): Promise<Winner> {
    const plan = await planner.plan(relay);
    try {
      return await this.#dialBy(plan, relay, signal, planner.settings);
    } catch (error) {
      // Just after waking, the system may say "no proxy" only because it does not know yet.
      planner.forgetDiscovery();
      // A PAC file may take seconds to fetch, so that waits for the next attempt.
      if (signal.aborted || planner.settings.mode !== 'system') throw error;
      const fresh = await planner.plan(relay);
      if (fresh.routes.map(keyOf).join() !== plan.routes.map(keyOf).join())
        return await this.#dialBy(fresh, relay, signal, planner.settings);
      planner.forgetDiscovery();
      throw error;
    }
  }

  async #dialBy(
    plan: Plan,
    relay: Destination,
    signal: AbortSignal,
    settings: Settings,
  ): Promise<Winner> {
    const failures: RouteFailure[] = [];
    const racing = this.#racing(relay, signal, failures);
    const memory = this.memoryOf(relay);
    const { isTrusted } = memory;
    const distrusted = plan.routes.filter((route) => !isTrusted(route));
    const remembered = await memory.winnerAmong(plan.routes);
    const favourite = remembered && isTrusted(remembered) ? remembered : undefined;

    let winner = await race({ ...racing, routes: plan.routes.filter(isTrusted), favourite });
    if (!winner && !signal.aborted) {
      // If nothing else works either, it was the relay that died and not those routes.
      memory.trustAll();
      winner = await race({ ...racing, routes: distrusted });
    }
    const proxy = proxyWantingPassword(failures);
    if (proxy)
      this.#context.emit({ type: 'proxyPassword', proxy, isBypassed: winner !== undefined });
    if (!winner) throw new UnreachableError(relay, settings, plan, failures);
    return this.#won(winner, relay, plan.routes);
  }

  /** A route that is better than the one in use, if one is open now. */
  async dialBetter(
    relay: Destination,
    current: Route,
    signal: AbortSignal,
  ): Promise<Winner | undefined> {
    const { routes } = await this.#planner.plan(relay);
    const better = betterThan(current, routes).filter(this.memoryOf(relay).isTrusted);
    const winner = await race({ ...this.#racing(relay, signal, []), routes: better });
    return winner && this.#won(winner, relay, routes);
  }

  #won(dialed: Dialed, relay: Destination, routes: Route[]): Winner {
    const remember = (): Promise<void> =>
      this.memoryOf(relay)
        .remember(dialed.route, routes)
        .catch((error: unknown) => this.#context.log.warn(error, 'cannot remember the route'));
    return { ...dialed, address: relay, remember };
  }

  #racing(
    relay: Destination,
    signal: AbortSignal,
    failures: RouteFailure[],
  ): Omit<RaceOptions, 'routes'> {
    return {
      signal,
      onFailure: (failure) => failures.push(failure),
      dial: (route, cancel) => dialRoute(route, relay, cancel, this.#context),
    };
  }

  #plannerOf(settings: Settings): Planner {
    const { environment = process.env, resolveSystemProxy } = this.#context;
    return new Planner(settings, {
      environment,
      resolveSystemProxy,
      addressesOf: (relay) => addressesOf(this.#database.reader, relay),
    });
  }
}
