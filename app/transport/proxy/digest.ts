/** Answers Digest challenges (RFC 7616), and those of RFC 2069, which name no qop. */
import { createHash, randomBytes } from 'node:crypto';
import type { Head } from '../../protocol/encapsulation/http.ts';
import { accountNameOf } from './account.ts';
import type { ProxyCredentials } from './account.ts';
import { parseChallenges } from './challenges.ts';
import type { Challenge } from './challenges.ts';
import type { Request } from './http-connection.ts';

/** Strongest first, with Node's name for each. */
const HASHES = new Map([
  ['SHA-512-256', 'sha512-256'],
  ['SHA-256', 'sha256'],
  ['MD5', 'md5'],
]);
const SESSION = /-sess$/i;

type Parameters = ReadonlyMap<string, string>;

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
/** Headers are read and written a byte to a character, so typed text is put in that form too. */
const asBytes = (text: string): string => Buffer.from(text).toString('latin1');
const isTrue = (value = ''): boolean => value.toLowerCase() === 'true';

function canAnswer(parameters: Parameters, hashName: string): boolean {
  const algorithm = (parameters.get('algorithm') ?? 'MD5').replace(SESSION, '').toUpperCase();
  const qops = (parameters.get('qop') ?? 'auth').split(',').map((qop) => qop.trim().toLowerCase());
  const isRepeatable = ![...parameters.values()].some((value) => /[\0\r\n]/.test(value));
  return algorithm === hashName && qops.includes('auth') && parameters.has('nonce') && isRepeatable;
}

export class DigestNonce {
  readonly #parameters: Parameters;
  readonly #hash: string;
  /** One for each nonce, since a -sess algorithm's key is made from the first. */
  readonly #clientNonce: string;
  #count = 0;

  private constructor(parameters: Parameters, hash: string, clientNonce: string) {
    this.#parameters = parameters;
    this.#hash = hash;
    this.#clientNonce = clientNonce;
  }

  /** Undefined if none of the challenges is a Digest that we can answer. */
  static bestOf(
    challenges: Challenge[],
    clientNonce = randomBytes(16).toString('hex'),
  ): DigestNonce | undefined {
    const digests = challenges.filter(({ scheme }) => scheme === 'digest');
    for (const [name, hash] of HASHES) {
      const found = digests.find(({ parameters }) => canAnswer(parameters, name));
      if (found) return new DigestNonce(found.parameters, hash, clientNonce);
    }
    return undefined;
  }

  get hasBeenUsed(): boolean {
    return this.#count > 0;
  }

  /** The password was right, and only the nonce before this one was too old (3.3). */
  get replacesStale(): boolean {
    return isTrue(this.#parameters.get('stale'));
  }

  /** The nonce for the request after the one that got this answer (3.5). */
  after({ headers }: Head): DigestNonce {
    const [info] = parseChallenges(`Info ${headers.get('proxy-authentication-info') ?? ''}`);
    const next = info?.parameters.get('nextnonce');
    if (!next || next === this.#parameters.get('nonce')) return this;
    const parameters = new Map([...this.#parameters, ['nonce', next]]);
    return DigestNonce.bestOf([{ scheme: 'digest', token: undefined, parameters }]) ?? this;
  }

  /** The value of Proxy-Authorization (3.4). */
  authorize(request: Pick<Request, 'method' | 'target'>, credentials: ProxyCredentials): string {
    const hash = (...parts: string[]): string =>
      createHash(this.#hash).update(parts.join(':'), 'latin1').digest('hex');
    const { realm = '', nonce = '', ...offer } = Object.fromEntries(this.#parameters);
    const { algorithm, opaque, qop, userhash } = offer;
    // Of a whole URL, curl and Chromium give the path alone, so that is what proxies are tested with.
    const uri = request.target.replace(/^http:\/\/[^/]*/, '');
    const user = asBytes(accountNameOf(credentials));
    const count = (++this.#count).toString(16).padStart(8, '0');
    const isSession = SESSION.test(algorithm ?? '');

    const secret = hash(user, realm, asBytes(credentials.password));
    const key = isSession ? hash(secret, nonce, this.#clientNonce) : secret;
    const protection = qop === undefined ? [] : [count, this.#clientNonce, 'auth'];
    const response = hash(key, nonce, ...protection, hash(request.method, uri));
    const fields = [
      `username=${quoted(isTrue(userhash) ? hash(user, realm) : user)}`,
      `realm=${quoted(realm)}`,
      `nonce=${quoted(nonce)}`,
      `uri=${quoted(uri)}`,
      `response="${response}"`,
      algorithm !== undefined && `algorithm=${algorithm}`,
      opaque !== undefined && `opaque=${quoted(opaque)}`,
      qop !== undefined && `qop=auth, nc=${count}`,
      (qop !== undefined || isSession) && `cnonce="${this.#clientNonce}"`,
      isTrue(userhash) && 'userhash=true',
    ];
    return `Digest ${fields.filter(Boolean).join(', ')}`;
  }
}
