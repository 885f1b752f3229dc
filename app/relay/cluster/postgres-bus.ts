/** Bus events by LISTEN and NOTIFY, which come to every node in the order of their commits. */
import { setTimeout as sleep } from 'node:timers/promises';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Postgres } from '../../storage/postgres.ts';
import type { Queries } from '../../storage/store.ts';
import type { Bus, BusEvent, BusListener, Publish } from '../database/bus.ts';
import { followTimeline, READ_TIMELINE } from './timeline.ts';

const CHANNEL = 'furrow';
/** A notification holds less than 8,000 bytes. */
const PIECE_LENGTH = 7800;
const MAX_WAITING_TRANSIENTS = 256;
/** A connection can die in silence, and would then hear nothing for ever. */
const PING_EVERY_MS = 5000;
const RECONNECT_AFTER_MS = 500;

/** Each piece starts with how many follow it. The pieces of one transaction are never parted. */
async function notify(sql: Queries, event: BusEvent[]): Promise<void> {
  if (event.length === 0) return;
  const text = Buffer.from(JSON.stringify(event)).toString('base64');
  const count = Math.ceil(text.length / PIECE_LENGTH);
  const pieces = Array.from(
    { length: count },
    (_, index) =>
      `${count - index - 1} ${text.slice(index * PIECE_LENGTH, (index + 1) * PIECE_LENGTH)}`,
  );
  await sql.run(`SELECT pg_notify('${CHANNEL}', value) FROM json_each(?)`, JSON.stringify(pieces));
}

export class PostgresBus implements Bus {
  readonly #store: Postgres;
  readonly #transients = new GroupCommit((event: BusEvent[]) => notify(this.#store.reader, event));
  #waitingTransients = 0;
  #timeline: string | undefined;

  constructor(store: Postgres) {
    this.#store = store;
  }

  transaction<T>(work: (sql: Queries, publish: Publish) => Promise<T>): Promise<T> {
    return this.#store.transaction(async (sql) => {
      const published: BusEvent[] = [];
      const result = await work(sql, (event) => published.push(event));
      await notify(sql, published);
      return result;
    });
  }

  publishTransient(event: BusEvent): void {
    if (this.#waitingTransients >= MAX_WAITING_TRANSIENTS) return;
    this.#waitingTransients += 1;
    void Promise.allSettled([this.#transients.add(event)]).then(
      () => (this.#waitingTransients -= 1),
    );
  }

  async listen(listener: BusListener): Promise<() => Promise<void>> {
    const stopping = new AbortController();
    const { signal } = stopping;
    let running: Promise<void> | undefined;
    await new Promise<void>((resolve, reject) => {
      let hasListened = false;
      const onListening = (): void => {
        hasListened = true;
        resolve();
      };
      const run = async (): Promise<void> => {
        while (!signal.aborted) {
          await this.#listenOnce(listener, signal, onListening).catch((error: unknown) => {
            if (!hasListened) throw error;
            if (!signal.aborted) listener.onError(error);
          });
          await Promise.allSettled([sleep(RECONNECT_AFTER_MS, undefined, { signal })]);
        }
      };
      running = run().catch(reject);
    });
    return async () => {
      stopping.abort();
      await Promise.all([running, this.#transients.settled()]);
    };
  }

  async #follow(timeline: string | undefined, listener: BusListener): Promise<void> {
    if (timeline === this.#timeline) return;
    await this.#store.transaction(followTimeline);
    if (this.#timeline !== undefined) await listener.onFailover();
    this.#timeline = timeline;
  }

  /** Runs until the connection fails, or an event cannot be read or acted on. */
  async #listenOnce(
    listener: BusListener,
    stopping: AbortSignal,
    onListening: () => void,
  ): Promise<void> {
    const client = this.#store.newClient(PING_EVERY_MS);
    const over = new AbortController();
    const end = (cause: unknown): void => over.abort(cause);
    let early: string[] | undefined = [];
    let text = '';
    const take = async (payload: string): Promise<void> => {
      const [following, piece = ''] = payload.split(' ');
      text += piece;
      if (following !== '0') return;
      const json = Buffer.from(text, 'base64').toString();
      text = '';
      await Promise.all((JSON.parse(json) as BusEvent[]).map((event) => listener.onEvent(event)));
    };
    stopping.addEventListener('abort', end);
    client.on('error', end).on('notification', ({ payload = '' }) => {
      if (early) early.push(payload);
      else take(payload).catch(end);
    });
    try {
      await client.connect();
      await client.query(`LISTEN ${CHANNEL}`);
      const { rows } = await client.query<{ timeline: string }>(READ_TIMELINE);
      await this.#follow(rows[0]?.timeline, listener);
      await listener.catchUp();
      for (const payload of early) take(payload).catch(end);
      early = undefined;
      onListening();
      while (!stopping.aborted) {
        over.signal.throwIfAborted();
        await client.query('SELECT');
        await Promise.allSettled([sleep(PING_EVERY_MS, undefined, { signal: over.signal })]);
      }
    } finally {
      stopping.removeEventListener('abort', end);
      await client.end();
    }
  }
}
