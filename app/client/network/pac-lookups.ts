/**
 * What a PAC file asks about names, and about this computer. The script never waits, so that its
 * time limit covers all of it: a question is noted, answered afterwards, and the script runs again.
 */
import { lookup } from 'node:dns/promises';
import { isIPv4 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { asciiHost } from '../../api/text/host-name.ts';
import { ownAddresses } from './own-addresses.ts';
import { parseAddress } from './pac-addresses.ts';

const LOOKUP_TIMEOUT_MS = 2000;
const MAX_ROUNDS = 3;
const MAX_LOOKUPS_PER_ROUND = 8;
const MAX_NAME_LENGTH = 255;

/** As `dns.lookup` has it, where 0 is both. */
type Family = 0 | 4;

export class PacLookups {
  readonly #mayLookUp: boolean;
  readonly #answers = new Map<string, string[]>();
  readonly #asked = new Map<string, { host: string; family: Family }>();
  #own: string[] | 'asked' | undefined;
  #rounds = 0;

  constructor(mayLookUp: boolean) {
    this.#mayLookUp = mayLookUp;
  }

  /** Each fails with the value that Chromium's does. */
  readonly functions = {
    dnsResolve: (host: unknown) =>
      (typeof host === 'string' ? this.#resolve(host, 4).find(isIPv4) : undefined) ?? null,
    dnsResolveEx: (host: unknown) =>
      typeof host === 'string' ? this.#resolve(host, 0).join(';') : undefined,
    myIpAddress: () => this.#ownAddresses()[0] ?? '127.0.0.1',
    myIpAddressEx: () => this.#ownAddresses().join(';'),
  };

  /** Says whether the script has anything new to run with. */
  async answerQuestions(): Promise<boolean> {
    if (this.#own === 'asked') {
      this.#own = await ownAddresses((host) => this.#lookUp(host, 0));
      // These may have come of not knowing our address.
      this.#asked.clear();
      return true;
    }
    if (this.#asked.size === 0 || this.#rounds === MAX_ROUNDS) return false;
    this.#rounds += 1;
    await Promise.all(
      Array.from(this.#asked, async ([key, { host, family }]) =>
        this.#answers.set(key, await this.#lookUp(host, family)),
      ),
    );
    this.#asked.clear();
    return true;
  }

  #ownAddresses(): string[] {
    this.#own ??= 'asked';
    return this.#own === 'asked' ? [] : this.#own;
  }

  #resolve(typed: string, family: Family): string[] {
    if (typed === '' || typed.length > MAX_NAME_LENGTH) return [];
    const address = parseAddress(typed);
    if (address) return [address.toString()];
    const host = asciiHost(typed);
    const key = `${family} ${host}`;
    if (this.#mayLookUp && !this.#answers.has(key) && this.#asked.size < MAX_LOOKUPS_PER_ROUND)
      this.#asked.set(key, { host, family });
    return this.#answers.get(key) ?? [];
  }

  async #lookUp(host: string, family: Family): Promise<string[]> {
    if (!this.#mayLookUp) return [];
    const [found] = await Promise.allSettled([
      Promise.race([
        lookup(host, { family, all: true }),
        sleep(LOOKUP_TIMEOUT_MS, [], { ref: false }),
      ]),
    ]);
    return found.status === 'fulfilled' ? found.value.map(({ address }) => address) : [];
  }
}
