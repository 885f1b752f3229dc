/** Finds which proxies lead to a relay, by the settings, the environment, a PAC file or the system. */
import { messageOf } from '../../api/carriers/carrier.ts';
import { parseProxyUrl } from '../../api/text/proxy-url.ts';
import { formatAddress } from '../../runtime/causes.ts';
import { portOf } from '../../transport/ladder/routes.ts';
import type { Destination } from '../../transport/ladder/routes.ts';
import { isBypassed, isLoopback } from './host-patterns.ts';
import { fromAnswers } from './pac-answer.ts';
import type { Discovery } from './pac-answer.ts';
import type { Settings } from './settings.ts';

const PROXY_VARIABLES = ['HTTPS_PROXY', 'HTTP_PROXY', 'ALL_PROXY'];

export interface Surroundings {
  readonly environment: Record<string, string | undefined>;
  /** Answers as a PAC file does. Only Electron can ask the system. */
  readonly resolveSystemProxy?: (url: string) => Promise<string>;
}

export type { Discovery };

const NOTHING: Discovery = { choices: [], notes: [] };

export async function discover(
  settings: Settings,
  relay: Destination,
  surroundings: Surroundings,
): Promise<Discovery> {
  const { mode, proxy, user, domain, password, proxyOnly } = settings;
  if (relay.localAddress && !settings.isProxyForced) return { choices: ['direct'], notes: [] };
  if (mode === 'none' || (!proxyOnly && isBypassed(relay.host, settings.bypass))) return NOTHING;
  if (mode === 'manual') return { choices: [{ proxy, user, domain, password }], notes: [] };

  const found = await (
    mode === 'pac' ? fromPac(settings, relay) : fromSystem(settings, relay, surroundings)
  ).catch((error: unknown): Discovery => ({ choices: [], notes: [messageOf(error)] }));
  const choices = found.choices.map((choice) =>
    choice === 'direct' || choice.user || choice.password
      ? choice
      : { ...choice, user, domain, password },
  );
  return { ...found, choices };
}

async function fromPac({ pacUrl, proxyOnly }: Settings, relay: Destination): Promise<Discovery> {
  const [{ fetchPac }, { runPac }] = await Promise.all([
    import('./pac-file.ts'),
    import('./pac.ts'),
  ]);
  const answers = await runPac(await fetchPac(pacUrl), urlsOf(relay), !proxyOnly);
  return fromAnswers(answers, 'the PAC file');
}

async function fromSystem(
  { proxyOnly }: Settings,
  relay: Destination,
  surroundings: Surroundings,
): Promise<Discovery> {
  const { environment, resolveSystemProxy } = surroundings;
  const valueOf = (name: string): string =>
    environment[name.toLowerCase()]?.trim() || (environment[name]?.trim() ?? '');
  if (!proxyOnly && (isLoopback(relay.host) || isBypassed(relay.host, valueOf('NO_PROXY'))))
    return NOTHING;

  const variables = PROXY_VARIABLES.filter(valueOf);
  if (variables.length > 0) return parseEach(variables.map((name) => [name, valueOf(name)]));
  if (!resolveSystemProxy) return NOTHING;
  const answers = await Promise.all(urlsOf(relay).map(resolveSystemProxy));
  // Electron says DIRECT for no proxy, and nothing at all when it has failed to find out.
  const failure = new Error('The system could not say which proxy to use.');
  return fromAnswers(
    answers.map((answer) => answer || failure),
    'the system',
  );
}

/** The relay as a browser would name it, by its tunnel port, its HTTP port and its web address. */
function urlsOf(relay: Destination): string[] {
  const address = (transport: 'secure-tunnel' | 'polling'): string =>
    formatAddress(relay.host, portOf({ transport }, relay));
  return [
    new URL(`https://${address('secure-tunnel')}/`).href,
    new URL(`http://${address('polling')}/`).href,
    ...(relay.webUrl ? [relay.webUrl] : []),
  ];
}

function parseEach(entries: [source: string, url: string][]): Discovery {
  const found: Discovery = { choices: [], notes: [] };
  for (const [source, url] of entries) {
    try {
      found.choices.push(url === 'direct' ? url : parseProxyUrl(url));
    } catch (error) {
      found.notes.push(`${source} cannot be used. ${messageOf(error)}`);
    }
  }
  return { ...found, notes: [...new Set(found.notes)] };
}
