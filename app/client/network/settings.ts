/** The saved network settings, and what the command line makes of them. */
import { z } from 'zod';
import { DEFAULT_NETWORK, networkSettings, TRANSPORTS } from '../../api/model/network.ts';
import type { NetworkDraft, NetworkOverrides } from '../../api/model/network.ts';
import { asciiHost } from '../../api/text/host-name.ts';
import { isProxyHost, parseProxyChoice } from '../../api/text/proxy-url.ts';
import type { Database } from '../../storage/database.ts';
import { Secret } from '../../storage/secret.ts';

const saved = networkSettings.extend({ password: z.string() });

/** `offered` is the transports that there were to choose from. Furrow 0.1 did not save it, and had seven. */
const NETWORK = new Secret('network', saved.extend({ offered: z.array(z.string()).optional() }));
const GROOVE_TRANSPORTS = TRANSPORTS.slice(0, 7);

export type Settings = z.infer<typeof saved> & {
  /** Set by --proxy URL, which applies even to a relay on this computer. */
  readonly isProxyForced?: boolean;
  /** Set by --transport, which never goes around a proxy. */
  readonly isTransportForced?: boolean;
};

export const DEFAULT_SETTINGS: Settings = { ...DEFAULT_NETWORK, password: '' };

/** Whoever allowed every transport that there was also allows those that have come since. */
export async function readSettings(database: Database): Promise<Settings> {
  const stored = await NETWORK.read(database);
  if (!stored) return DEFAULT_SETTINGS;
  const { offered = GROOVE_TRANSPORTS, ...settings } = stored;
  const allowsAll = offered.every((name) =>
    settings.transports.some((allowed) => allowed === name),
  );
  return allowsAll ? { ...settings, transports: [...TRANSPORTS] } : settings;
}

export const writeSettings = (database: Database, settings: Settings): Promise<void> =>
  NETWORK.write(database, { ...settings, offered: [...TRANSPORTS] });

export function fromDraft(current: Settings, draft: NetworkDraft): Settings {
  const host = asciiHost(draft.proxy.host.trim().replace(/^\[(.*)\]$/, '$1'));
  const proxy = { ...draft.proxy, host };
  const [user, pacUrl] = [draft.user.trim(), draft.pacUrl.trim()];
  const password = user === '' ? '' : (draft.password ?? current.password);
  return checked({ ...draft, proxy, pacUrl, user, domain: draft.domain.trim(), password });
}

export function withOverrides(
  settings: Settings,
  { proxy, proxyOnly, transport }: NetworkOverrides,
): Settings {
  return checked({
    ...settings,
    ...(proxy !== undefined && proxySettingsOf(proxy)),
    ...(proxyOnly && { proxyOnly }),
    ...(transport && { transports: [transport], isTransportForced: true }),
  });
}

function proxySettingsOf(typed: string): Partial<Settings> {
  const choice = parseProxyChoice(typed);
  if (choice.mode === 'none') return { ...choice, proxyOnly: false };
  return choice.mode === 'system'
    ? choice
    : { ...choice, bypass: '', isProxyForced: choice.mode === 'manual' };
}

function checked(settings: Settings): Settings {
  const { mode, proxy, pacUrl, proxyOnly, transports } = settings;
  if (mode === 'manual' && (!isProxyHost(proxy.host) || proxy.port === 0)) {
    throw new Error("Give the proxy's name or address, and its port.");
  }
  if (mode === 'pac' && !(/^(https?|file):/i.test(pacUrl) && URL.canParse(pacUrl))) {
    throw new Error("Give the PAC file's address, starting with http://, https:// or file://.");
  }
  if (URL.canParse(pacUrl) && new URL(pacUrl).username + new URL(pacUrl).password !== '') {
    throw new Error(
      "A PAC file's address cannot hold a user name or password. Give those as the proxy's.",
    );
  }
  if (mode === 'none' && proxyOnly)
    throw new Error('"Proxy only" needs a proxy. Choose one, or turn that off.');
  if (transports.length === 0) throw new Error('Allow at least one transport.');
  return settings;
}
