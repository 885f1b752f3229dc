/** The requests by which each scheme signs in: Basic (RFC 7617), Digest, and NTLM or Negotiate (RFC 4559). */
import type { Head, HeaderList } from '../../protocol/encapsulation/http.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { ConnectionCutError } from '../http/http-socket.ts';
import { accountNameOf, SignInError } from './account.ts';
import type { Account, ProxyCredentials } from './account.ts';
import { challengesOf } from './challenges.ts';
import { DigestNonce } from './digest.ts';
import { PROXY_AUTHENTICATION_REQUIRED, withHeaders } from './http-connection.ts';
import type { HttpConnection, Request } from './http-connection.ts';

const MAX_ERROR_PAGE_BYTES = 1024 * 1024;
const MAX_TOKEN_ROUNDS = 4;
const MAX_NEW_NONCES = 2;
const KEEP_ALIVE: HeaderList = [
  ['Connection', 'Keep-Alive'],
  ['Proxy-Connection', 'Keep-Alive'],
];
/** "NTLMSSP", a zero, and the message type 1. SPNEGO may be wrapped around it. */
const NTLM_GREETING_START = Buffer.from('NTLMSSP\0\x01\0\0\0', 'latin1');

export interface Answer {
  readonly head: Head;
  /** False if the proxy answered before it had any credentials. */
  readonly isSigned: boolean;
  /** It answers a greeting, which went without the request's body. */
  readonly lacksBody?: boolean;
}

/** One scheme, with one account. */
export interface Method {
  readonly name: string;
  readonly scheme: 'negotiate' | 'ntlm' | 'digest' | 'basic';
  readonly account: Account;
  /** Fails with a SignInError if it cannot work, and has then put the account at no risk. */
  exchange(connection: HttpConnection, request: Request): Promise<Answer>;
}

/** One run of NTLM or Negotiate. Tokens are in base64. */
export interface SecurityContext {
  readonly firstToken: string;
  /** Undefined if there is nothing more to say. */
  answer(token: string): string | undefined;
  close?(): void;
}

/** The connection was closed instead of an answer to credentials. */
export class HangUpError extends ConnectionCutError {}

export function exchangeBasic(
  connection: HttpConnection,
  request: Request,
  credentials: ProxyCredentials,
): Promise<Answer> {
  const pair = Buffer.from(`${accountNameOf(credentials)}:${credentials.password}`);
  return sendSigned(connection, request, `Basic ${pair.toString('base64')}`);
}

/** No two connections share a nonce, because a proxy may insist that its counts arrive in order. */
const nonces = new WeakMap<HttpConnection, DigestNonce>();

export async function exchangeDigest(
  connection: HttpConnection,
  request: Request,
  credentials: ProxyCredentials,
): Promise<Answer> {
  let nonce = nonces.get(connection);
  nonces.delete(connection);
  if (!nonce) {
    const greeted = await greet(connection, request, []);
    if (greeted.head.status !== PROXY_AUTHENTICATION_REQUIRED) return greeted;
    nonce = DigestNonce.bestOf(challengesOf(greeted.head));
  }
  if (!nonce) throw new SignInError('the proxy wants a kind of Digest that Furrow does not have');

  for (let newNonces = 0; ; newNonces += 1) {
    const isReused: boolean = nonce.hasBeenUsed;
    const answer = await sendSigned(connection, request, nonce.authorize(request, credentials));
    if (answer.head.status !== PROXY_AUTHENTICATION_REQUIRED) {
      nonces.set(connection, nonce.after(answer.head));
      return answer;
    }
    nonce = DigestNonce.bestOf(challengesOf(answer.head));
    // A proxy that has forgotten a nonce does not always say that it is stale.
    if (!nonce || !(nonce.replacesStale || isReused) || newNonces === MAX_NEW_NONCES) return answer;
  }
}

export async function exchangeTokens(
  connection: HttpConnection,
  request: Request,
  scheme: 'NTLM' | 'Negotiate',
  context: SecurityContext,
): Promise<Answer> {
  try {
    for (let round = 1, token = context.firstToken; ; round += 1) {
      const [authorization, onSameSocket] = [`${scheme} ${token}`, round > 1];
      const answer = Buffer.from(token, 'base64').includes(NTLM_GREETING_START)
        ? await greet(connection, request, [['Proxy-Authorization', authorization]], onSameSocket)
        : await sendSigned(connection, request, authorization, onSameSocket);
      if (answer.head.status !== PROXY_AUTHENTICATION_REQUIRED) {
        connection.isSignedIn = answer.isSigned;
        return answer;
      }
      // Nothing can follow a request whose body is unfinished.
      const isUnfinished = answer.isSigned && request.contentLength !== undefined;
      const reply = tokenIn(answer.head, scheme);
      const canGoOn = reply !== undefined && !isUnfinished && round < MAX_TOKEN_ROUNDS;
      const next = canGoOn ? context.answer(reply) : undefined;
      if (!next && answer.isSigned) return answer;
      if (!next) throw new SignInError(whyNoChallenge(scheme));
      await connection.body(MAX_ERROR_PAGE_BYTES);
      token = next;
    }
  } finally {
    context.close?.();
  }
}

const tokenIn = (head: Head, name: string): string | undefined =>
  challengesOf(head).find(({ scheme, token }) => scheme === name.toLowerCase() && token)?.token;

const whyNoChallenge = (scheme: 'NTLM' | 'Negotiate'): string =>
  scheme === 'NTLM'
    ? 'the proxy’s NTLM sign-in does not work'
    : 'the proxy’s Negotiate sign-in takes only Kerberos, not a password';

/** A greeting has no body, so that the connection is still usable after the proxy's challenge. */
async function greet(
  connection: HttpConnection,
  request: Request,
  headers: HeaderList,
  onSameSocket = false,
): Promise<Answer> {
  const bare = { ...request, body: request.body && NO_BYTES, contentLength: undefined };
  const head = await connection.send(withHeaders(bare, [...headers, ...KEEP_ALIVE]), onSameSocket);
  return { head, isSigned: false, lacksBody: Boolean(request.body?.length) };
}

async function sendSigned(
  connection: HttpConnection,
  request: Request,
  authorization: string,
  onSameSocket = false,
): Promise<Answer> {
  try {
    const signed = withHeaders(request, [['Proxy-Authorization', authorization]]);
    return { head: await connection.send(signed, onSameSocket), isSigned: true };
  } catch (error) {
    const isHangUp = error instanceof ConnectionCutError && connection.http.stream.readableEnded;
    throw isHangUp ? new HangUpError() : error;
  }
}
