/** Puts one batch of deposits into their queues, within one transaction. */
import { keyIdsIn, tagOf } from '../../protocol/envelope/header.ts';
import { FILE_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import type { SessionAddress } from '../../protocol/sstp/events.ts';
import { messageHeader } from '../../protocol/sstp/message-header.ts';
import { encode } from '../../protocol/wire/layout.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import type { Queries, SqlValue } from '../../storage/store.ts';
import type { RelayLimits } from '../policy/limits.ts';
import type { Rules } from '../policy/rules.ts';
import { bytesCharged, isOutdated, recipientOf } from './deposit.ts';
import type { Deposit, Depositor } from './deposit.ts';
import { destinationsOf } from './destinations.ts';
import type { Destination, Queue } from './destinations.ts';

/** Files leave the rest of a recipient's room to messages. */
const SHARE_FOR_FILES = 3 / 4;

const INSERT =
  'INSERT INTO messages (queue_id, bytes, expires_at, stored_at, tag, header, body_id, payload)';

export const DORMANT_AFTER_MS = 30 * 24 * 60 * 60 * 1000;

/** A destination, as it was when its batch had been enqueued. */
export interface DestinationState {
  readonly addresses: SessionAddress[];
  readonly keyIds: string[];
  /** For the fullest of those recipients. */
  readonly storedBytes: number;
}

export interface Enqueued {
  readonly stored: Set<Deposit>;
  /** The queues that have something new. */
  readonly addresses: SessionAddress[];
  /** Of the batch's first deposit, by recipient, if that was asked for. */
  readonly firstPositions: Map<string, number | undefined>;
  readonly destinations: Map<Depositor, DestinationState>;
  /** What the queues were charged together. */
  readonly bytes: number;
}

const stateOf = ({ queues, keyIds }: Destination): DestinationState => ({
  addresses: queues.map(({ address }) => address),
  keyIds,
  storedBytes: Math.max(...queues.map(({ holdings }) => holdings.bytes)),
});

async function cached<Key, Value>(
  cache: Map<Key, Value>,
  key: Key,
  make: () => Value | Promise<Value>,
): Promise<Value> {
  if (!cache.has(key)) cache.set(key, await make());
  return cache.get(key) as Value;
}

export const enqueueBatch = (
  sql: Queries,
  limits: RelayLimits,
  rules: Rules,
  batch: Deposit[],
): Promise<Enqueued> => new BatchWriter(sql, limits, rules).write(batch);

class BatchWriter {
  readonly #sql: Queries;
  readonly #limits: RelayLimits;
  readonly #rules: Rules;

  readonly #bodyIds = new Map<Buffer, number | null>();
  readonly #keyIds = new Map<Buffer, Set<string> | undefined>();
  readonly #rows: SqlValue[][] = [];
  readonly #firstPositions: Enqueued['firstPositions'] = new Map();
  #bytes = 0;

  constructor(sql: Queries, limits: RelayLimits, rules: Rules) {
    this.#rules = rules;
    this.#sql = sql;
    this.#limits = limits;
  }

  async write(batch: Deposit[]): Promise<Enqueued> {
    const depositors = [...new Set(batch.map(({ depositor }) => depositor))];
    for (const depositor of depositors)
      if (this.#rules.isBarred(recipientOf(depositor.address))) depositor.refusal ??= 'locked';
    const destinations = await destinationsOf(
      this.#sql,
      depositors.filter(({ refusal }) => !refusal),
      this.#limits.queuesPerRecipient,
    );

    const stored = new Set<Deposit>();
    for (const deposit of batch) {
      const destination = destinations.get(deposit.depositor);
      if (destination) deposit.depositor.refusal ??= await this.#add(deposit, destination);
      if (!deposit.depositor.refusal) stored.add(deposit);
    }
    await this.#sql.insertMany(INSERT, this.#rows);

    const queues = [...new Set([...destinations.values()].flatMap((each) => each.queues))];
    for (const { id = null, isUsed } of queues)
      if (!isUsed) await this.#sql.run('DELETE FROM queues WHERE id = ? AND bytes = 0', id);
    return {
      stored,
      addresses: queues.filter(({ isUsed }) => isUsed).map(({ address }) => address),
      firstPositions: this.#firstPositions,
      destinations: new Map(
        Array.from(destinations, ([depositor, each]) => [depositor, stateOf(each)]),
      ),
      bytes: this.#bytes,
    };
  }

  async #add(deposit: Deposit, { queues, keyIds }: Destination): Promise<Depositor['refusal']> {
    const { payload, expiresAt } = deposit;
    if (
      keyIds.length > 0 &&
      isOutdated(await cached(this.#keyIds, payload, () => keyIdsIn(payload)), keyIds)
    )
      return 'outdated';

    const header = encode(messageHeader, deposit.header);
    const bytes = bytesCharged(header, payload);
    const roomy: Queue[] = [];
    for (const queue of queues) {
      if (this.#hasRoom(queue, bytes)) roomy.push(queue);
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
        this.#rules.now,
        tagOf(payload),
        header,
        bodyId,
        isShared ? NO_BYTES : payload,
      ];
      const url = recipientOf(queue.address);
      if (deposit.isAhead) this.#firstPositions.set(url, await this.#insertAlone(row));
      else this.#rows.push(row);
      this.#bytes += bytes;
      queue.holdings.bytes += bytes;
      queue.isUsed = true;
    }
    return roomy.length > 0 ? undefined : 'full';
  }

  #hasRoom({ id, address, holdings }: Queue, bytes: number): boolean {
    const share = address.resourceUrl === FILE_RESOURCE_URL ? SHARE_FOR_FILES : 1;
    return id !== undefined && holdings.bytes + bytes <= this.#rules.quotaBytesOf(address) * share;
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

  async #insertAlone(row: SqlValue[]): Promise<number | undefined> {
    const sql = `${INSERT} VALUES (?, ?, ?, ?, ?, ?, ?, ?) RETURNING position`;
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
