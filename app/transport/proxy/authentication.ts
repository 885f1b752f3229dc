/**
 * What we have learned about signing in to proxies with one password.
 *
 * Directories lock an account after a few failures, and a race would cause seven at once. So until
 * the password has worked, it is tried by one request at a time, or two if the first takes long.
 * Once refused it is never sent again. Saving the settings or asking for a retry starts afresh.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { RouteError } from '../sockets/route-error.ts';

/** A refusal comes sooner than this. A try that takes longer is likely waiting for the relay instead. */
const VERDICT_MS = 1000;
/** Some proxies refuse by hanging up. So does one that restarts, so that verdict doesn't last. */
const MAX_HANG_UPS = 2;
const REST_AFTER_HANG_UPS_MS = 10 * 60_000;

export interface ProxyCredentials {
  readonly user: string;
  readonly password: string;
  readonly domain: string;
}

export type Scheme = 'ntlm' | 'basic';

/** Shared by the proxies that get the same credentials, since they likely ask the same directory. */
export class Password {
  readonly credentials: ProxyCredentials;
  isRefused = false;
  #hangUps: number[] = [];
  #turn: Promise<unknown> = Promise.resolve();
  readonly #unsettled = new Set<Promise<unknown>>();

  constructor(credentials: ProxyCredentials) {
    this.credentials = credentials;
  }

  get isResting(): boolean {
    return (
      this.#hangUps.filter((time) => performance.now() - time < REST_AFTER_HANG_UPS_MS).length >=
      MAX_HANG_UPS
    );
  }

  hungUp(): void {
    this.#hangUps = [...this.#hangUps, performance.now()].slice(-MAX_HANG_UPS);
  }

  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const turn = this.#turn;
    const result = turn.then(work);
    this.#turn = turn.then(() => {
      const settled: Promise<unknown> = Promise.allSettled([result]).then(() =>
        this.#unsettled.delete(settled),
      );
      const isAlone = this.#unsettled.add(settled).size === 1;
      return Promise.race([
        ...this.#unsettled,
        ...(isAlone ? [sleep(VERDICT_MS, undefined, { ref: false })] : []),
      ]);
    });
    return result;
  }
}

export class ProxyAuthentication {
  readonly #password: Password | undefined;
  /** What the proxy has offered and we can speak, best first. Empty until it has asked. */
  schemes: Scheme[] = [];
  isProven = false;

  constructor(password: Password | undefined) {
    this.#password = password;
  }

  get hasCredentials(): boolean {
    return this.#password !== undefined;
  }

  /** The proxy closed the connection instead of answering a request that had the password. */
  hungUp(): void {
    if (!this.isProven) this.#password?.hungUp();
  }

  /** `work` sends the password, and gives undefined if the proxy refuses it. */
  async attempt<T>(work: (credentials: ProxyCredentials) => Promise<T | undefined>): Promise<T> {
    const password = this.#password;
    if (!password) throw needsPassword();
    return this.isProven
      ? this.#try(password, work)
      : password.inTurn(() => this.#try(password, work));
  }

  async #try<T>(
    password: Password,
    work: (credentials: ProxyCredentials) => Promise<T | undefined>,
  ): Promise<T> {
    if (!this.isProven && password.isResting)
      throw refusal('the proxy hangs up when it gets the password');
    const result =
      !this.isProven && password.isRefused ? undefined : await work(password.credentials);
    this.isProven = result !== undefined;
    if (result !== undefined) return result;
    password.isRefused = true;
    throw refusal('the proxy refused the user name or password');
  }
}

const refusal = (cause: string): RouteError =>
  new RouteError('signing in to the proxy', cause, 'password');

export const needsPassword = (): RouteError => refusal('the proxy wants a password');
