/**
 * Finds out who is asking for a sign-in. A proxy passes a host's 407 on as it does any answer, and
 * some pass our credentials on too. So we ask the proxy questions that no host can answer.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Head } from '../../protocol/encapsulation/http.ts';
import { ConnectionCutError } from '../http/http-socket.ts';
import { USER_AGENT } from '../http/user-agent.ts';
import { RouteError } from '../sockets/route-error.ts';
import type { Demand } from './authentication.ts';
import { challengesOf, parseChallenges } from './challenges.ts';
import { connectRequest, PROXY_AUTHENTICATION_REQUIRED } from './http-connection.ts';
import type { HttpConnection, Request } from './http-connection.ts';

/** RFC 6761 6.4: no host has such a name. */
const NO_HOST = 'furrow.invalid';
const PAGE_OF_NO_HOST: Request = {
  method: 'GET',
  target: `http://${NO_HOST}/`,
  // Once we are signed in, a caching proxy can then answer without looking the name up.
  headers: [['Host', NO_HOST], USER_AGENT, ['Cache-Control', 'only-if-cached']],
};
/** A proxy's rules may wait for that name to be found, and the route must have time to go on. */
const NO_HOST_TIMEOUT_MS = 2000;

export const hostWantsSignIn = (status: number): RouteError =>
  new RouteError(
    'starting the HTTP connection',
    `something other than the relay answered at its address, and wants a sign-in (HTTP ${status})`,
  );

/** `head` is the 407 that `request` got. */
export async function demandBehind(
  head: Head,
  request: Request,
  connection: HttpConnection,
): Promise<Demand> {
  if (request.method === 'CONNECT') return ownDemand(head, request);

  const own = await askProxyItself(request, connection);
  const challenges = challengesOf(head);
  // A proxy that knows the header takes it out of a host's answer.
  const wasStripped = challenges.length === 0 && (!own || challengesOf(own.head).length > 0);
  if (wasStripped) throw hostWantsSignIn(head.status);
  return own ? ownDemand(own.head, own.question) : { challenges, question: undefined };
}

/** Gives the question that the proxy challenges, if there is one. */
async function askProxyItself(
  request: Request,
  connection: HttpConnection,
): Promise<{ head: Head; question: Request } | undefined> {
  const { hostname, port } = new URL(request.target);
  for (const question of [connectRequest(`${hostname}:${port || 80}`), PAGE_OF_NO_HOST]) {
    const head = await ask(connection, question);
    if (head?.status === PROXY_AUTHENTICATION_REQUIRED) return { head, question };
    // The proxy lets anyone through to this host.
    if (head && head.status < 300 && question.method === 'CONNECT')
      throw hostWantsSignIn(PROXY_AUTHENTICATION_REQUIRED);
  }
  return undefined;
}

/** A proxy that names no scheme expects the Basic that curl sends unasked. */
function ownDemand(head: Head, question: Request): Demand {
  const named = challengesOf(head);
  return { challenges: named.length > 0 ? named : parseChallenges('Basic'), question };
}

/** Undefined if the proxy takes too long, or hangs up, as some do on what they forbid. */
async function ask(connection: HttpConnection, question: Request): Promise<Head | undefined> {
  try {
    return await connection.aside((other) =>
      question === PAGE_OF_NO_HOST
        ? Promise.race([other.send(question), sleep(NO_HOST_TIMEOUT_MS, undefined, { ref: false })])
        : other.send(question),
    );
  } catch (error) {
    if (error instanceof ConnectionCutError) return undefined;
    throw error;
  }
}
