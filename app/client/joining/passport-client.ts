/** The client role of MS-PASS 3.1. It asks for the password only through its caller, and keeps it for one exchange. */
import {
  formatHeader,
  isNamed,
  parseHeader,
  parseParts,
  signInNameOf,
} from '../../protocol/passport/headers.ts';
import type { PassportHeader } from '../../protocol/passport/headers.ts';

const MAX_STEPS = 8;
/** The parts of the authentication server's challenge that are for us. The others go back to it. */
const KNOWN_PARTS = ['da-status', 'srealm', 'prompt', 'cburl', 'cbtxt'];

export interface Answer {
  readonly status: number;
  /** By lower-case name. */
  readonly headers: NodeJS.Dict<string[]>;
  readonly body: string;
}

export type Get = (url: URL, headers: Record<string, string>) => Promise<Answer>;

interface Configuration {
  readonly realm: string;
  readonly login: URL;
  readonly version: number;
}

export function secureUrl(text: string, base?: URL): URL {
  const whole = base || /^\w+:\/\//.test(text) ? text : `https://${text}`;
  const url = URL.canParse(whole, base?.href) ? new URL(whole, base) : undefined;
  if (url?.protocol !== 'https:')
    throw new Error(
      `Signing in needs an https address, and ${JSON.stringify(text.slice(0, 200))} is none.`,
    );
  return url;
}

export class PassportClient {
  readonly #configurationUrl: URL;
  readonly #get: Get;
  /** By origin, and then by name. */
  readonly #cookies = new Map<string, Map<string, string>>();
  #configuration: Configuration | undefined;

  constructor(configurationUrl: URL, get: Get) {
    this.#configurationUrl = configurationUrl;
    this.#get = get;
  }

  /** The body of a protected resource. */
  async fetch(url: URL, credentials: { user: string; password: string }): Promise<string> {
    let answer = await this.#request(url);
    const challenge = challengeIn(answer);
    if (challenge) {
      const { token, returnUrl } = await this.#tokenFor(url, challenge, credentials);
      answer = await this.#request(returnUrl, formatHeader(`from-PP=${token}`));
      if (challengeIn(answer))
        throw new Error(
          `${url.host} did not accept the sign-in, which may have expired. Try again.`,
        );
    }
    if (answer.status !== 200)
      throw new Error(`${url.host} answered HTTP ${answer.status}. Ask whoever runs the team.`);
    return answer.body;
  }

  async logOut(): Promise<void> {
    if (this.#configuration) await this.#request(new URL('logout', this.#configuration.login));
  }

  async #tokenFor(
    url: URL,
    challenge: PassportHeader,
    { user, password }: { user: string; password: string },
  ): Promise<{ token: string; returnUrl: URL }> {
    const { realm, login } = this.#configuration ?? (await this.#configure());
    const origin = ['OrgVerb=GET', `OrgUrl=${url.href.replaceAll(',', '%2C')}`];
    let [server, request, hasSignedIn] = [
      login,
      formatHeader('tname=', ...origin, ...challenge.parts),
      false,
    ];
    for (let step = 0; step < MAX_STEPS; step += 1) {
      const { status, headers } = await this.#request(server, request);
      const [info, refusal] = [
        parseHeader(headers['authentication-info']),
        status === 401 ? parseHeader(headers['www-authenticate']) : undefined,
      ];
      const announced = Number(parseParts(headers.passportconfig?.[0] ?? '').get('ConfigVersion'));
      if (announced > (this.#configuration?.version ?? 0)) await this.#configure();

      const token = info?.get('da-status') === 'success' ? info.get('from-PP') : undefined;
      if (token) {
        const returnUrl = secureUrl(info?.get('ru') ?? url.href, url);
        if (returnUrl.origin !== url.origin)
          throw new Error(
            `The sign-in leads on to ${returnUrl.host}, which is not where it began.`,
          );
        return { token, returnUrl };
      }
      if (status === 302 && info?.get('da-status') === 'redir') {
        server = secureUrl(headers.location?.[0] ?? '', server);
        const host = server.hostname;
        if (host !== login.hostname && !(realm.includes('.') && `.${host}`.endsWith(`.${realm}`)))
          throw new Error(
            `The sign-in was redirected to ${host}, outside ${realm}. The password was not sent there.`,
          );
      } else if (refusal?.get('srealm')?.toLowerCase() !== realm) {
        throw new Error(
          `${server.host} does not answer as the sign-in server of ${realm} (HTTP ${status}).`,
        );
      } else if (refusal.get('da-status') !== 'failed') {
        throw new Error(
          'The server refuses to sign you in now, perhaps after too many tries. Try again in 15 minutes.',
        );
      } else if (hasSignedIn) {
        throw new Error('The user name or the password is wrong.');
      } else {
        const secrets = [
          `sign-in=${encodeURIComponent(signInNameOf(user, realm))}`,
          `pwd=${encodeURIComponent(password)}`,
          'elapsed-time=0',
        ];
        request = formatHeader(
          ...secrets,
          ...origin,
          ...refusal.parts.filter((part) => !isNamed(part, ...KNOWN_PARTS)),
          ...challenge.parts,
        );
        hasSignedIn = true;
      }
    }
    throw new Error('The sign-in was redirected too often.');
  }

  /** 3.1.5.4: only a higher version replaces ours. */
  async #configure(): Promise<Configuration> {
    const urls = parseParts(
      (await this.#request(this.#configurationUrl)).headers.passporturls?.[0] ?? '',
    );
    const [realm, login, version] = [
      urls.get('DARealm'),
      urls.get('DALogin'),
      Number(urls.get('ConfigVersion') ?? 0),
    ];
    if (!realm || !login)
      throw new Error(
        `${this.#configurationUrl.host} is not a Furrow sign-in server. Check the address.`,
      );
    if (!this.#configuration || version > this.#configuration.version)
      this.#configuration = { realm: realm.toLowerCase(), login: secureUrl(login), version };
    return this.#configuration;
  }

  async #request(url: URL, authorization?: string): Promise<Answer> {
    const jar = this.#cookies.get(url.origin) ?? new Map<string, string>();
    const cookie = Array.from(jar, (pair) => pair.join('=')).join('; ');
    const answer = await this.#get(url, {
      ...(authorization && { Authorization: authorization }),
      ...(cookie && { Cookie: cookie }),
    });
    for (const line of answer.headers['set-cookie'] ?? []) {
      const [, name, value = ''] = /^([^=;]+)=([^;]*)/.exec(line) ?? [];
      if (name) jar.set(name.trim(), value.trim());
    }
    if (parseHeader(answer.headers['authentication-info'])?.get('da-status') === 'logout')
      jar.clear();
    this.#cookies.set(url.origin, jar);
    return answer;
  }
}

const challengeIn = ({ status, headers }: Answer): PassportHeader | undefined =>
  status === 302 || status === 401 ? parseHeader(headers['www-authenticate']) : undefined;
