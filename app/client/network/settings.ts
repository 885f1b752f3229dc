/** The saved network settings, and what the command line makes of them. */
import { z } from 'zod';
import { DEFAULT_NETWORK, networkSettings } from '../../api/model/network.ts';
import type { NetworkDraft, NetworkOverrides } from '../../api/model/network.ts';
import { isProxyHost, parseProxyChoice } from '../../api/text/proxy-url.ts';
import { Secret } from '../../storage/secret.ts';

const saved = networkSettings.extend({ password: z.string() });

export const NETWORK = new Secret('network', saved);

export type Settings = z.infer<typeof saved> & {
  /** Set by --proxy URL, which applies even to a relay on this computer. */
  readonly isProxyForced?: boolean;
  /** Set by --transport, which never goes around a proxy. */
  readonly isTransportForced?: boolean;
};

export const DEFAULT_SETTINGS: Settings = { ...DEFAULT_NETWORK, password: '' };

export function fromDraft(current: Settings, draft: NetworkDraft): Settings {
  const proxy = { ...draft.proxy, host: draft.proxy.host.trim().replace(/^\[(.*)\]$/, '$1') };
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
