/** The values of Proxy-Authorization, for Basic (RFC 7617) and NTLMv2. */
import { createType1Message, createType3Message, parseType2Message } from '@node-ntlm/core';
import type { Head } from '../../protocol/encapsulation/http.ts';
import { RouteError } from '../sockets/route-error.ts';
import type { ProxyCredentials, Scheme } from './authentication.ts';

const NEGOTIATE_EXTENDED_SECURITY = 0x8_0000;
const END_OF_TARGET_INFO = Buffer.alloc(4);

/** The first word of each challenge. Quoted text is dropped first, since it may hold commas. */
function challengesOf({ headers }: Head): string[][] {
  const header = (headers.get('proxy-authenticate') ?? '').replace(/"(?:[^"\\]|\\.)*"/g, '');
  return header.split(',').map((part) => part.trim().split(/\s+/));
}

/** NTLM first, because Basic shows the password to the network. */
export function schemesOffered(head: Head): Scheme[] {
  const names = challengesOf(head).map(([name = '']) => name.toLowerCase());
  return (['ntlm', 'basic'] as const).filter((scheme) => names.includes(scheme));
}

export function basicAuthorization({ user, domain, password }: ProxyCredentials): string {
  return `Basic ${Buffer.from(`${domain ? `${domain}\\` : ''}${user}:${password}`).toString('base64')}`;
}

export const NTLM_GREETING = createType1Message({ domain: '', workstation: '' });

export function ntlmChallengeOf(head: Head): string | undefined {
  return challengesOf(head).find(([name, token]) => name?.toLowerCase() === 'ntlm' && token)?.[1];
}

export function ntlmAuthorization(challenge: string, credentials: ProxyCredentials): string {
  const [, domain = credentials.domain, username = credentials.user] =
    /^(.+)\\(.+)$/.exec(credentials.user) ?? [];
  try {
    const parsed = parseType2Message(`NTLM ${challenge}`);
    // Left to itself, the library would answer a bare challenge with NTLMv1, which is easily cracked.
    const asVersion2 = {
      ...parsed,
      negotiateFlags: parsed.negotiateFlags | NEGOTIATE_EXTENDED_SECURITY,
      targetInfo: parsed.targetInfo ?? END_OF_TARGET_INFO,
    };
    return createType3Message(asVersion2, {
      domain,
      username,
      password: credentials.password,
      workstation: '',
    });
  } catch {
    throw new RouteError('signing in to the proxy', "the proxy's NTLM challenge is malformed");
  }
}
