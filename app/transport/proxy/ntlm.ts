/** NTLMv2 with a typed password. Negotiate takes the same tokens, as it does from Windows. */
import { createType1Message, createType3Message, parseType2Message } from '@node-ntlm/core';
import { SignInError } from './account.ts';
import type { ProxyCredentials } from './account.ts';
import type { SecurityContext } from './exchanges.ts';

const NEGOTIATE_EXTENDED_SECURITY = 0x8_0000;
const END_OF_TARGET_INFO = Buffer.alloc(4);

const tokenOf = (authorization: string): string => authorization.slice('NTLM '.length);

export function ntlmContext(credentials: ProxyCredentials): SecurityContext {
  let hasAnswered = false;
  return {
    firstToken: tokenOf(createType1Message({ domain: '', workstation: '' })),
    answer(challenge) {
      // A second answer would be a second try of the password.
      if (hasAnswered) return undefined;
      hasAnswered = true;
      return answerTo(challenge, credentials);
    },
  };
}

function answerTo(challenge: string, credentials: ProxyCredentials): string {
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
    const { password } = credentials;
    return tokenOf(createType3Message(asVersion2, { domain, username, password, workstation: '' }));
  } catch {
    throw new SignInError("the proxy's NTLM challenge is malformed");
  }
}
