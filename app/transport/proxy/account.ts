/**
 * Keeps an account from being locked.
 *
 * Directories lock an account after a few failures, and a race would cause one for each route. So
 * until it has worked, it is tried by one request at a time, or two if the first takes long. Once
 * refused it is not tried again. Saving the settings or asking for a retry starts afresh.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { RouteError } from '../sockets/route-error.ts';

/** A refusal comes sooner than this. A try that takes longer is likely waiting for the relay instead. */
const VERDICT_MS = 1000;
const MAX_STRIKES = 2;
const STRIKE_LASTS_MS = 10 * 60_000;

export interface ProxyCredentials {
  readonly user: string;
  readonly password: string;
  readonly domain: string;
}

/** Failures that may or may not be refusals, so that their verdict doesn't last. */
export class Strikes {
  #times: number[] = [];

  get areTooMany(): boolean {
    const recent = this.#times.filter((time) => performance.now() - time < STRIKE_LASTS_MS);
    return recent.length >= MAX_STRIKES;
  }

  add(): void {
    this.#times = [...this.#times, performance.now()].slice(-MAX_STRIKES);
  }
}

/** One way to sign in has failed, and another may yet work. */
export class SignInError extends RouteError {
  constructor(cause: string, trouble?: 'password') {
    super('signing in to the proxy', cause, trouble);
  }
}

export const needsPassword = (): SignInError =>
  new SignInError('the proxy wants a password', 'password');

/** Shared by the proxies that get the same credentials, since they likely ask the same directory. */
export class Account {
  /** Some proxies refuse by hanging up. So does one that restarts. */
  readonly hangUps = new Strikes();
  readonly #words: { refused: string; secret: string };
  readonly #refusalLastsMs: number;
  #refusedUntil = 0;
  #turn: Promise<unknown> = Promise.resolve();
  readonly #unsettled = new Set<Promise<unknown>>();

  constructor(words: { refused: string; secret: string }, refusalLastsMs = Infinity) {
    this.#words = words;
    this.#refusalLastsMs = refusalLastsMs;
  }

  get refusal(): SignInError {
    return new SignInError(`the proxy refused ${this.#words.refused}`, 'password');
  }

  /** Gives the error to throw. */
  refuse(): SignInError {
    this.#refusedUntil = performance.now() + this.#refusalLastsMs;
    return this.refusal;
  }

  expectUsable(): void {
    if (this.hangUps.areTooMany)
      throw new SignInError(`the proxy hangs up when it gets ${this.#words.secret}`, 'password');
    if (performance.now() < this.#refusedUntil) throw this.refusal;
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

/** The account whose password the user has typed. */
export class Password extends Account {
  readonly credentials: ProxyCredentials;

  constructor(credentials: ProxyCredentials) {
    super({ refused: 'the user name or password', secret: 'the password' });
    this.credentials = credentials;
  }
}

export const accountNameOf = ({ user, domain }: ProxyCredentials): string =>
  domain ? `${domain}\\${user}` : user;
