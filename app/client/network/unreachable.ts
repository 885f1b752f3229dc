/** Says in one line why no route reached the relay. */
import { formatAddress } from '../../runtime/causes.ts';
import type { RouteFailure } from '../../transport/ladder/race.ts';
import type { Destination, Hop } from '../../transport/ladder/routes.ts';
import { labelOf } from '../../transport/proxy/proxy.ts';
import type { RouteError, Step } from '../../transport/sockets/route-error.ts';
import type { Plan } from './planner.ts';
import type { Settings } from './settings.ts';

const FAILED_AT_PROXY: Partial<Record<Step, string>> = {
  'reaching the proxy': 'reach',
  'signing in to the proxy': 'sign in to',
};

export class UnreachableError extends Error {
  readonly needsProxyPassword: boolean;

  constructor(relay: Destination, settings: Settings, plan: Plan, failures: RouteFailure[]) {
    const ordered = plan.routes.flatMap((route) => failures.filter((each) => each.route === route));
    const { blamed, others } = partByBlame(ordered);
    const causes =
      plan.routes.length === 0
        ? whyNoRoute(settings)
        : groupCauses(others) || 'there was no answer';
    const address = formatAddress(relay.host, relay.ports.sstp);
    const onward =
      blamed.length === 0
        ? `Cannot reach the relay at ${address}: ${causes}.`
        : others.length > 0
          ? `No other route reaches the relay at ${address}: ${causes}.`
          : 'Check the proxy settings.';
    super([...blamed, onward, ...plan.notes].join(' '));
    this.needsProxyPassword = proxyWantingPassword(failures) !== undefined;
  }
}

/** For a failure at the proxy itself, which says nothing of the host behind it. */
export function blameOnProxy(proxy: Hop, error: RouteError): string | undefined {
  const failed = FAILED_AT_PROXY[error.step];
  return proxy && failed && `Cannot ${failed} the proxy at ${labelOf(proxy)}: ${error.message}.`;
}

/** A proxy is blamed, once, if no route got past it. */
function partByBlame(failures: RouteFailure[]): { blamed: string[]; others: RouteFailure[] } {
  const passed = new Set(
    failures
      .filter((each) => !blameOnProxy(each.route.proxy, each.error))
      .map(({ route }) => route.proxy),
  );
  const stopped = failures.filter(({ route }) => !passed.has(route.proxy));
  return {
    blamed: [
      ...new Set(stopped.flatMap(({ route, error }) => blameOnProxy(route.proxy, error) ?? [])),
    ],
    others: failures.filter(({ route }) => passed.has(route.proxy)),
  };
}

export function proxyWantingPassword(failures: RouteFailure[]): string | undefined {
  const proxy = failures.find(({ error }) => error.trouble === 'password')?.route.proxy;
  return proxy && labelOf(proxy);
}

function whyNoRoute({ proxyOnly, transports }: Settings): string {
  const [only, another] = transports;
  if (only === 'socks5' && !another) return 'socks5 needs a SOCKS5 proxy, and none is set';
  if (only === 'secure-tunnel' && !another)
    return 'secure-tunnel needs an HTTP proxy, and none is set';
  return proxyOnly
    ? '"proxy only" is on, and no proxy was found for the allowed transports'
    : 'none of the allowed transports can be used here';
}

/** Each cause once, for each proxy, with the transports that it stopped unless it stopped them all. */
function groupCauses(failures: RouteFailure[]): string {
  const groups = new Map<string, { cause: string; via: string; transports: string[] }>();
  for (const { route, error } of failures) {
    const via = route.proxy ? labelOf(route.proxy) : '';
    const group = groups.get(`${via} ${error.message}`) ?? {
      cause: error.message,
      via,
      transports: [],
    };
    groups.set(`${via} ${error.message}`, group);
    group.transports.push(route.transport);
  }
  const all = [...groups.values()];
  return all
    .map(({ cause, via, transports }) => {
      const isWholeHop = all.filter((other) => other.via === via).length === 1;
      const where = [
        isWholeHop ? '' : transports.join(', '),
        via ? `via ${via}` : isWholeHop && all.length > 1 ? 'without a proxy' : '',
      ];
      const said = where.filter(Boolean).join(' ');
      return said ? `${cause} (${said})` : cause;
    })
    .join('; ');
}
