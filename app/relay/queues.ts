/** The messages that wait at the relay, one queue for each session address. Payloads are opaque. */
import type { Message, SessionAddress } from '../protocol/sstp/events.ts';
import { messageHeader } from '../protocol/sstp/message-header.ts';
import { decode, encode } from '../protocol/wire/layout.ts';
import { NO_BYTES } from '../protocol/wire/writer.ts';
import type { Database } from '../storage/database.ts';
import { GroupCommit } from '../storage/group-commit.ts';
import type { Sql, SqlValue } from '../storage/sql.ts';
import type { Page, Parcel } from '../transport/session-feeder.ts';
import type { RelayLimits } from './limits.ts';

/** Charged for each message on top of its bytes, so that empty ones are not free. */
const ROW_OVERHEAD_BYTES = 128;

export const recipientOf = (address: SessionAddress): string =>
  address.deviceUrl || address.identityUrl;

/** One sender's session. Once a message of it is refused, so is each later one: a queue has no gaps. */
export interface Depositor {
  readonly address: SessionAddress;
  isRefused: boolean;
}

export interface Deposit extends Message {
  readonly depositor: Depositor;
  readonly expiresAt: number | null;
  /** Deposits that are made together with the very same payload then store it once. */
  readonly isShared: boolean;
}

export const READ_PAGE = `
  WITH candidates AS (
    SELECT position, bytes FROM messages
    WHERE queue_id = (SELECT id FROM queues WHERE recipient_url = ? AND resource_url = ? AND identity_url = ?)
      AND position > ? AND (expires_at IS NULL OR expires_at > ?)
    ORDER BY position LIMIT ?
  )
  SELECT position, header, iif(body_id IS NULL, payload, (SELECT payload FROM bodies WHERE id = body_id)) AS payload
  FROM (SELECT position, sum(bytes) OVER (ORDER BY position) - bytes AS before FROM candidates)
  CROSS JOIN messages USING (position)
  WHERE before < ? ORDER BY position`;

const keyOf = (address: SessionAddress): string[] => [
  recipientOf(address),
  address.resourceUrl,
  address.identityUrl,
];

export class Queues {
  readonly #database: Database;
  readonly #limits: RelayLimits;
  readonly #onStored: (address: SessionAddress) => void;
  readonly #deposits = new GroupCommit((batch: Deposit[]) => this.#store(batch));
  readonly #removals = new GroupCommit((batch: number[][]) => this.#delete(batch.flat()));

  constructor(
    database: Database,
    limits: RelayLimits,
    onStored: (address: SessionAddress) => void,
  ) {
    this.#database = database;
    this.#limits = limits;
    this.#onStored = onStored;
  }

  /** True once the message is on disk. False if its recipient has no room for it. */
  async deposit(deposit: Deposit): Promise<boolean> {
    return (await this.#deposits.add(deposit)).has(deposit);
  }

  remove(positions: number[]): Promise<void> {
    return this.#removals.add(positions);
  }

  async addressesWaitingFor(recipientUrl: string): Promise<SessionAddress[]> {
    return this.#database.reader.all<SessionAddress>(
      `SELECT resource_url AS resourceUrl, identity_url AS identityUrl, device_url AS deviceUrl
       FROM queues WHERE recipient_url = ?`,
      recipientUrl,
    );
  }

  async read(address: SessionAddress, { after, count, bytes }: Page): Promise<Parcel[]> {
    // Reading from the start must not find again what has just been acknowledged.
    if (after === 0) await this.#removals.settled();
    const rows = await this.#database.reader.all<{
      position: number;
      header: Buffer;
      payload: Buffer;
    }>(READ_PAGE, ...keyOf(address), after, Date.now(), count, bytes);
    return rows.map((row) => ({ ...row, header: decode(messageHeader, row.header) }));
  }

  /** Expired messages are never read. This only gives back their space. */
  sweep(): Promise<void> {
    return this.#database.transaction((sql) =>
      sql.run('DELETE FROM messages WHERE expires_at <= ?', Date.now()),
    );
  }

  async settled(): Promise<void> {
    await Promise.all([this.#deposits.settled(), this.#removals.settled()]);
  }

  async #store(batch: Deposit[]): Promise<Set<Deposit>> {
    try {
      const stored = await this.#database.transaction((sql) => this.#insert(sql, batch));
      for (const { address } of new Set(Array.from(stored, ({ depositor }) => depositor)))
        this.#onStored(address);
      return stored;
    } catch (error) {
      for (const { depositor } of batch) depositor.isRefused = true;
      throw error;
    }
  }

  async #insert(sql: Sql, batch: Deposit[]): Promise<Set<Deposit>> {
    const queueIds = new Map<Depositor, number | undefined>();
    const room = new Map<string, number>();
    const bodyIds = new Map<Buffer, number | null>();
    const stored = new Set<Deposit>();
    const rows: SqlValue[][] = [];
    for (const deposit of batch) {
      const { depositor, payload } = deposit;
      if (depositor.isRefused) continue;
      const recipientUrl = recipientOf(depositor.address);
      if (!queueIds.has(depositor))
        queueIds.set(depositor, await this.#queueFor(sql, depositor.address));
      const queueId = queueIds.get(depositor);
      const header = encode(messageHeader, deposit.header);
      const bytes = header.length + payload.length + ROW_OVERHEAD_BYTES;
      const left = room.get(recipientUrl) ?? (await this.#roomOf(sql, recipientUrl));
      if (queueId === undefined || bytes > left) {
        depositor.isRefused = true;
        continue;
      }
      room.set(recipientUrl, left - bytes);
      if (deposit.isShared && !bodyIds.has(payload))
        bodyIds.set(payload, await insertBody(sql, payload));
      const bodyId = bodyIds.get(payload) ?? null;
      rows.push([
        queueId,
        bytes,
        deposit.expiresAt,
        header,
        bodyId,
        bodyId === null ? payload : NO_BYTES,
      ]);
      stored.add(deposit);
    }
    await sql.insertMany(
      'INSERT INTO messages (queue_id, bytes, expires_at, header, body_id, payload)',
      rows,
    );
    for (const [{ isRefused }, queueId = null] of queueIds) {
      if (isRefused) await sql.run('DELETE FROM queues WHERE id = ? AND bytes = 0', queueId);
    }
    return stored;
  }

  async #roomOf(sql: Sql, recipientUrl: string): Promise<number> {
    const row = await sql.get<{ bytes: number }>(
      'SELECT total(bytes) AS bytes FROM queues WHERE recipient_url = ?',
      recipientUrl,
    );
    return this.#limits.storedBytesPerRecipient - (row?.bytes ?? 0);
  }

  /** Undefined if the recipient has too many queues to be given another. */
  async #queueFor(sql: Sql, address: SessionAddress): Promise<number | undefined> {
    const row =
      (await sql.get<{ id: number }>(
        'SELECT id FROM queues WHERE recipient_url = ? AND resource_url = ? AND identity_url = ?',
        ...keyOf(address),
      )) ??
      (await sql.get<{ id: number }>(
        `INSERT INTO queues (recipient_url, resource_url, identity_url, device_url)
         SELECT ?1, ?2, ?3, ?4 WHERE (SELECT count(*) FROM queues WHERE recipient_url = ?1) < ?5
         RETURNING id`,
        ...keyOf(address),
        address.deviceUrl,
        this.#limits.queuesPerRecipient,
      ));
    return row?.id;
  }

  #delete(positions: number[]): Promise<void> {
    return this.#database.transaction((sql) =>
      sql.run(
        'DELETE FROM messages WHERE position IN (SELECT value FROM json_each(?))',
        JSON.stringify(positions),
      ),
    );
  }
}

async function insertBody(sql: Sql, payload: Buffer): Promise<number | null> {
  const row = await sql.get<{ id: number }>(
    'INSERT INTO bodies (payload) VALUES (?) RETURNING id',
    payload,
  );
  return row?.id ?? null;
}
