/** Fetches an invitation with a password, over HTTPS and by the profile's proxy settings. */
import type { Duplex } from 'node:stream';
import { causeOf, formatAddress, isCertificateFailure } from '../../runtime/causes.ts';
import { withDeadline } from '../../runtime/deadline.ts';
import { textOfBody } from '../../transport/http/body.ts';
import { targetOf, webRequest } from '../../transport/http/web-request.ts';
import { asRouteError } from '../../transport/ladder/race.ts';
import type { Hop } from '../../transport/ladder/routes.ts';
import { openThrough } from '../../transport/proxy/open-through.ts';
import type { Target } from '../../transport/sockets/tcp.ts';
import type { Planner } from '../network/planner.ts';
import { blameOnProxy } from '../network/unreachable.ts';
import { PassportClient, secureUrl } from './passport-client.ts';
import type { Answer } from './passport-client.ts';

/** How long a silent proxy holds up the next way. */
const HOP_MS = 3000;
const MAX_BODY_BYTES = 64 * 1024;

/** `proven` holds the hops that have worked for this sign-in. They go first, and are given time. */
async function reach(
  planner: Planner,
  proven: Set<Hop>,
  target: Target,
  signal: AbortSignal,
): Promise<Duplex> {
  const { host, port } = target;
  const { routes } = await planner.plan({
    host,
    ports: { sstp: port, tunnel: port, http: port },
    pin: '',
  });
  const all = [...new Set(routes.map((route) => route.proxy))];
  const hops = [...new Set([...all.filter((hop) => proven.has(hop)), ...all])];
  const cannotReach = (cause: string): string =>
    `Cannot reach ${formatAddress(host, port)}: ${cause.replace('the relay', 'the sign-in server')}.`;
  let problem: string | undefined;
  for (const [index, hop] of hops.entries()) {
    const open = (until: AbortSignal): Promise<Duplex> => openThrough(hop, target, until);
    try {
      const isWaitedFor = proven.has(hop) || index === hops.length - 1;
      const socket = await (isWaitedFor ? open(signal) : withDeadline(signal, HOP_MS, open));
      proven.add(hop);
      return socket;
    } catch (error) {
      problem ??= blameOnProxy(hop, asRouteError(error)) ?? cannotReach(causeOf(error));
    }
  }
  throw new Error(problem ?? cannotReach('the settings allow only a proxy, and name none'));
}

async function get(
  open: (target: Target) => Promise<Duplex>,
  signal: AbortSignal,
  url: URL,
  headers: Record<string, string>,
): Promise<Answer> {
  const socket = await open(targetOf(url));
  try {
    return await webRequest(url, { socket, headers, signal }, async (response) => ({
      status: response.statusCode ?? 0,
      headers: response.headersDistinct,
      body: await textOfBody(response, MAX_BODY_BYTES),
    }));
  } catch (cause) {
    throw new Error(
      isCertificateFailure(cause)
        ? `The certificate of ${url.host} is not trusted, so nothing was sent: ${causeOf(cause)}. Ask whoever runs the team.`
        : `Cannot sign in at ${url.host}: ${signal.aborted ? 'there was no answer' : causeOf(cause)}.`,
      { cause },
    );
  }
}

export async function fetchInvitation(
  { url, ...credentials }: { url: string; user: string; password: string },
  planner: Planner,
  signal: AbortSignal,
): Promise<string> {
  const home = secureUrl(url.trim());
  const proven = new Set<Hop>();
  const open = (target: Target): Promise<Duplex> => reach(planner, proven, target, signal);
  const client = new PassportClient(home, (...given) => get(open, signal, ...given));
  const invitation = await client.fetch(new URL('/invitation', home), credentials);
  await Promise.allSettled([client.logOut()]);
  return invitation;
}
