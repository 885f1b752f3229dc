/**
 * Signs a request in to an HTTP proxy, by the best method that works. An account is proven or refused
 * only by an answer that no host could have written, so one host cannot spoil it for the others.
 */
import type { Head } from '../../protocol/encapsulation/http.ts';
import { ConnectionCutError } from '../http/http-socket.ts';
import { RouteError } from '../sockets/route-error.ts';
import { needsPassword, SignInError } from './account.ts';
import type { Demand, HostMemory, Proof, ProxyAuthentication } from './authentication.ts';
import { demandBehind, hostWantsSignIn } from './demand.ts';
import { HangUpError } from './exchanges.ts';
import type { Answer, Method } from './exchanges.ts';
import { PROXY_AUTHENTICATION_REQUIRED } from './http-connection.ts';
import type { HttpConnection, Request } from './http-connection.ts';
import { methodsFor, SCHEMES } from './methods.ts';
import type { Proxy } from './proxy.ts';

/** How tinyproxy refuses a wrong password. The relay never sends it. */
const UNAUTHORIZED = 401;
/** Each may have counted against the account. */
const MAX_UNCONFIRMED_REFUSALS = 2;
const MAX_SCHEME_NAME_LENGTH = 20;

interface Attempt {
  readonly authentication: ProxyAuthentication;
  readonly connection: HttpConnection;
  readonly request: Request;
  readonly host: HostMemory;
  readonly method: Method;
}

const isRefusal = ({ head: { status }, isSigned }: Answer): boolean =>
  isSigned && (status === PROXY_AUTHENTICATION_REQUIRED || status === UNAUTHORIZED);

export async function requestThrough(
  proxy: Proxy,
  connection: HttpConnection,
  request: Request,
): Promise<Head> {
  const { authentication } = proxy;
  const host = authentication.memoryOf(request);
  let { demand } = host;
  if (!demand || (connection.isSignedIn && connection.isReusable)) {
    const head = await connection.send(request);
    if (head.status !== PROXY_AUTHENTICATION_REQUIRED) return head;
    connection.close();
    demand = host.demand ??= await demandBehind(head, request, connection);
  }

  const failures: SignInError[] = [];
  for (const method of methodsFor(proxy, demand)) {
    const attempt = { authentication, connection, request, host, method };
    try {
      const { head, isSigned, lacksBody } = await (demand.question
        ? signIn(attempt, demand.question)
        : signInUnconfirmed(attempt));
      if (isSigned) demand.favourite = method.name;
      // Some proxies remember our address, and pass a greeting on as if it were the request.
      else host.demand = undefined;
      if (lacksBody) throw new ConnectionCutError();
      return head;
    } catch (error) {
      connection.close();
      if (!(error instanceof SignInError)) throw error;
      failures.push(error);
    }
  }
  host.demand = undefined;
  throw failureOf(authentication, demand, failures);
}

async function signIn(attempt: Attempt, question: Request): Promise<Answer> {
  const { authentication, connection, request, host, method } = attempt;
  const { account } = method;
  if (!authentication.proofs.has(account)) {
    const answer = await (request.method === 'CONNECT'
      ? prove(attempt, connection, request)
      : connection.aside((other) => prove(attempt, other, question)));
    if (answer && request.method === 'CONNECT') return answer;
    if (answer && !answer.isSigned) return sendUnasked(attempt);
  }
  if (host.refusals.areTooMany) throw refusedForHost(request, PROXY_AUTHENTICATION_REQUIRED);

  const answer = await method.exchange(connection, request);
  if (!isRefusal(answer)) return answer;
  host.refusals.add();
  await confirmProof(attempt);
  throw refusedForHost(request, answer.head.status);
}

/** Undefined if another request has proven the account while this one waited for its turn. */
function prove(
  { authentication, method }: Attempt,
  connection: HttpConnection,
  question: Request,
): Promise<Answer | undefined> {
  const { account } = method;
  return account.inTurn(async () => {
    if (authentication.proofs.has(account)) return undefined;
    account.expectUsable();
    const answer = await method.exchange(connection, question).catch((error: unknown) => {
      if (error instanceof HangUpError) account.hangUps.add();
      throw error;
    });
    if (isRefusal(answer)) throw account.refuse();
    if (answer.isSigned) authentication.proofs.set(account, { method, question });
    return answer;
  });
}

/** A proven account has been refused. Repeating what proved it shows whether the host is the cause. */
function confirmProof({ authentication, connection, request, method }: Attempt): Promise<void> {
  const { account } = method;
  const holds = async (proof: Proof): Promise<boolean> =>
    proof.question.target !== request.target &&
    !isRefusal(await connection.aside((other) => proof.method.exchange(other, proof.question)));
  return account.inTurn(async () => {
    const proof = authentication.proofs.get(account);
    if (proof && (await holds(proof))) return;
    authentication.proofs.delete(account);
    throw account.refuse();
  });
}

/** For a proxy that forbids our questions before it asks who we are. Only a typed password gets here. */
async function signInUnconfirmed(attempt: Attempt): Promise<Answer> {
  const { authentication, connection, request, host, method } = attempt;
  const { account } = method;
  const send = async (on: HttpConnection, each: Request): Promise<Answer> => {
    const isFirst = host.unconfirmedTry !== 'accepted';
    const isTooRisky = authentication.unconfirmedRefusals >= MAX_UNCONFIRMED_REFUSALS;
    if (host.unconfirmedTry === 'refused' || (isFirst && isTooRisky)) throw account.refusal;
    if (isFirst) account.expectUsable();
    if (isFirst && host.refusals.areTooMany)
      throw new SignInError('the proxy hangs up when it gets the password', 'password');
    const answer = await method.exchange(on, each).catch((error: unknown) => {
      if (isFirst && error instanceof HangUpError) host.refusals.add();
      throw error;
    });
    if (answer.isSigned) host.unconfirmedTry = isRefusal(answer) ? 'refused' : 'accepted';
    if (!isRefusal(answer)) return answer;
    authentication.unconfirmedRefusals += 1;
    throw account.refusal;
  };
  if (host.unconfirmedTry === 'accepted') return send(connection, request);
  const { probe } = request;
  if (!probe) return account.inTurn(() => send(connection, request));
  const { isSigned } = await account.inTurn(() => connection.aside((other) => send(other, probe)));
  return isSigned ? send(connection, request) : sendUnasked(attempt);
}

/** The proxy has let a greeting through, so it asks no more. */
async function sendUnasked({ connection, request }: Attempt): Promise<Answer> {
  return { head: await connection.send(request), isSigned: false };
}

function refusedForHost({ method }: Request, status: number): RouteError {
  return method === 'CONNECT'
    ? new RouteError(
        'asking the proxy for a tunnel',
        `the proxy accepts your account, but not for this relay (HTTP ${status})`,
      )
    : hostWantsSignIn(status);
}

/** Every method's cause, each once. */
function failureOf(
  { password }: ProxyAuthentication,
  { challenges, question }: Demand,
  failures: SignInError[],
): SignInError {
  const offered = new Set(challenges.map(({ scheme }) => scheme));
  if (!SCHEMES.some((scheme) => offered.has(scheme))) {
    const [first = ''] = offered;
    return new SignInError(
      `the proxy wants a kind of sign-in that Furrow does not have (${first.slice(0, MAX_SCHEME_NAME_LENGTH)})`,
    );
  }
  if (!question && !password)
    return new SignInError(
      'the proxy, or something at the relay’s address, wants a password',
      'password',
    );
  const all = password && failures.length > 0 ? failures : [needsPassword(), ...failures];
  const causes = new Set(all.map(({ message }) => message));
  const wantsPassword = all.some(({ trouble }) => trouble === 'password');
  return new SignInError([...causes].join(', and '), wantsPassword ? 'password' : undefined);
}
