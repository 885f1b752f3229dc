/** The administrator's decisions as a serving relay holds them, so that no message costs a query for them. */
import { DEFAULT_STORAGE } from '../../protocol/management/operations.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Queries } from '../../storage/store.ts';
import { recipientsOf } from '../database/recipients.ts';
import { readPolicy } from './policy.ts';
import type { Policy } from './policy.ts';

const MEGABYTE = 1024 * 1024;
const BARRED_ACCOUNTS = "SELECT account_url FROM invitations WHERE standing <> 'allowed'";

export class Rules {
  policy: Policy = { isActive: true, ...DEFAULT_STORAGE };
  readonly #sql: Queries;
  readonly #loads = new GroupCommit<undefined>(() => this.#load());
  #barred = new Set<string>();
  #latestKnownTime: number | undefined;

  constructor(sql: Queries) {
    this.#sql = sql;
  }

  /** A machine can start with its clock far behind. What it stores then must not look old once that is put right. */
  get now(): number {
    return Math.max(Date.now(), this.#latestKnownTime ?? 0);
  }

  reload(): Promise<void> {
    return this.#loads.add(undefined);
  }

  settled(): Promise<void> {
    return this.#loads.settled();
  }

  /** Whether this device or identity belongs to someone who is locked or removed, or the device is revoked. */
  isBarred(url: string): boolean {
    return this.#barred.has(url);
  }

  quotaBytesOf({ deviceUrl }: { deviceUrl: string }): number {
    const { quotaEnabled, deviceQuotaMegabytes, identityQuotaMegabytes } = this.policy;
    return quotaEnabled
      ? (deviceUrl ? deviceQuotaMegabytes : identityQuotaMegabytes) * MEGABYTE
      : Infinity;
  }

  async #load(): Promise<void> {
    const rows = await this.#sql.all<{ url: string }>(
      `${recipientsOf(BARRED_ACCOUNTS)} UNION ALL SELECT url FROM devices WHERE is_revoked = 1`,
    );
    this.#latestKnownTime ??=
      (await this.#sql.get<{ at: number | null }>('SELECT max(last_seen) AS at FROM devices'))
        ?.at ?? 0;
    this.policy = await readPolicy(this.#sql);
    this.#barred = new Set(rows.map(({ url }) => url));
  }
}
