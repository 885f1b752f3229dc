/**
 * Signs in as whoever is logged in to this computer: by Windows' own Negotiate and NTLM, and elsewhere
 * with a Kerberos ticket. Each needs a native package, which may be missing.
 */
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf } from '../../runtime/causes.ts';
import { Account, SignInError } from './account.ts';
import type { SecurityContext } from './exchanges.ts';

/** It leaves a route the time to try another scheme, when the Kerberos server is out of reach. */
const TICKET_TIMEOUT_MS = 4000;
/** A refused ticket locks no account, and the user may soon have another. */
const TICKET_REFUSAL_LASTS_MS = 60_000;

/** What we use of each package. Their own types are missing wherever they are. */
interface NativePackages {
  kerberos: {
    GSS_MECH_OID_SPNEGO: number;
    initializeClient(
      service: string,
      options: { mechOID: number },
    ): Promise<{ step(challenge: string): Promise<string> }>;
  };
  'win-sso': { WinSso: new (scheme: string, host: string) => WinSso };
}

interface WinSso {
  createAuthRequest(): Buffer;
  createAuthResponse(header: string): Buffer;
  freeAuthContext(): void;
}

export interface System {
  readonly platform: string;
  /** Throws if the package is missing, or was never built. */
  load<Name extends keyof NativePackages>(name: Name): NativePackages[Name];
}

export const THIS_SYSTEM: System = {
  platform: process.platform,
  load: createRequire(import.meta.url),
};

export class LoggedInUser {
  /** Only Windows can speak NTLM without being told the password. */
  readonly schemes: ('negotiate' | 'ntlm')[];
  readonly #system: System;
  readonly #accounts = new Map<string, Account>();
  #ticketRequests: Promise<unknown> = Promise.resolve();
  #isKerberosStuck = false;

  constructor(system = THIS_SYSTEM) {
    this.#system = system;
    this.schemes = this.#isWindows ? ['negotiate', 'ntlm'] : ['negotiate'];
  }

  get #isWindows(): boolean {
    return this.#system.platform === 'win32';
  }

  /** Windows may answer with an outdated password, which can lock the account. A ticket is for one proxy. */
  accountFor(host: string): Account {
    const key = this.#isWindows ? '' : host;
    const secret = this.#isWindows ? 'your Windows account' : 'your Kerberos ticket';
    const lastsMs = this.#isWindows ? Infinity : TICKET_REFUSAL_LASTS_MS;
    const account = this.#accounts.get(key) ?? new Account({ refused: secret, secret }, lastsMs);
    this.#accounts.set(key, account);
    return account;
  }

  /** Fails with a SignInError that says what is missing. */
  async contextFor(scheme: 'Negotiate' | 'NTLM', host: string): Promise<SecurityContext> {
    if (this.#isWindows) return this.#windowsContext(scheme, host);
    return { firstToken: await this.#ticketFor(host), answer: () => undefined };
  }

  #load<Name extends keyof NativePackages>(name: Name, purpose: string): NativePackages[Name] {
    try {
      return this.#system.load(name);
    } catch {
      throw new SignInError(
        `${purpose} needs the optional package "${name}", which is missing from this installation of Furrow`,
      );
    }
  }

  #windowsContext(scheme: 'Negotiate' | 'NTLM', host: string): SecurityContext {
    const { WinSso } = this.#load('win-sso', 'signing in with your Windows account');
    let started: WinSso | undefined;
    try {
      const sso = (started = new WinSso(scheme, host));
      return {
        firstToken: sso.createAuthRequest().toString('base64'),
        answer: windowsAnswers(sso, scheme),
        close: () => sso.freeAuthContext(),
      };
    } catch (error) {
      started?.freeAuthContext();
      // The package loads without its native part, and only then fails for want of it.
      const cause =
        error instanceof TypeError ? '"win-sso" has no build for this computer' : causeOf(error);
      throw new SignInError(`Windows cannot sign you in (${cause})`);
    }
  }

  /** One at a time, because each holds one of the few threads that the database also needs. */
  async #ticketFor(host: string): Promise<string> {
    const kerberos = this.#load('kerberos', 'signing in with Kerberos');
    const noAnswer = new SignInError('the Kerberos server does not answer');
    if (this.#isKerberosStuck) throw noAnswer;
    const asking = this.#ticketRequests.then(async () => {
      const options = { mechOID: kerberos.GSS_MECH_OID_SPNEGO };
      return (await kerberos.initializeClient(`HTTP@${host}`, options)).step('');
    });
    const settled = Promise.allSettled([asking]).finally(() => (this.#isKerberosStuck = false));
    this.#ticketRequests = settled;

    const timeout = sleep(TICKET_TIMEOUT_MS, undefined, { ref: false });
    const [outcome] = (await Promise.race([settled, timeout])) ?? [];
    if (outcome?.status === 'fulfilled') return outcome.value;
    if (outcome) throw new SignInError(whyNoTicket(causeOf(outcome.reason), host));
    this.#isKerberosStuck = true;
    throw noAnswer;
  }
}

/** Gives undefined where Windows has no answer, so that a refusal before it still counts as one. */
function windowsAnswers(sso: WinSso, scheme: string): SecurityContext['answer'] {
  return (token) => {
    try {
      return sso.createAuthResponse(`${scheme} ${token}`).toString('base64') || undefined;
    } catch {
      return undefined;
    }
  };
}

function whyNoTicket(cause: string, host: string): string {
  if (/not found in Kerberos database/i.test(cause))
    return `Kerberos does not know the proxy as HTTP/${host} (give the proxy's full name)`;
  if (/expired/i.test(cause)) return 'your Kerberos ticket has expired (run kinit for a new one)';
  if (/Cannot (contact|find).*KDC/i.test(cause)) return 'the Kerberos server does not answer';
  return 'you have no Kerberos ticket (run kinit to get one)';
}
