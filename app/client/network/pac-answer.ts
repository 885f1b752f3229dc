/** Reads a PAC file's answers, such as "PROXY a:8080; SOCKS5 b; DIRECT". The system's are the same. */
import { messageOf } from '../../api/carriers/carrier.ts';
import { parseProxyUrl } from '../../api/text/proxy-url.ts';
import type { ProxyUrl } from '../../api/text/proxy-url.ts';

const MAX_ENTRIES = 8;

/** With Chromium's default ports. HTTP is Firefox's word for PROXY. */
const KINDS = new Map([
  ['PROXY', { scheme: 'http', port: 80 }],
  ['HTTP', { scheme: 'http', port: 80 }],
  ['HTTPS', { scheme: 'https', port: 443 }],
  ['SOCKS', { scheme: 'socks5', port: 1080 }],
  ['SOCKS4', { scheme: 'socks4', port: 1080 }],
  ['SOCKS5', { scheme: 'socks5', port: 1080 }],
]);

export interface Discovery {
  /** In the order to try them. */
  readonly choices: (ProxyUrl | 'direct')[];
  /** What went wrong on the way. */
  readonly notes: string[];
}

interface Entry {
  readonly kind: string;
  readonly address: string;
  readonly rank: number;
}

/**
 * The answers' first choices come before their second. As in Chromium, an entry that cannot be read
 * is skipped, and an answer that is empty or has failed means DIRECT.
 */
export function fromAnswers(answers: (string | Error)[], source: string): Discovery {
  const entries = answers
    .flatMap((answer) => entriesOf(answer instanceof Error ? '' : answer))
    .sort((a, b) => a.rank - b.rank);
  // To Chromium, SOCKS is version 4. Most that are called so speak 5, which leaves names to the proxy.
  const asVersion4 = entries
    .filter(({ kind }) => kind === 'SOCKS')
    .map((entry) => choiceOf({ ...entry, kind: 'SOCKS4' }, source));
  const read = entries.map((entry) => choiceOf(entry, source));
  const failures = [...answers, ...read].filter((each) => each instanceof Error);
  return {
    choices: [...read, ...asVersion4].flatMap((each) => (each instanceof Error ? [] : [each])),
    notes: [...new Set(failures.map(({ message }) => message))],
  };
}

function entriesOf(answer: string): Entry[] {
  const texts = answer.split(';').flatMap((text) => text.trim() || []);
  return (texts.length > 0 ? texts : ['DIRECT']).slice(0, MAX_ENTRIES).map((text, rank) => {
    const [kind = '', address = ''] = text.split(/\s+/);
    return { kind: kind.toUpperCase(), address, rank };
  });
}

function choiceOf({ kind, address }: Entry, source: string): ProxyUrl | 'direct' | Error {
  if (kind === 'DIRECT') return 'direct';
  const { scheme, port } = KINDS.get(kind) ?? { scheme: 'other', port: 0 };
  const authority = address.replace(/:?\/?$/, '');
  const unusable = `A proxy that ${source} names cannot be used.`;
  if (authority.includes('://')) return new Error(`${unusable} Write it as PROXY HOST:PORT.`);
  try {
    return parseProxyUrl(`${scheme}://${authority}${/:\d+$/.test(authority) ? '' : `:${port}`}`);
  } catch (error) {
    return new Error(`${unusable} ${messageOf(error)}`);
  }
}
