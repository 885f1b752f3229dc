/** The messages that wait at the relay, one queue for each session address. */

import { setImmediate } from 'node:timers/promises';
import type { Logger } from 'pino';
import { ENVELOPE_RESOURCE_URL, FILE_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import type { SessionAddress } from '../../protocol/sstp/events.ts';
import { messageHeader } from '../../protocol/sstp/message-header.ts';
import { decode, encode } from '../../protocol/wire/layout.ts';
import type { Page, StoredMessage } from '../../sessions/send-window.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import { KEYS, lookup } from '../../storage/lookup.ts';
import type { Store } from '../../storage/store.ts';
import type { Bus } from '../database/bus.ts';
import type { RelayLimits } from '../policy/limits.ts';
import type { Rules } from '../policy/rules.ts';
import type { CutThrough } from './cut-through.ts';
import { bytesCharged, queueColumnsOf, recipientOf } from './deposit.ts';
import type { Deposit } from './deposit.ts';
import { enqueueBatch } from './enqueue.ts';
import type { Enqueued } from './enqueue.ts';

/** Not read from the database, where making a buffer is most of what a row costs. */
const PLAIN_HEADER = encode(messageHeader, {});
/** What is collected within this long is deleted together, and so holds up fewer deposits. */
const DELETE_AFTER_MS = 50;
const NONE = Number.MAX_SAFE_INTEGER;

export const READ_PAGE = `
  WITH candidates AS (
    SELECT position, bytes FROM messages
    WHERE queue_id = (SELECT id FROM queues WHERE recipient_url = ? AND resource_url = ? AND identity_url = ?)
      AND position > ? AND position < ? AND (expires_at IS NULL OR expires_at > ?)
    ORDER BY position LIMIT ?
  )
  SELECT messages.position, CASE WHEN header <> ? THEN header END AS header, coalesce((SELECT payload FROM bodies WHERE id = body_id), payload) AS payload
  FROM (SELECT position, sum(bytes) OVER (ORDER BY position) - bytes AS before FROM candidates) AS page
  CROSS JOIN messages
  WHERE messages.position = page.position AND before < ? ORDER BY messages.position`;

const DAY_MS = 24 * 60 * 60 * 1000;

export interface QueueParts {
  readonly database: Store;
  readonly bus: Bus;
  readonly limits: RelayLimits;
  readonly rules: Rules;
  readonly cutThrough: CutThrough | undefined;
  readonly log: Logger;
}

export class Queues {
  /** Since this process started. */
  readonly counts = { stored: 0, collected: 0, refused: 0 };
  readonly addressesWaitingFor: (recipientUrl: string) => Promise<SessionAddress[]>;
  readonly #parts: QueueParts;
  readonly #database: Store;
  readonly #deposits = new GroupCommit((batch: Deposit[]) => this.#store(batch));
  readonly #removals = new GroupCommit<undefined>(() => this.#delete());
  /** Collected, and not read again. They stay for longer if the disk is full or the database is away. */
  readonly #undeleted = new Set<number>();
  #timer: NodeJS.Timeout | undefined;
  #isDeletingStuck = false;

  constructor(parts: QueueParts) {
    this.#parts = parts;
    this.#database = parts.database;
    this.addressesWaitingFor = lookup(
      parts.database.reader,
      `SELECT recipient_url AS key, resource_url AS resourceUrl, identity_url AS identityUrl, device_url AS deviceUrl
       FROM queues WHERE recipient_url IN ${KEYS}`,
    );
  }

  /** True once the message is on disk. Otherwise its depositor says why not. */
  async deposit(deposit: Deposit): Promise<boolean> {
    const isAlone = this.#deposits.isIdle;
    const enqueuing = this.#deposits.add(deposit);
    if (isAlone) this.#parts.cutThrough?.pass(deposit, enqueuing);
    return (await enqueuing)?.stored.has(deposit) ?? false;
  }

  remove(positions: number[]): void {
    this.counts.collected += positions.length;
    for (const position of positions) this.#undeleted.add(position);
    this.#timer ??= setTimeout(() => void this.#removals.add(undefined), DELETE_AFTER_MS);
  }

  async read(address: SessionAddress, { after, count, bytes }: Page): Promise<StoredMessage[]> {
    // A read may find what is deleted, and so forgotten here, before it returns.
    const collected = after === 0 ? new Set(this.#undeleted) : this.#undeleted;
    let before = NONE;
    // A file's chunks never overtake the envelope that announces it.
    if (address.resourceUrl === FILE_RESOURCE_URL)
      before = Math.min(
        (await this.lastPosition()) + 1,
        await this.oldestEnvelope([recipientOf(address)]),
      );
    const rows = await this.#database.reader.all<{
      position: number;
      header: Buffer | null;
      payload: Buffer;
    }>(
      READ_PAGE,
      ...queueColumnsOf(address),
      after,
      before,
      Date.now(),
      count,
      PLAIN_HEADER,
      bytes,
    );
    const waiting = rows.filter(({ position }) => !collected.has(position));
    const last = rows.at(-1);
    if (last && waiting.length === 0)
      return this.read(address, { after: last.position, count, bytes });
    const readBytes = rows.reduce(
      (sum, row) => sum + bytesCharged(row.header ?? PLAIN_HEADER, row.payload),
      0,
    );
    const isAll = rows.length < count && readBytes < bytes;
    return waiting.map(({ position, header, payload }) => ({
      position,
      header: header ? decode(messageHeader, header) : {},
      payload,
      isLast: isAll && position === last?.position,
    }));
  }

  /** The position of the oldest that waits for any of these, or else one past every position. */
  async oldestEnvelope(recipientUrls: string[]): Promise<number> {
    const row = await this.#database.reader.get<{ position: number | null }>(
      `SELECT min((
         SELECT position FROM messages WHERE queue_id = queues.id AND (expires_at IS NULL OR expires_at > ?)
           AND position NOT IN (SELECT CAST(value AS BIGINT) FROM json_each(?))
         ORDER BY position LIMIT 1
       )) AS position FROM queues WHERE recipient_url IN (SELECT value FROM json_each(?)) AND resource_url = ?`,
      Date.now(),
      JSON.stringify([...this.#undeleted]),
      JSON.stringify(recipientUrls),
      ENVELOPE_RESOURCE_URL,
    );
    return row?.position ?? NONE;
  }

  async lastPosition(): Promise<number> {
    const row = await this.#database.reader.get<{ last: number | null }>(
      'SELECT max(position) AS last FROM messages',
    );
    return row?.last ?? 0;
  }

  /** Deletes what has outlived its own TTL, which is never read, or the relay's lifetimes. */
  async sweep(): Promise<void> {
    const { purgeEnabled, deviceLifetimeDays, identityLifetimeDays } = this.#parts.rules.policy;
    await this.#removals.add(undefined);
    await this.#parts.bus.transaction(async (sql, publish) => {
      await sql.run('DELETE FROM messages WHERE expires_at <= ?', Date.now());
      // A message can slip in between a removal and our hearing of it.
      await sql.run(
        `DELETE FROM messages WHERE queue_id IN (
           SELECT queues.id FROM invitations JOIN identities USING (account_url) JOIN queues ON recipient_url = identities.url
           WHERE standing = 'removed'
         )`,
      );
      if (!purgeEnabled) return;
      for (const [test, days] of [
        ['<>', deviceLifetimeDays],
        ['=', identityLifetimeDays],
      ] as const) {
        // Positions rise with time, so only the old end of the table is read.
        const OLD = `FROM messages
           WHERE position < coalesce((SELECT position FROM messages WHERE stored_at > ? ORDER BY position LIMIT 1), ${NONE})
             AND EXISTS (SELECT 1 FROM queues WHERE id = queue_id AND device_url ${test} '')`;
        const bornBefore = Math.round(Date.now() - days * DAY_MS);
        if (!(await sql.get(`SELECT 1 ${OLD} LIMIT 1`, bornBefore))) continue;
        await sql.run(`DELETE ${OLD}`, bornBefore);
        publish({ type: 'rules' });
      }
    });
  }

  async settled(): Promise<void> {
    await Promise.all([this.#deposits.settled(), this.#removals.add(undefined)]);
  }

  /** A failure refuses these messages, and leaves their connections open to collect. */
  async #store(batch: Deposit[]): Promise<Enqueued | undefined> {
    const { bus, limits, rules, cutThrough, log } = this.#parts;
    let enqueued: Enqueued | undefined;

    // What went ahead gets to its socket first.
    if (batch[0]?.isAhead) await setImmediate();
    if (this.#isDeletingStuck) await this.#removals.add(undefined);
    try {
      const bytes = [...new Set(batch.map(({ payload }) => payload))].reduce(
        (sum, { length }) => sum + length,
        0,
      );
      if (!(await this.#database.hasRoomFor(bytes))) throw new Error('The disk is nearly full.');
      enqueued = await bus.transaction(async (sql, publish) => {
        const result = await enqueueBatch(sql, limits, rules, batch);
        if (result.addresses.length > 0) publish({ type: 'stored', addresses: result.addresses });
        return result;
      });
      cutThrough?.learn(enqueued);
    } catch (error) {
      for (const { depositor } of batch) depositor.refusal = 'unwritable';
      log.error(error, 'cannot store messages');
    }
    const stored = enqueued?.stored.size ?? 0;
    this.counts.stored += stored;
    this.counts.refused += batch.length - stored;
    return enqueued;
  }

  async #delete(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const positions = [...this.#undeleted];
    if (positions.length === 0) return;
    try {
      await this.#database.transaction((sql) =>
        sql.run(
          'DELETE FROM messages WHERE position IN (SELECT CAST(value AS BIGINT) FROM json_each(?))',
          JSON.stringify(positions),
        ),
      );
      for (const position of positions) this.#undeleted.delete(position);
      this.#isDeletingStuck = false;
    } catch (error) {
      this.#isDeletingStuck = true;
      this.#parts.log.error(error, 'cannot delete collected messages');
    }
  }
}
