/** A PostgreSQL database that behaves like one SQLite file for any number of processes. */
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { Schema } from './database.ts';
import type { Queries, SqlValue, Store } from './store.ts';

/** How long a lost connection is tried again before its caller hears of it. */
const RETRY_FOR_MS = 10_000;
const RETRY_EVERY_MS = 200;
const ROWS_PER_INSERT = 1000;

const SETTINGS = {
  application_name: 'furrow',
  connectionTimeoutMillis: 5000,
  keepAlive: true,
};

/**
 * Writers take turns, so rows become visible in the order of their positions, and what a
 * transaction has checked stays true until it commits.
 */
const beginWriting = (lock: number): string => `BEGIN ISOLATION LEVEL READ COMMITTED;
  SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off';
  SET LOCAL lock_timeout = '2s';
  SELECT pg_advisory_xact_lock(${lock})`;

const LOCK_NOT_AVAILABLE = '55P03';

/** A process that has died or frozen while it wrote must not stop the others. No timeout of PostgreSQL covers half a statement. */
const END_STUCK_WRITER = `
  SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
  WHERE locktype = 'advisory' AND objid = $1 AND granted AND datname = current_database()
    AND wait_event_type = 'Client' AND state_change < now() - interval '5 seconds'`;

const types = new pg.TypeOverrides();
for (const type of [pg.types.builtins.INT8, pg.types.builtins.NUMERIC])
  types.setTypeParser(type, Number);

/** Numbers the placeholders, quotes names that have capitals, and reads JSON lists as SQLite does. */
function translated(sql: string): string {
  let count = 0;
  return (
    sql
      .replace(/'[^']*'|\?\d*|\b[a-z]+[A-Z]\w*/g, (word) => {
        if (word.startsWith('?')) return `$${word.slice(1) || ++count}`;
        return word.startsWith("'") ? word : `"${word}"`;
      })
      // Given a subquery, the planner expects many values and scans the table.
      .replace(/(?<!NOT) IN (\(SELECT value FROM json_each\(\$\d+\)\))/g, ' = ANY (ARRAY$1)')
      .replace(/json_each\((\$\d+)\)/g, 'json_array_elements_text($1::json)')
  );
}

function queriesOf(query: (sql: string, values: SqlValue[]) => Promise<unknown[]>): Queries {
  const all = async <Row>(sql: string, ...values: SqlValue[]): Promise<Row[]> =>
    (await query(translated(sql), values)) as Row[];
  return {
    all,
    get: async <Row>(sql: string, ...values: SqlValue[]) => (await all<Row>(sql, ...values))[0],
    async run(sql, ...values) {
      await all(sql, ...values);
    },
    async insertMany(into, rows) {
      for (let start = 0; start < rows.length; start += ROWS_PER_INSERT) {
        const some = rows.slice(start, start + ROWS_PER_INSERT);
        const placeholders = some.map((row) => `(${row.map(() => '?').join()})`);
        await query(translated(`${into} VALUES ${placeholders.join()}`), some.flat());
      }
    },
  };
}

/** Classes 08 and 57 are the connection's and the operator's, and an error with no class is the network's. */
const isPassing = (error: unknown): boolean =>
  !(error instanceof pg.DatabaseError) || /^(08|57|53300|55P03)/.test(error.code ?? '');

type Preparation = (sql: Queries) => Promise<void>;

export class Postgres implements Store {
  readonly keyring = undefined;
  readonly reader = queriesOf((sql, values) =>
    this.#retrying(
      performance.now(),
      async () => (await this.#pool.query<object>(sql, values)).rows,
    ).catch(this.#explain),
  );
  /** Without the password. */
  readonly name: string;
  readonly #url: string;
  readonly #pool: pg.Pool;
  readonly #lock: number;
  readonly #prepare: Preparation | undefined;
  readonly #prepared = new WeakSet<pg.PoolClient>();
  #lastWrite: Promise<unknown> = Promise.resolve();
  #isOpen = false;

  private constructor(url: string, lock: number, prepare: Preparation | undefined) {
    this.#prepare = prepare;
    this.name = url.replace(/(?<=\/\/).*@|\?.*/g, '');
    this.#url = url;
    this.#lock = lock;
    this.#pool = new pg.Pool({ ...SETTINGS, connectionString: url, query_timeout: 30_000, types });
    // A connection that breaks fails its own query, or is replaced while it is idle.
    this.#pool
      .on('error', () => undefined)
      .on('connect', (client) => client.on('error', () => undefined));
  }

  /** `prepare` starts the first transaction of each connection, since a new one may lead to another server. */
  static async open(url: string, schema: Schema<string>, prepare?: Preparation): Promise<Postgres> {
    const store = new Postgres(url, schema.applicationId, prepare);
    try {
      await store.transaction((sql) => store.#migrate(sql, schema));
    } catch (error) {
      await store.close();
      throw error;
    }
    store.#isOpen = true;
    return store;
  }

  transaction<T>(work: (sql: Queries) => Promise<T>): Promise<T> {
    const since = performance.now();
    const result = this.#lastWrite.then(() =>
      this.#within(beginWriting(this.#lock), since, async (sql, client) => {
        // A transaction that fails takes its connection with it.
        if (this.#isOpen && !this.#prepared.has(client)) {
          this.#prepared.add(client);
          await this.#prepare?.(sql);
        }
        return work(sql);
      }),
    );
    this.#lastWrite = Promise.allSettled([result]);
    return result;
  }

  erasing<T>(work: (sql: Queries) => Promise<T>): Promise<T> {
    return this.transaction(work);
  }

  snapshot<T>(work: (sql: Queries) => Promise<T>): Promise<T> {
    return this.#within('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY', performance.now(), work);
  }

  /** Only the server knows, and says so by failing the write. */
  hasRoomFor(): Promise<boolean> {
    return Promise.resolve(true);
  }

  /** A connection of its own, not yet made, whose queries fail after `timeoutMs`. */
  newClient(timeoutMs: number): pg.Client {
    return new pg.Client({ ...SETTINGS, connectionString: this.#url, query_timeout: timeoutMs });
  }

  async close(): Promise<void> {
    this.#isOpen = false;
    for (let last; last !== this.#lastWrite;) await (last = this.#lastWrite);
    await this.#pool.end();
  }

  async #migrate(sql: Queries, { noun, migrations }: Schema<string>): Promise<void> {
    await sql.run('CREATE TABLE IF NOT EXISTS furrow_migrations (number INTEGER PRIMARY KEY)');
    const done = (await sql.all('SELECT 1 FROM furrow_migrations')).length;
    if (done > migrations.length)
      throw new Error(
        `The ${noun} in ${this.name} was written by a newer version of Furrow. Update Furrow to open it; nothing was changed.`,
      );
    for (const [index, migration] of [...migrations.entries()].slice(done)) {
      await sql.run(migration);
      await sql.run('INSERT INTO furrow_migrations VALUES (?)', index + 1);
    }
  }

  /** Only the start is tried again. A commit whose answer is lost may have happened. */
  async #within<T>(
    begin: string,
    since: number,
    work: (sql: Queries, client: pg.PoolClient) => Promise<T>,
  ): Promise<T> {
    const client = await this.#retrying(since, async () => {
      const taken = await this.#pool.connect();
      await taken.query(begin).catch(async (error: unknown) => {
        taken.release(true);
        if (error instanceof pg.DatabaseError && error.code === LOCK_NOT_AVAILABLE)
          await this.#pool.query(END_STUCK_WRITER, [this.#lock]);
        throw error;
      });
      return taken;
    }).catch(this.#explain);
    const sql = queriesOf(
      async (text, values) => (await client.query<object>(text, values).catch(this.#explain)).rows,
    );
    try {
      const result = await work(sql, client);
      await sql.run('COMMIT');
      client.release();
      return result;
    } catch (error) {
      client.release(true);
      throw error;
    }
  }

  async #retrying<T>(since: number, attempt: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        if (!this.#isOpen || !isPassing(error) || performance.now() - since > RETRY_FOR_MS)
          throw error;
        await sleep(RETRY_EVERY_MS);
      }
    }
  }

  readonly #explain = (cause: unknown): never => {
    const first: unknown = cause instanceof AggregateError ? cause.errors[0] : cause;
    throw new Error(
      `Cannot use ${this.name}: ${first instanceof Error ? first.message : String(first)}.`,
      { cause },
    );
  };
}
