/**
 * What we have learned about one proxy, and about signing in to it.
 *
 * Every relay that we talk to shares the proxy, and what a proxy answers may have been written by
 * the host behind it. So whatever an answer teaches holds for that host alone, unless no host could
 * have written it.
 */
import { Strikes } from './account.ts';
import type { Account, Password } from './account.ts';
import type { Challenge } from './challenges.ts';
import type { Method } from './exchanges.ts';
import type { HostHabits, Request } from './http-connection.ts';
import type { LoggedInUser } from './logged-in-user.ts';

const MAX_HOSTS = 512;

/** The sign-in that requests to one host need. */
export interface Demand {
  readonly challenges: Challenge[];
  /**
   * A request that no host can answer, and that the proxy has challenged. Without one the demand is
   * unconfirmed: it may be the host's.
   */
  readonly question: Request | undefined;
  /** The name of the method that worked last. */
  favourite?: string;
}

export interface HostMemory extends HostHabits {
  demand?: Demand;
  /** Of an account that works for other hosts. */
  readonly refusals: Strikes;
  /** What became of the password here, where nothing shows whether the proxy or the host asked. */
  unconfirmedTry?: 'accepted' | 'refused';
}

/** How the proxy itself came to accept an account. */
export interface Proof {
  readonly method: Method;
  readonly question: Request;
}

export class ProxyAuthentication {
  readonly password: Password | undefined;
  readonly loggedInUser: LoggedInUser | undefined;
  readonly proofs = new Map<Account, Proof>();
  /** How many hosts' `unconfirmedTry` was refused. */
  unconfirmedRefusals = 0;
  isSocksPasswordProven = false;
  readonly #hosts = new Map<string, HostMemory>();

  /** Give `loggedInUser` only for a proxy that the user or the system has named. */
  constructor(password: Password | undefined, loggedInUser?: LoggedInUser) {
    this.password = password;
    this.loggedInUser = loggedInUser;
  }

  /** Tunnels are apart from other requests, since a proxy has rules for each. */
  memoryOf({ method, headers }: Request): HostMemory {
    const key = `${method === 'CONNECT'} ${new Map(headers).get('Host')}`;
    const memory = this.#hosts.get(key) ?? { refusals: new Strikes() };
    this.#hosts.delete(key);
    this.#hosts.set(key, memory);
    const [leastRecent = key] = this.#hosts.keys();
    if (this.#hosts.size > MAX_HOSTS) this.#hosts.delete(leastRecent);
    return memory;
  }
}
