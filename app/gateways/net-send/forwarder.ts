/** Decides whether an alert is taken, and turns it into a message. */
import { randomUUID } from 'node:crypto';
import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import type { Logger } from 'pino';
import type { Api } from '../../api/commands/contract.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import { MAX_RECEIVED_BYTES, NAME_BYTES } from './alert.ts';
import type { Alert, CodePage, Status } from './alert.ts';

export interface ForwarderOptions {
  readonly api: Api;
  readonly page: CodePage;
  /** The conversation to which a name leads. */
  readonly routeOf: (name: string) => Promise<string | undefined>;
  /** Addresses, or ranges in CIDR form. */
  readonly sources: string[];
  readonly perMinute: number;
  readonly log: Logger;
}

function rangeOf(source: string): [ipaddr.IPv4 | ipaddr.IPv6, number] {
  if (ipaddr.isValidCIDR(source)) return ipaddr.parseCIDR(source);
  if (!isIP(source))
    throw new Error(
      `${JSON.stringify(source)} is not an address or a range. Give one like 10.0.0.7 or 10.0.0.0/24.`,
    );
  return [ipaddr.parse(source), source.includes(':') ? 128 : 32];
}

export class Forwarder {
  readonly #options: ForwarderOptions;
  readonly #ranges: ReturnType<typeof rangeOf>[];
  readonly #limit: RateLimit;
  readonly #warnings = new RateLimit(10, 60_000);

  constructor(options: ForwarderOptions) {
    this.#options = options;
    this.#ranges = options.sources.map(rangeOf);
    this.#limit = new RateLimit(options.perMinute, 60_000);
  }

  allows(address: string): boolean {
    const parsed = ipaddr.process(address);
    const isAllowed = this.#ranges.some(
      (range) => range[0].kind() === parsed.kind() && parsed.match(range),
    );
    if (!isAllowed) this.#warn('its source is not allowed', { address });
    return isAllowed;
  }

  async routeOf(bytes: Buffer): Promise<string | undefined> {
    const { page, routeOf } = this.#options;
    const name = page.nameOf(page.decode(bytes));
    const conversation = await routeOf(name);
    if (!conversation) this.#warn('its name is unknown', { name });
    return conversation;
  }

  #warn(why: string, fields: object): void {
    if (this.#warnings.take(why)) this.#options.log.warn(fields, `refused an alert: ${why}`);
  }

  /** It succeeds once the message is on disk. */
  async forward({ from, to, text }: Alert, address: string): Promise<Status> {
    const { api, page, log } = this.#options;
    if (!this.allows(address)) return 'ERROR_ACCESS_DENIED';
    if (text.length > MAX_RECEIVED_BYTES) return 'ERROR_INVALID_PARAMETER';
    try {
      const conversation = await this.routeOf(to);
      if (!conversation) return 'NERR_NameNotFound';
      if (!this.#limit.take(address)) {
        this.#warn('its source is over the rate', { address });
        return 'NERR_BadReceive';
      }
      const claimed = JSON.stringify(page.decode(from.subarray(0, 2 * NAME_BYTES)).trim());
      const words = `[net send, unauthenticated] From ${claimed} at ${address}:\n${page.decode(text).trimEnd()}`;
      await api.call('messages.send', {
        conversation,
        messages: [{ id: randomUUID(), text: words }],
      });
      return 'ERROR_SUCCESS';
    } catch (error) {
      log.error(error, 'cannot forward an alert');
      return 'NERR_BadReceive';
    }
  }
}
