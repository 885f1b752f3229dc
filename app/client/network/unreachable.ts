/** Says in one line why no route reached the relay. */
import { formatAddress } from '../../runtime/causes.ts';
import type { RouteFailure } from '../../transport/ladder/race.ts';
import type { Destination } from '../../transport/ladder/routes.ts';
import { labelOf } from '../../transport/proxy/proxy.ts';
import type { Plan } from './planner.ts';
import type { Settings } from './settings.ts';

export class UnreachableError extends Error {
  readonly needsProxyPassword: boolean;

  constructor(relay: Destination, settings: Settings, plan: Plan, failures: RouteFailure[]) {
    const causes =
      plan.routes.length === 0
        ? whyNoRoute(settings)
        : groupCauses(
            plan.routes.flatMap((route) => failures.filter((each) => each.route === route)),
          ) || 'there was no answer';
    super(
      [
        `Cannot reach the relay at ${formatAddress(relay.host, relay.ports.sstp)}: ${causes}.`,
        ...plan.notes,
      ].join(' '),
    );
    this.needsProxyPassword = proxyWantingPassword(failures) !== undefined;
  }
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
