/** What a connection test comes to: the first hop that fails, and what to do about it. */
import type { NetworkReport, RouteReport } from '../model/network.ts';
import { routeTitle } from './transport-titles.ts';

export interface Verdict {
  /** `warning` is for a test that got through, though not as the settings meant. */
  readonly level: 'ok' | 'warning' | 'failed';
  readonly headline: string;
  readonly advice: string;
}

type Finding = Omit<Verdict, 'level'>;

const ASK_THE_NETWORK = 'Give this report to whoever runs your network.';
const ASK_THE_TEAM = 'Ask whoever runs the team whether the relay is running.';

/** The first whose cause stopped every route, or any route, is the verdict. */
const FINDINGS: (Finding & { of: 'every' | 'some'; cause: RegExp })[] = [
  {
    of: 'every',
    cause: /^the network is down/,
    headline: 'This computer is not on a network that leads to the relay.',
    advice: 'Check its cable, Wi-Fi or VPN.',
  },
  {
    of: 'every',
    cause: /^the name (was not found|could not be looked up)/,
    headline: 'The relay’s name was not found.',
    advice: 'Check that you are online. If your network needs a proxy or a VPN, set that up.',
  },
  {
    of: 'every',
    cause: /^the connection was refused|^the relay refused/,
    headline: 'The relay’s host refuses every connection.',
    advice: `${ASK_THE_TEAM} If it is, a firewall is in the way.`,
  },
  // Where a web server or a proxy ends TLS, the other routes always fail, and say nothing.
  {
    of: 'some',
    cause: /^the proxy or web server before the relay|^the relay is busy/,
    headline: 'A web server or proxy answers, but does not get through to the relay.',
    advice: `${ASK_THE_TEAM} If it is, it may need a public certificate.`,
  },
  {
    of: 'some',
    cause: /^the web server there does not lead/,
    headline: 'A web server answers, but does not lead to the relay.',
    advice: 'Ask whoever runs the team to check the relay’s web address.',
  },
  {
    of: 'some',
    cause: /^a proxy or web server on the way forbids/,
    headline: 'A proxy or web server forbids requests to the relay.',
    advice: ASK_THE_NETWORK,
  },
  {
    of: 'some',
    cause: /^something other than the relay/,
    headline: 'Something other than the relay answers.',
    advice: `Open any page in a browser, in case this network wants you to sign in. ${ASK_THE_TEAM}`,
  },
  {
    of: 'some',
    cause: /match the pin/,
    headline: 'What answers does not have your relay’s certificate.',
    advice: `The network may decrypt connections, or the relay was replaced. ${ASK_THE_NETWORK}`,
  },
  {
    of: 'some',
    cause: /^the proxy (cannot (find or )?reach|has no route|got no answer)|^the relay refused/,
    headline: 'The proxy answers, but cannot reach the relay.',
    advice: ASK_THE_TEAM,
  },
  {
    of: 'some',
    cause: /^the proxy forbids/,
    headline: 'The proxy forbids connections to the relay.',
    advice: ASK_THE_NETWORK,
  },
];

const NO_ROUTE: Finding = {
  headline: 'No route reaches the relay.',
  advice: `If your network needs a proxy, set it. ${ASK_THE_TEAM} ${ASK_THE_NETWORK}`,
};

export function verdictOf({ routes, notes }: NetworkReport): Verdict {
  const tried = routes.filter(({ state }) => state !== 'not tried');
  const chosen = tried.find(({ state }) => state === 'ok');
  const fault = faultOfProxies(tried, chosen) ?? faultOfDiscovery(notes, tried);
  if (!chosen) return { level: 'failed', ...(fault ?? faultOfRoutes(tried)) };
  const title = routeTitle(chosen);
  if (fault) {
    const advice = `${fault.advice} For now, Furrow gets through another way: ${title}.`;
    return { level: 'warning', headline: fault.headline, advice };
  }
  const advice =
    chosen.name === 'polling'
      ? `This route is slow, so messages may take a few seconds. ${ASK_THE_NETWORK}`
      : 'These settings work.';
  return { level: 'ok', headline: `Furrow gets through: ${title}.`, advice };
}

/** A proxy that comes after the chosen route is not needed, so its failure is no news. */
function faultOfProxies(tried: RouteReport[], chosen?: RouteReport): Finding | undefined {
  const preferred = chosen ? tried.slice(0, tried.indexOf(chosen)) : tried;
  const proxies = [...new Set(preferred.flatMap(({ proxy }) => proxy ?? []))].filter(
    (proxy) => proxy !== chosen?.proxy,
  );
  const faults = proxies.map((proxy) => faultOfProxy(proxy, tried));
  // With no route, a proxy that works shows that the fault lies beyond the proxies.
  if (!chosen) return faults.includes(undefined) ? undefined : faults[0];
  const [first] = proxies;
  if (first === undefined) return undefined;
  const headline = `The proxy at ${first} does not get through to the relay.`;
  return faults[0] ?? { headline, advice: ASK_THE_NETWORK };
}

function faultOfProxy(proxy: string, tried: RouteReport[]): Finding | undefined {
  const own = tried.filter((route) => route.proxy === proxy);
  const signIn = own.find(({ step }) => step === 'signing in to the proxy');
  if (signIn)
    return {
      headline: `Cannot sign in to the proxy at ${proxy}: ${signIn.error ?? ''}.`,
      advice: 'Check the user name and password for the proxy.',
    };
  const isUnusable = ({ step, error }: RouteReport): boolean =>
    step === 'reaching the proxy' || (error ?? '').startsWith('the proxy does not speak');
  if (!own.every(isUnusable)) return undefined;
  return {
    headline: `Cannot reach the proxy at ${proxy}: ${own[0]?.error ?? ''}.`,
    advice: 'Check the proxy’s kind, address and port, and that it is running.',
  };
}

function faultOfDiscovery(notes: string[], tried: RouteReport[]): Finding | undefined {
  if (notes.length === 0 || tried.some(({ proxy }) => proxy)) return undefined;
  return {
    headline: 'Furrow could not find out which proxy to use.',
    advice: 'Correct the proxy settings, or enter the proxy yourself.',
  };
}

/** Where there is a proxy, the routes around it are expected to fail, and tell little. */
function faultOfRoutes(tried: RouteReport[]): Finding {
  if (tried.length === 0)
    return {
      headline: 'The settings leave no route to try.',
      advice: 'Set a proxy, turn "proxy only" off, or allow more transports.',
    };
  const proxied = tried.filter(({ proxy, step }) => proxy && step !== 'reaching the proxy');
  const causes = (proxied.length > 0 ? proxied : tried).map(({ error }) => error ?? '');
  const { headline, advice } =
    FINDINGS.find(({ of, cause }) => causes[of]((each) => cause.test(each))) ?? NO_ROUTE;
  return { headline, advice };
}
