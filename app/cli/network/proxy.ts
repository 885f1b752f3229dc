/** `furrow proxy` */
import type { Api, Output } from '../../api/commands/contract.ts';
import { DEFAULT_NETWORK } from '../../api/model/network.ts';
import type { NetworkDraft, Transport } from '../../api/model/network.ts';
import { parseProxyChoice } from '../../api/text/proxy-url.ts';
import { formatAddress } from '../../runtime/causes.ts';
import type { GlobalOptions } from '../options/options.ts';
import { withProfile } from '../profile/with-profile.ts';
import { inert, print, toJson } from '../terminal/output.ts';

export interface SetOptions {
  readonly user?: string;
  readonly bypass?: string;
  readonly allow?: Transport[];
}

export function show(options: GlobalOptions): Promise<void> {
  return withProfile(
    options,
    async (api) => printSettings(options, await api.call('network.get')),
    { passesOverrides: true },
  );
}

export function set(
  options: GlobalOptions,
  choice: string,
  { user, bypass = '', allow }: SetOptions,
): Promise<void> {
  const draft: NetworkDraft = {
    ...DEFAULT_NETWORK,
    password: '',
    ...parseProxyChoice(choice),
    ...(user !== undefined && { user }),
    ...(process.env.FURROW_PROXY_PASSWORD !== undefined && {
      password: process.env.FURROW_PROXY_PASSWORD,
    }),
    ...(allow && { transports: allow }),
    bypass,
    proxyOnly: options.proxyOnly ?? false,
  };
  const work = async (api: Api): Promise<void> => {
    await api.call('network.set', draft);
    await printSettings(options, await api.call('network.get'));
  };
  return withProfile({ ...options, proxyOnly: undefined }, work, {
    create: true,
    passesOverrides: true,
  });
}

function printSettings(options: GlobalOptions, settings: Output<'network.get'>): Promise<void> {
  if (options.json) return print(toJson(settings));
  const { mode, proxy, pacUrl, user, domain, hasPassword, bypass, proxyOnly, transports } =
    settings;
  const choices = {
    none: mode,
    system: mode,
    pac: `pac+${pacUrl}`,
    manual: `${proxy.kind}://${formatAddress(proxy.host, proxy.port)}`,
  };
  const lines = [
    `proxy       ${choices[mode]}${proxyOnly ? ' (proxy only)' : ''}`,
    user &&
      `user        ${domain && `${domain}\\`}${user}${hasPassword ? ' (password saved)' : ''}`,
    bypass && `bypass      ${bypass}`,
    `transports  ${transports.join(', ')}`,
  ];
  return print(...lines.filter(Boolean).map(inert));
}
