/** Reads the challenges of Proxy-Authenticate (RFC 9110 11.3), passing over what it cannot read. */
import type { Head } from '../../protocol/encapsulation/http.ts';

export interface Challenge {
  /** In lower case, as the parameters' names are. */
  readonly scheme: string;
  /** The base64 of NTLM and Negotiate. */
  readonly token: string | undefined;
  readonly parameters: Map<string, string>;
}

/** What lies between commas, which quoted text may hold too. */
const ELEMENT = /(?:"(?:[^"\\]|\\.)*"?|[^,"])+/gs;
const PARAMETER = /^([\w*-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|(\S*))/s;
const SCHEME = /^([\w-]+)(?:\s+(.*))?$/s;
const TOKEN = /^[\w.~+/-]+=*$/;

export function parseChallenges(header: string): Challenge[] {
  const challenges: Challenge[] = [];
  for (const element of header.match(ELEMENT) ?? []) {
    const text = element.trim();
    const [, scheme, rest = ''] = (PARAMETER.test(text) ? null : SCHEME.exec(text)) ?? [];
    const token = TOKEN.test(rest) ? rest : undefined;
    if (scheme) challenges.push({ scheme: scheme.toLowerCase(), token, parameters: new Map() });
    if (token) continue;
    const [, name, quoted, bare = ''] = PARAMETER.exec(scheme ? rest : text) ?? [];
    const value = quoted?.replace(/\\(.)/gs, '$1') ?? bare;
    if (name) challenges.at(-1)?.parameters.set(name.toLowerCase(), value);
  }
  return challenges;
}

export const challengesOf = ({ headers }: Head): Challenge[] =>
  parseChallenges(headers.get('proxy-authenticate') ?? '');
