/** Turns one set of settings into the routes to try. It keeps what is learned of their proxies. */
import type { ProxyUrl } from '../../api/text/proxy-url.ts';
import type { Addresses } from '../../transport/ladder/any-address.ts';
import { routesThrough } from '../../transport/ladder/routes.ts';
import type { Destination, Hop, Route } from '../../transport/ladder/routes.ts';
import { Password } from '../../transport/proxy/account.ts';
import { ProxyAuthentication } from '../../transport/proxy/authentication.ts';
import { LoggedInUser } from '../../transport/proxy/logged-in-user.ts';
import type { System } from '../../transport/proxy/logged-in-user.ts';
import type { Proxy } from '../../transport/proxy/proxy.ts';
import { currentNetwork } from './current-network.ts';
import { discover } from './discovery.ts';
import type { Discovery, Surroundings } from './discovery.ts';
import type { Settings } from './settings.ts';

const MAX_PROXIES = 4;
const KEEP_DISCOVERY_MS = 5 * 60_000;
const KEEP_FAILED_DISCOVERY_MS = 15_000;

export interface Plan {
  readonly routes: Route[];
  readonly notes: string[];
}

export interface Whereabouts extends Surroundings {
  readonly addressesOf?: (relay: Destination) => Promise<Addresses>;
}

export class Planner {
  readonly settings: Settings;
  readonly #surroundings: Whereabouts;
  readonly #proxies = new Map<string, Proxy>();
  readonly #passwords = new Map<string, Password>();
  /** Every proxy here was named by the user or the system, so each may have these credentials. */
  readonly #loggedInUser: LoggedInUser;
  #cached: { key: string; until: number; discovery: Discovery } | undefined;

  constructor(settings: Settings, surroundings: Whereabouts, system?: System) {
    this.settings = settings;
    this.#surroundings = surroundings;
    this.#loggedInUser = new LoggedInUser(system);
  }

  /** The newest first. */
  async addressesOf(relay: Destination): Promise<Addresses> {
    return (await this.#surroundings.addressesOf?.(relay)) ?? [relay];
  }

  /** Going direct is the last resort, for when the office's proxy is out of reach. */
  async plan(relay: Destination): Promise<Plan> {
    const { proxyOnly, transports, isTransportForced } = this.settings;
    const { choices, notes } = await this.#discover(relay);
    const distinct = new Map(choices.map((choice) => [JSON.stringify(choice), choice]));
    const found = [
      ...new Set(
        [...distinct.values()].slice(0, MAX_PROXIES).flatMap((each) => this.#hopsOf(each)),
      ),
    ];
    const allowed = (hops: Hop[]): Route[] =>
      routesThrough(hops, relay).filter(({ transport }) => transports.includes(transport));

    const proxied = allowed(found.filter(Boolean));
    const isOwnRelay = relay.localAddress !== undefined && found.every((hop) => !hop);
    if ((proxyOnly && !isOwnRelay) || (isTransportForced && proxied.length > 0))
      return { routes: proxied, notes };
    return { routes: allowed([...new Set([...found, undefined])]), notes };
  }

  /** The next plan asks the system or the PAC file again. */
  forgetDiscovery(): void {
    this.#cached = undefined;
  }

  async #discover(relay: Destination): Promise<Discovery> {
    const key = `${relay.host} ${currentNetwork()}`;
    if (this.#cached?.key === key && performance.now() < this.#cached.until)
      return this.#cached.discovery;
    const discovery = await discover(this.settings, relay, this.#surroundings);
    const keepMs = discovery.notes.length > 0 ? KEEP_FAILED_DISCOVERY_MS : KEEP_DISCOVERY_MS;
    this.#cached = { key, discovery, until: performance.now() + keepMs };
    return discovery;
  }

  #hopsOf(choice: ProxyUrl | 'direct'): Hop[] {
    if (choice === 'direct') return [undefined];
    const { otherPort, ...address } = choice.proxy;
    return [address.port, ...(otherPort ? [otherPort] : [])].map((port) =>
      this.#proxyOf({ ...choice, proxy: { ...address, port } }),
    );
  }

  #proxyOf(url: ProxyUrl): Proxy {
    const key = JSON.stringify(url);
    const { proxy: address, ...credentials } = url;
    const password = this.#passwords.get(JSON.stringify(credentials)) ?? new Password(credentials);
    this.#passwords.set(JSON.stringify(credentials), password);
    const proxy = this.#proxies.get(key) ?? {
      ...address,
      allowsLookups: !this.settings.proxyOnly && !address.resolvesEveryName,
      authentication: new ProxyAuthentication(
        url.user || url.password ? password : undefined,
        this.#loggedInUser,
      ),
    };
    this.#proxies.set(key, proxy);
    return proxy;
  }
}
