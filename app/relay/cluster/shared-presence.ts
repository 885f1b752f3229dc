/**
 * Presence across nodes. What a device publishes goes to the database, and every node, this one
 * too, tells its watchers when it hears of that. So all see the same changes in the same order.
 */
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import type { Presence } from '../../protocol/presence/messages.ts';
import { PresenceTable } from '../../protocol/presence/presence-table.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Queries } from '../../storage/store.ts';
import type { Bus, Publish } from '../database/bus.ts';

const BEAT_EVERY_MS = 4000;
/** With one beat to notice it, and a frozen node's lock to time out, that is under 30 seconds. */
const DEAD_AFTER_SECONDS = 15;

export class SharedPresence extends PresenceTable {
  readonly #nodeId = randomUUID();
  readonly #bus: Bus;
  readonly #log: Logger;
  readonly #own = new Map<string, { presence: Presence; publisher: object }>();
  readonly #unsaved = new Set<string>();
  readonly #saves = new GroupCommit<undefined>(() => this.#save());
  readonly #beat = setInterval(() => void this.#saves.add(undefined), BEAT_EVERY_MS);

  #savedAt = -Infinity;
  /** After an outage of the database, the other nodes need a beat or two to show that they live. */
  #patientUntil = 0;

  constructor(bus: Bus, log: Logger) {
    super();
    this.#bus = bus;
    this.#log = log;
  }

  override publish(deviceUrl: string, presence: Presence, publisher: object): void {
    this.#own.set(deviceUrl, { presence, publisher });
    this.#changed(deviceUrl);
  }

  override withdraw(deviceUrl: string, publisher: object): void {
    if (this.#own.get(deviceUrl)?.publisher !== publisher) return;
    this.#own.delete(deviceUrl);
    this.#changed(deviceUrl);
  }

  onEvent(deviceUrl: string, presence: Presence | null): void {
    if (!presence) super.withdraw(deviceUrl, this);
    else if (JSON.stringify(presence) !== JSON.stringify(this.presenceOf(deviceUrl)))
      super.publish(deviceUrl, presence, this);
  }

  async catchUp(sql: Queries): Promise<void> {
    const rows = await sql.all<{ url: string; presence: string }>(
      'SELECT device_url AS url, presence FROM presence',
    );
    const present = new Set(rows.map(({ url }) => url));
    for (const url of this.deviceUrls) if (!present.has(url)) this.onEvent(url, null);
    for (const { url, presence } of rows) this.onEvent(url, JSON.parse(presence) as Presence);
  }

  async stop(): Promise<void> {
    clearInterval(this.#beat);
    await this.#saves.settled();
  }

  #changed(deviceUrl: string): void {
    this.#unsaved.add(deviceUrl);
    void this.#saves.add(undefined);
  }

  /** What fails is saved with the next beat. */
  async #save(): Promise<void> {
    const urls = [...this.#unsaved];
    this.#unsaved.clear();
    try {
      await this.#bus.transaction(async (sql, publish) => {
        await this.#showLife(sql, publish);
        await this.#write(
          sql,
          publish,
          urls,
          'UPDATE SET node_id = excluded.node_id, presence = excluded.presence',
        );
        // A device that has moved to another node has that node's row by now.
        const gone = await sql.all<{ url: string }>(
          'DELETE FROM presence WHERE node_id = ? AND device_url IN (SELECT value FROM json_each(?)) RETURNING device_url AS url',
          this.#nodeId,
          JSON.stringify(urls.filter((url) => !this.#own.has(url))),
        );
        for (const { url } of gone) publish({ type: 'presence', deviceUrl: url, presence: null });
      });
    } catch (error) {
      for (const url of urls) this.#unsaved.add(url);
      this.#log.error(error, 'cannot save presence');
    }
  }

  /** Any node takes the devices of a dead one offline. One that was only thought dead puts its own back. */
  async #showLife(sql: Queries, publish: Publish): Promise<void> {
    const isKnown = await sql.get(
      'UPDATE nodes SET seen_at = clock_timestamp() WHERE id = ? RETURNING 1',
      this.#nodeId,
    );
    if (performance.now() - this.#savedAt > DEAD_AFTER_SECONDS * 1000 - BEAT_EVERY_MS)
      this.#patientUntil = performance.now() + 2 * BEAT_EVERY_MS;
    this.#savedAt = performance.now();
    const gone =
      performance.now() < this.#patientUntil
        ? []
        : await sql.all<{ url: string }>(
            `WITH dead AS (DELETE FROM nodes WHERE seen_at < clock_timestamp() - make_interval(secs => ?) RETURNING id)
       DELETE FROM presence WHERE node_id IN (SELECT id FROM dead) RETURNING device_url AS url`,
            DEAD_AFTER_SECONDS,
          );
    for (const { url } of gone) publish({ type: 'presence', deviceUrl: url, presence: null });
    if (isKnown) return;
    await sql.run('INSERT INTO nodes VALUES (?, clock_timestamp())', this.#nodeId);
    await this.#write(sql, publish, [...this.#own.keys()], 'NOTHING');
  }

  async #write(sql: Queries, publish: Publish, urls: string[], onConflict: string): Promise<void> {
    const rows = urls.flatMap((url) =>
      this.#own.has(url) ? [[url, JSON.stringify(this.#own.get(url)?.presence)]] : [],
    );
    if (rows.length === 0) return;
    const written = await sql.all<{ url: string; presence: string }>(
      `INSERT INTO presence SELECT value::json ->> 0, ?, value::json ->> 1 FROM json_each(?)
       ON CONFLICT (device_url) DO ${onConflict} RETURNING device_url AS url, presence`,
      this.#nodeId,
      JSON.stringify(rows),
    );
    for (const { url, presence } of written)
      publish({ type: 'presence', deviceUrl: url, presence: JSON.parse(presence) as Presence });
  }
}
