/** What reads a proxy's challenges, with genuine inputs from which to start. */
import { formatHead } from '../../app/protocol/encapsulation/http.ts';
import { MalformedError } from '../../app/protocol/wire/reader.ts';
import { SignInError } from '../../app/transport/proxy/account.ts';
import { parseChallenges } from '../../app/transport/proxy/challenges.ts';
import { DigestNonce } from '../../app/transport/proxy/digest.ts';
import { ntlmContext } from '../../app/transport/proxy/ntlm.ts';
import { cases } from './targets.ts';

const credentials = { user: 'ann', domain: 'CORP', password: 'secret' };
const DIGESTS = [
  'Negotiate, Basic realm="a, \\"b\\"", Digest realm="r", nonce="n", qop="auth,auth-int", stale=true',
  'NTLM TlRM==, Digest realm=r, nonce="n", algorithm=SHA-256-sess, opaque="o", userhash=true',
];
/** Its header, the name "D", and target information that holds the same name. */
const NTLM_CHALLENGE = Buffer.from(
  '4e544c4d53535000020000000200020030000000050289a00123456789abcdef00000000000000000a000a0032000000' +
    '440002000200440000000000',
  'hex',
);

export const PROXY_TARGETS = {
  'proxy challenges': () => [
    ...cases(DIGESTS, (input) => {
      const nonce = DigestNonce.bestOf(parseChallenges(input.toString('latin1')));
      if (!nonce) throw new MalformedError('no challenge can be answered');
      const authorization = nonce.authorize({ method: 'CONNECT', target: 'a:1' }, credentials);
      formatHead('CONNECT a:1 HTTP/1.1', [['Proxy-Authorization', authorization]]);
    }),
    ...cases([NTLM_CHALLENGE], (input) => {
      try {
        ntlmContext(credentials).answer(input.toString('base64'));
      } catch (error) {
        throw error instanceof SignInError ? new MalformedError(error.message) : error;
      }
    }),
  ],
};
