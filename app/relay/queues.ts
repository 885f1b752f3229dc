/** The messages that wait at the relay, one queue for each session address. */
import { ENVELOPE_RESOURCE_URL, FILE_RESOURCE_URL } from '../protocol/resources.ts';
import type { SessionAddress } from '../protocol/sstp/events.ts';
import { messageHeader } from '../protocol/sstp/message-header.ts';
import { decode } from '../protocol/wire/layout.ts';
import type { Database } from '../storage/database.ts';
import { GroupCommit } from '../storage/group-commit.ts';
import type { Page, Parcel } from '../transport/session-feeder.ts';
import { Filing, queueKeyOf, recipientOf } from './filing.ts';
import type { Deposit } from './filing.ts';
import type { RelayLimits } from './limits.ts';

const NONE = Number.MAX_SAFE_INTEGER;

export const READ_PAGE = `
  WITH candidates AS (
    SELECT position, bytes FROM messages
    WHERE queue_id = (SELECT id FROM queues WHERE recipient_url = ? AND resource_url = ? AND identity_url = ?)
      AND position > ? AND position < ? AND (expires_at IS NULL OR expires_at > ?)
    ORDER BY position LIMIT ?
  )
  SELECT position, header, iif(body_id IS NULL, payload, (SELECT payload FROM bodies WHERE id = body_id)) AS payload
  FROM (SELECT position, sum(bytes) OVER (ORDER BY position) - bytes AS before FROM candidates)
  CROSS JOIN messages USING (position)
  WHERE before < ? ORDER BY position`;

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

  /** True once the message is on disk. Otherwise its depositor says why not. */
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
    // A file's chunks never overtake the envelope that announces it.
    const before =
      address.resourceUrl === FILE_RESOURCE_URL
        ? await this.oldestEnvelope([recipientOf(address)])
        : NONE;
    const rows = await this.#database.reader.all<{
      position: number;
      header: Buffer;
      payload: Buffer;
    }>(READ_PAGE, ...queueKeyOf(address), after, before, Date.now(), count, bytes);
    return rows.map((row) => ({ ...row, header: decode(messageHeader, row.header) }));
  }

  /** The position of the oldest that waits for any of these, or else one past all that are stored. */
  async oldestEnvelope(recipientUrls: string[]): Promise<number> {
    const last = await this.lastPosition();
    const row = await this.#database.reader.get<{ position: number | null }>(
      `SELECT min((
         SELECT position FROM messages WHERE queue_id = queues.id AND (expires_at IS NULL OR expires_at > ?)
         ORDER BY position LIMIT 1
       )) AS position FROM queues WHERE recipient_url IN (SELECT value FROM json_each(?)) AND resource_url = ?`,
      Date.now(),
      JSON.stringify(recipientUrls),
      ENVELOPE_RESOURCE_URL,
    );
    return row?.position ?? last + 1;
  }

  async lastPosition(): Promise<number> {
    const row = await this.#database.reader.get<{ seq: number }>(
      "SELECT seq FROM sqlite_sequence WHERE name = 'messages'",
    );
    return row?.seq ?? 0;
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
      const { stored, addresses } = await this.#database.transaction((sql) =>
        new Filing(sql, this.#limits).file(batch),
      );
      for (const address of addresses) this.#onStored(address);
      return stored;
    } catch (error) {
      for (const { depositor } of batch) depositor.refusal = 'full';
      throw error;
    }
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
