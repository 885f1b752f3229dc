/**
 * What we have learned about signing in to one proxy with one password.
 *
 * Directories lock an account after a few failures, and a race would cause seven at once. So until
 * the password has worked, it is tried by one request at a time, and once refused it is never sent
 * again. Saving the settings or asking for a retry starts afresh.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { RouteError } from '../route-error.ts';

/** A refusal comes sooner than this. A try that takes longer is waiting for the relay instead. */
const VERDICT_MS = 1000;

export interface ProxyCredentials {
  readonly user: string;
  readonly password: string;
  readonly domain: string;
}

export type Scheme = 'ntlm' | 'basic';

export class ProxySignIn {
  readonly #credentials: ProxyCredentials | undefined;
  /** What the proxy has offered and we can speak, best first. Empty until it has asked. */
  schemes: Scheme[] = [];
  #verdict: 'accepted' | 'refused' | undefined;
  #lastTry: Promise<unknown> = Promise.resolve();

  constructor(credentials: ProxyCredentials | undefined) {
    this.#credentials = credentials;
  }

  get hasCredentials(): boolean {
    return this.#credentials !== undefined;
  }

  get isProven(): boolean {
    return this.#verdict === 'accepted';
  }

  /** `work` sends the password, and gives undefined if the proxy refuses it. */
  attempt<T>(work: (credentials: ProxyCredentials) => Promise<T | undefined>): Promise<T> {
    if (this.isProven) return this.#try(work);
    const turn = this.#lastTry;
    const result = turn.then(() => this.#try(work));
    this.#lastTry = turn.then(() =>
      Promise.race([Promise.allSettled([result]), sleep(VERDICT_MS, undefined, { ref: false })]),
    );
    return result;
  }

  async #try<T>(work: (credentials: ProxyCredentials) => Promise<T | undefined>): Promise<T> {
    if (!this.#credentials) throw needsPassword();
    const result = this.#verdict === 'refused' ? undefined : await work(this.#credentials);
    if (result === undefined) {
      this.#verdict = 'refused';
      throw new RouteError(
        'signing in to the proxy',
        'the proxy refused the user name or password',
        'password',
      );
    }
    this.#verdict ??= 'accepted';
    return result;
  }
}

export function needsPassword(): RouteError {
  return new RouteError('signing in to the proxy', 'the proxy wants a password', 'password');
}
