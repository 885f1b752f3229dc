/** The configuration, authentication and partner servers of one realm (MS-PASS 3.2 to 3.4), at one address. */
import { createHmac, randomBytes } from 'node:crypto';
import {
  formatHeader,
  parseHeader,
  parseParts,
  signInNameOf,
  unescaped,
} from '../../protocol/passport/headers.ts';
import { isSameSecret } from '../../protocol/security/digests.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import type { Database } from '../../storage/database.ts';
import { networkOf } from '../../transport/listener/origins.ts';
import { findUser, hasPassword, invitationOf } from './users.ts';
import type { PassportUser } from './users.ts';

/** The cookies in which each kind of token is kept, and how long it holds. */
const TOKENS = {
  authentication: { cookie: 'MSPSec', path: '/login', ms: 60 * 60_000 },
  partner: { cookie: 'MSPAuth', path: '/invitation', ms: 5 * 60_000 },
};
const CHALLENGE = 'id=furrow';
const THROTTLE_MS = 15 * 60_000;

type Kind = keyof typeof TOKENS;

export interface RealmRequest {
  readonly path: string;
  readonly address: string;
  readonly headers: NodeJS.Dict<string[]>;
}

export interface RealmAnswer {
  readonly status: number;
  readonly headers?: Record<string, string>;
  readonly body?: string;
}

export class Realm {
  readonly #url: URL;
  readonly #state: Database;
  readonly #invite: (name: string) => Promise<string>;
  /** A restart ends every token, and gives a higher configuration version. */
  readonly #key = randomBytes(32);
  readonly #version = `ConfigVersion=${Math.floor(Date.now() / 1000)}`;
  readonly #failures = {
    few: new RateLimit(10, THROTTLE_MS),
    many: new RateLimit(100, THROTTLE_MS),
  };

  constructor(url: URL, state: Database, invite: (name: string) => Promise<string>) {
    this.#url = url;
    this.#state = state;
    this.#invite = invite;
  }

  async answer(request: RealmRequest): Promise<RealmAnswer> {
    const { origin, hostname } = this.#url;
    switch (request.path) {
      case '/': {
        const pages = ['DAReg', 'Properties', 'Privacy', 'GeneralRedir', 'Help'].map(
          (name) => `${name}=${origin}/`,
        );
        const urls = [
          `DARealm=${hostname}`,
          `DALogin=${origin}/login`,
          ...pages,
          this.#version,
        ].join();
        return {
          status: 200,
          headers: { PassportURLs: urls },
          body: 'In Furrow, choose "Sign in with a password", and give this address.',
        };
      }
      case '/login':
        return this.#logIn(request);
      case '/logout':
        return {
          status: 200,
          headers: {
            'Authentication-Info': formatHeader('da-status=logout'),
            'Set-Cookie': cookieOf('authentication', '', 0),
          },
        };
      case '/invitation':
        return this.#guardInvitation(request);
      default:
        return { status: 404 };
    }
  }

  /** 3.2.5 */
  async #guardInvitation({ headers }: RealmRequest): Promise<RealmAnswer> {
    const token =
      parseHeader(headers.authorization)
        ?.get('from-PP')
        ?.replace(/^(['"])(.*)\1$/, '$2') ?? cookieIn(headers, 'partner');
    const user = await this.#bearerOf('partner', token);
    if (!user)
      return {
        status: 302,
        headers: { Location: `${this.#url.origin}/`, 'WWW-Authenticate': formatHeader(CHALLENGE) },
      };
    const setToken = {
      'Authentication-Info': formatHeader(`tname=${TOKENS.partner.cookie}`),
      'Set-Cookie': cookieOf('partner', token),
    };
    return {
      status: 200,
      headers: setToken,
      body: await invitationOf(this.#state, user, this.#invite),
    };
  }

  /** 3.3.5 */
  async #logIn({ headers, address }: RealmRequest): Promise<RealmAnswer> {
    const { origin, hostname } = this.#url;
    const refuse = (status: string, ...more: string[]): RealmAnswer => ({
      status: 401,
      headers: {
        'WWW-Authenticate': formatHeader(`da-status=${status}`, `srealm=${hostname}`, ...more),
      },
    });
    const request = parseHeader(headers.authorization);
    const [typed, password] = ['sign-in', 'pwd'].map((name) =>
      unlessMalformed(() => unescaped(request?.get(name) ?? '')),
    );
    if (!request?.parts.includes(CHALLENGE) || typed === undefined || password === undefined)
      return refuse('failed-noretry');

    let user: PassportUser | undefined;
    if (typed === '')
      user = await this.#bearerOf('authentication', cookieIn(headers, 'authentication'));
    else {
      const signIn = signInNameOf(typed, hostname).slice(0, 300);
      const [{ few, many }, network] = [this.#failures, networkOf(address)];
      const counts = [
        [few, `${signIn} ${network}`],
        [many, network],
        [many, signIn],
      ] as const;
      // Counted before the hash is made, so that tries at the same time count too.
      if (!counts.every(([limit, key]) => limit.take(key))) return refuse('failed-noretry');
      const claimed = await findUser(this.#state.reader, signIn, hostname);
      if (!(await hasPassword(claimed, password))) return refuse('failed', 'prompt');
      for (const [limit, key] of counts) limit.giveBack(key);
      user = claimed;
    }
    if (!user) return refuse('failed');
    const success = formatHeader(
      'da-status=success',
      `from-PP=${this.#tokenOf('partner', user)}`,
      `ru=${origin}/invitation`,
    );
    const cookie =
      typed === ''
        ? undefined
        : { 'Set-Cookie': cookieOf('authentication', this.#tokenOf('authentication', user)) };
    return {
      status: 200,
      headers: { 'Authentication-Info': success, PassportConfig: this.#version, ...cookie },
    };
  }

  /** It covers the password's hash, so a new password ends it. */
  #tokenOf(
    kind: Kind,
    { signIn, hash }: PassportUser,
    until = Date.now() + TOKENS[kind].ms,
  ): string {
    const claim = `${Buffer.from(signIn).toString('base64url')}.${until}`;
    return `${claim}.${createHmac('sha256', this.#key).update(`${kind} ${claim}`).update(hash).digest('base64url')}`;
  }

  async #bearerOf(kind: Kind, token: string): Promise<PassportUser | undefined> {
    const [name = '', until] = token.split('.');
    const user =
      Number(until) > Date.now() &&
      (await findUser(
        this.#state.reader,
        Buffer.from(name, 'base64url').toString(),
        this.#url.hostname,
      ));
    return user &&
      isSameSecret(Buffer.from(token), Buffer.from(this.#tokenOf(kind, user, Number(until))))
      ? user
      : undefined;
  }
}

function cookieOf(kind: Kind, token: string, ms = TOKENS[kind].ms): string {
  return `${TOKENS[kind].cookie}=${token}; Path=${TOKENS[kind].path}; Max-Age=${ms / 1000}; Secure; HttpOnly; SameSite=Strict`;
}

function cookieIn(headers: RealmRequest['headers'], kind: Kind): string {
  return (
    parseParts((headers.cookie ?? []).join().replaceAll(';', ',')).get(TOKENS[kind].cookie) ?? ''
  );
}
