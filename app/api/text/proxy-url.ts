/** Reads a proxy's URL as people write it. No error repeats the text, which may hold a password. */
import type { NetworkDraft, ProxyAddress } from '../model/network.ts';
import { asciiHost } from './host-name.ts';

const SCHEMES: Record<string, Omit<ProxyAddress, 'host'>> = {
  // Without a port, browsers dial 80 and curl dials 1080.
  http: { kind: 'http', port: 80, otherPort: 1080 },
  https: { kind: 'https', port: 443 },
  socks: { kind: 'socks5', port: 1080 },
  socks4: { kind: 'socks4', port: 1080 },
  socks4a: { kind: 'socks4a', port: 1080 },
  socks5: { kind: 'socks5', port: 1080 },
  socks5h: { kind: 'socks5', port: 1080, resolvesEveryName: true },
};

export interface ProxyUrl {
  readonly proxy: ProxyAddress;
  readonly user: string;
  readonly domain: string;
  readonly password: string;
}

export const isProxyHost = (host: string): boolean =>
  /^(\w[\w.-]*|[\da-f:.]*:[\da-f:.]*:[\da-f:.]*)$/i.test(host);

/** The last @ ends the password, so a raw @, # or / in it needs no escape. A path means nothing. */
export function parseProxyUrl(typed: string): ProxyUrl {
  const [, scheme = 'http', userInfo = '', authority = ''] =
    /^(?:([a-z][a-z\d]*):\/\/)?(?:(.*)@)?([^@/?#]*)(?:[/?#][^@]*)?$/is.exec(typed.trim()) ?? [];
  const known = Object.hasOwn(SCHEMES, scheme.toLowerCase())
    ? SCHEMES[scheme.toLowerCase()]
    : undefined;
  if (!known)
    throw new Error(
      'Furrow speaks to http://, https://, socks4://, socks4a://, socks5:// and socks5h:// proxies, and this is another kind.',
    );

  const [, bracketed, plain, typedPort] =
    /^(?:\[(.*)\]|([^:]*))(?::(\d{1,5})?)?$/.exec(authority) ?? [];
  const host = bracketed ?? asciiHost(plain ?? '');
  const { otherPort, ...usual } = known;
  const port = Number(typedPort ?? usual.port);
  if (!isProxyHost(host) || port < 1 || port > 65535) {
    throw new Error(
      'Write the proxy as HOST:PORT or http://USER:PASSWORD@HOST:PORT, with an IPv6 address in brackets.',
    );
  }
  const [, account = '', password = ''] = /^([^:]*)(?::(.*))?$/s.exec(userInfo) ?? [];
  const [, domain = '', user = ''] = /^(?:(.*)\\)?(.*)$/s.exec(unescape(account)) ?? [];
  return {
    proxy: {
      ...usual,
      host: host.toLowerCase(),
      port,
      ...(otherPort && !typedPort && { otherPort }),
    },
    user,
    domain,
    password: unescape(password),
  };
}

/** The command line's way to name a proxy: none, system, pac+URL, or a proxy's URL. */
export function parseProxyChoice(typed: string): Partial<NetworkDraft> {
  const choice = typed.trim();
  if (choice === 'none' || choice === 'system') return { mode: choice };
  if (/^pac\+/i.test(choice)) return { mode: 'pac', pacUrl: choice.slice('pac+'.length) };
  return { mode: 'manual', ...parseProxyUrl(choice) };
}

/** As in curl, a % that starts no escape, such as that of "100%", is meant as it stands. */
function unescape(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}
