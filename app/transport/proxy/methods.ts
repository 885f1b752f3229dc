/** The ways to answer a proxy's challenges, best first. */
import type { Password } from './account.ts';
import type { Demand } from './authentication.ts';
import { exchangeBasic, exchangeDigest, exchangeTokens } from './exchanges.ts';
import type { Method } from './exchanges.ts';
import { ntlmContext } from './ntlm.ts';
import type { Proxy } from './proxy.ts';

export const SCHEMES = ['negotiate', 'ntlm', 'digest', 'basic'] as const;

/**
 * A typed password comes before the logged-in user, since it says which account to use. Basic comes
 * last even so, because it shows the password to the network.
 */
export function methodsFor(proxy: Proxy, { challenges, question, favourite }: Demand): Method[] {
  const { password } = proxy.authentication;
  const methods = [
    ...(password ? hidingPassword(password) : []),
    ...(question ? asLoggedInUser(proxy) : []),
    ...(password ? [basic(password)] : []),
  ].filter((method) => challenges.some(({ scheme }) => scheme === method.scheme));
  const rank = ({ name }: Method): number => (name === favourite ? 0 : 1);
  return methods.sort((a, b) => rank(a) - rank(b));
}

const TOKEN_SCHEMES = { negotiate: 'Negotiate', ntlm: 'NTLM' } as const;

function hidingPassword(account: Password): Method[] {
  const { credentials } = account;
  const ntlm = (['ntlm', 'negotiate'] as const).map((scheme): Method => ({
    name: `${scheme} with a password`,
    scheme,
    account,
    exchange: (connection, request) =>
      exchangeTokens(connection, request, TOKEN_SCHEMES[scheme], ntlmContext(credentials)),
  }));
  const digest: Method = {
    name: 'digest',
    scheme: 'digest',
    account,
    exchange: (connection, request) => exchangeDigest(connection, request, credentials),
  };
  return [...ntlm, digest];
}

function asLoggedInUser({ host, authentication: { loggedInUser: user } }: Proxy): Method[] {
  if (!user) return [];
  return user.schemes.map((scheme) => ({
    name: `${scheme} as the logged-in user`,
    scheme,
    account: user.accountFor(host),
    exchange: async (connection, request) => {
      const name = TOKEN_SCHEMES[scheme];
      return exchangeTokens(connection, request, name, await user.contextFor(name, host));
    },
  }));
}

const basic = (account: Password): Method => ({
  name: 'basic',
  scheme: 'basic',
  account,
  exchange: (connection, request) => exchangeBasic(connection, request, account.credentials),
});
