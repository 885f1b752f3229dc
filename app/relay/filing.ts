/** Puts one batch of deposits into their queues, within one transaction. */
import { keyIdsIn } from '../protocol/envelope/header.ts';
import { ENVELOPE_RESOURCE_URL, FILE_RESOURCE_URL } from '../protocol/resources.ts';
import type { SessionAddress } from '../protocol/sstp/events.ts';
import { messageHeader } from '../protocol/sstp/message-header.ts';
import { encode } from '../protocol/wire/layout.ts';
import { NO_BYTES } from '../protocol/wire/writer.ts';
import type { Queries, SqlValue } from '../storage/store.ts';
import { listedDevices } from './cards.ts';
import type { RelayLimits } from './limits.ts';
import { bytesCharged, isOutdated, queueKeyOf, recipientOf } from './mail.ts';
import type { Deposit, Depositor } from './mail.ts';
import type { Rules } from './rules.ts';

/** Files leave the rest of a recipient's room to messages. */
const SHARE_FOR_FILES = 3 / 4;

const INSERT =
  'INSERT INTO messages (queue_id, bytes, expires_at, stored_at, header, body_id, payload)';

export const DORMANT_AFTER_MS = 30 * 24 * 60 * 60 * 1000;

/** Where a depositor's messages go, and the keys that they must be sealed for. */
export interface Route {
  readonly addresses: SessionAddress[];
  readonly keyIds: string[];
  /** For the fullest of those recipients. */
  readonly storedBytes: number;
}

export interface Filed {
  readonly stored: Set<Deposit>;
  /** The queues that have something new. */
  readonly addresses: SessionAddress[];
  /** Of the batch's first deposit, by recipient, if that was asked for. */
  readonly firstPositions: Map<string, number | undefined>;
  readonly routes: Map<Depositor, Route>;
  /** What the queues were charged together. */
  readonly bytes: number;
}

interface Queue {
  readonly address: SessionAddress;
  /** Undefined if the recipient has too many queues to be given another. */
  readonly id: number | undefined;
  isUsed: boolean;
}

interface Destination {
  readonly queues: Queue[];
  readonly keyIds: string[];
}

async function cached<Key, Value>(
  cache: Map<Key, Value>,
  key: Key,
  make: () => Value | Promise<Value>,
): Promise<Value> {
  if (!cache.has(key)) cache.set(key, await make());
  return cache.get(key) as Value;
}

export class Filing {
  readonly #sql: Queries;
  readonly #limits: RelayLimits;
  readonly #rules: Rules;
  readonly #destinations = new Map<Depositor, Destination>();
  readonly #storedBytes = new Map<string, number>();
  readonly #bodyIds = new Map<Buffer, number | null>();
  readonly #keyIds = new Map<Buffer, Set<string> | undefined>();
  readonly #rows: SqlValue[][] = [];
  readonly #firstPositions: Filed['firstPositions'] = new Map();
  #bytes = 0;

  constructor(sql: Queries, limits: RelayLimits, rules: Rules) {
    this.#rules = rules;
    this.#sql = sql;
    this.#limits = limits;
  }

  async file(batch: Deposit[]): Promise<Filed> {
    const stored = new Set<Deposit>();
    for (const deposit of batch) {
      deposit.depositor.refusal ??= await this.#add(deposit);
      if (!deposit.depositor.refusal) stored.add(deposit);
    }
    await this.#sql.insertMany(INSERT, this.#rows);
    const queues = [...this.#destinations.values()].flatMap((each) => each.queues);
    for (const { id = null, isUsed } of queues)
      if (!isUsed) await this.#sql.run('DELETE FROM queues WHERE id = ? AND bytes = 0', id);
    return {
      stored,
      addresses: queues.filter(({ isUsed }) => isUsed).map(({ address }) => address),
      firstPositions: this.#firstPositions,
      routes: new Map(
        Array.from(this.#destinations, ([depositor, destination]) => [
          depositor,
          this.#routeOf(destination),
        ]),
      ),
      bytes: this.#bytes,
    };
  }

  #routeOf({ queues, keyIds }: Destination): Route {
    const addresses = queues.map(({ address }) => address);
    const stored = addresses.map(
      (address) => this.#storedBytes.get(recipientOf(address)) ?? Infinity,
    );
    return { addresses, keyIds, storedBytes: Math.max(...stored) };
  }

  async #add(deposit: Deposit): Promise<Depositor['refusal']> {
    const { depositor, payload, expiresAt } = deposit;
    if (this.#rules.isBarred(recipientOf(depositor.address))) return 'locked';
    const { queues, keyIds } = await cached(this.#destinations, depositor, () =>
      this.#destinationOf(depositor.address),
    );
    if (
      keyIds.length > 0 &&
      isOutdated(await cached(this.#keyIds, payload, () => keyIdsIn(payload)), keyIds)
    )
      return 'outdated';

    const header = encode(messageHeader, deposit.header);
    const bytes = bytesCharged(header, payload);
    const roomy: Queue[] = [];
    for (const queue of queues) {
      if (queue.id !== undefined && (await this.#hasRoom(queue.address, bytes))) roomy.push(queue);
      else if (!(await this.#mayGoWithout(queue.address))) return 'full';
    }
    const isShared = deposit.isShared || queues.length > 1;
    for (const queue of roomy) {
      const bodyId = isShared
        ? await cached(this.#bodyIds, payload, () => this.#insertBody(payload))
        : null;
      const row = [
        queue.id ?? null,
        bytes,
        expiresAt,
        Date.now(),
        header,
        bodyId,
        isShared ? NO_BYTES : payload,
      ];
      const url = recipientOf(queue.address);
      if (deposit.isAhead) this.#firstPositions.set(url, await this.#insertAlone(row));
      else this.#rows.push(row);
      this.#bytes += bytes;
      this.#storedBytes.set(url, (this.#storedBytes.get(url) ?? 0) + bytes);
      queue.isUsed = true;
    }
    return roomy.length > 0 ? undefined : 'full';
  }

  /** A device asks for the chunks that it lacks. One that is never switched on again must not stop its owner's mail. */
  async #mayGoWithout({ resourceUrl, deviceUrl }: SessionAddress): Promise<boolean> {
    if (resourceUrl === FILE_RESOURCE_URL) return true;
    return !(await this.#sql.get(
      'SELECT 1 FROM devices WHERE url = ? AND last_seen > ?',
      deviceUrl,
      Date.now() - DORMANT_AFTER_MS,
    ));
  }

  /** Furrow's own messages to an identity go to each device on its card. */
  async #destinationOf(address: SessionAddress): Promise<Destination> {
    const { resourceUrl, identityUrl, deviceUrl } = address;
    const isCopied =
      deviceUrl === '' && [ENVELOPE_RESOURCE_URL, FILE_RESOURCE_URL].includes(resourceUrl);
    const devices = isCopied ? await listedDevices(this.#sql, identityUrl) : [];
    const queues: Queue[] = [];
    for (const each of devices.length > 0
      ? devices.map(({ url }) => ({ ...address, deviceUrl: url }))
      : [address])
      queues.push({ address: each, id: await this.#queueFor(each), isUsed: false });
    return {
      queues,
      keyIds: resourceUrl === ENVELOPE_RESOURCE_URL ? devices.map(({ keyId }) => keyId) : [],
    };
  }

  async #hasRoom(address: SessionAddress, bytes: number): Promise<boolean> {
    const url = recipientOf(address);
    const before = await cached(this.#storedBytes, url, async () => {
      const row = await this.#sql.get<{ bytes: number | null }>(
        'SELECT sum(bytes) AS bytes FROM queues WHERE recipient_url = ?',
        url,
      );
      return row?.bytes ?? 0;
    });
    const share = address.resourceUrl === FILE_RESOURCE_URL ? SHARE_FOR_FILES : 1;
    return before + bytes <= this.#rules.quotaBytesOf(address) * share;
  }

  async #queueFor(address: SessionAddress): Promise<number | undefined> {
    const row =
      (await this.#sql.get<{ id: number }>(
        'SELECT id FROM queues WHERE recipient_url = ? AND resource_url = ? AND identity_url = ?',
        ...queueKeyOf(address),
      )) ??
      (await this.#sql.get<{ id: number }>(
        `INSERT INTO queues (recipient_url, resource_url, identity_url, device_url)
         SELECT ?1, ?2, ?3, ?4 WHERE (SELECT count(*) FROM queues WHERE recipient_url = ?1) < ?5
         RETURNING id`,
        ...queueKeyOf(address),
        address.deviceUrl,
        this.#limits.queuesPerRecipient,
      ));
    return row?.id;
  }

  async #insertAlone(row: SqlValue[]): Promise<number | undefined> {
    const sql = `${INSERT} VALUES (?, ?, ?, ?, ?, ?, ?) RETURNING position`;
    return (await this.#sql.get<{ position: number }>(sql, ...row))?.position;
  }

  async #insertBody(payload: Buffer): Promise<number | null> {
    const row = await this.#sql.get<{ id: number }>(
      'INSERT INTO bodies (payload) VALUES (?) RETURNING id',
      payload,
    );
    return row?.id ?? null;
  }
}
