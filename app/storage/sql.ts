/** One SQLite connection, with promises and with each statement prepared once. */
import sqlite3 from 'sqlite3';
import { sourcesOf } from './packed-rows.ts';
import type { Queries, SqlValue } from './store.ts';

const TROUBLES: Record<string, string> = {
  SQLITE_FULL: 'the disk is full. Free some space and try again',
  SQLITE_BUSY: 'another program has locked it. Close that program and try again',
  SQLITE_CANTOPEN: 'it cannot be opened. Check its permissions',
  SQLITE_READONLY: 'it is read-only. Check its permissions',
  SQLITE_IOERR: 'the disk reported an error. Check that it has room and works',
  SQLITE_CORRUPT: 'it is damaged. Restore it from a backup',
  SQLITE_NOTADB: 'it is damaged, or not a Furrow file. Restore it from a backup',
};

export class StorageError extends Error {
  readonly code: string;
  readonly path: string;

  constructor(path: string, cause: Error & { code?: string }) {
    super(`Cannot use ${path}: ${TROUBLES[cause.code ?? ''] ?? cause.message}.`, { cause });
    this.code = cause.code ?? '';
    this.path = path;
  }
}

type Callback<T> = (error: Error | null, result?: T) => void;

export class Sql implements Queries {
  readonly #path: string;
  readonly #database: sqlite3.Database;
  readonly #statements = new Map<string, Promise<sqlite3.Statement>>();

  private constructor(path: string, database: sqlite3.Database) {
    this.#path = path;
    this.#database = database;
  }

  /** The file must exist, so that its creator decides who may read it. */
  static async open(path: string, busyTimeoutMs: number): Promise<Sql> {
    const database = await settle<sqlite3.Database>(path, (done) => {
      const mode = sqlite3.OPEN_READWRITE | sqlite3.OPEN_FULLMUTEX;
      const opening: sqlite3.Database = new sqlite3.Database(path, mode, (error) =>
        done(error, opening),
      );
    });
    database.configure('busyTimeout', busyTimeoutMs);
    const sql = new Sql(path, database);
    // Otherwise a statement with triggers keeps its journal in a file.
    await sql.script('PRAGMA temp_store = MEMORY');
    return sql;
  }

  /** Runs a statement to its end, so that it never keeps a read transaction open. */
  async all<Row = never>(sql: string, ...values: SqlValue[]): Promise<Row[]> {
    return this.#run(sql, values);
  }

  async get<Row>(sql: string, ...values: SqlValue[]): Promise<Row | undefined> {
    return (await this.#run<Row>(sql, values))[0];
  }

  async run(sql: string, ...values: SqlValue[]): Promise<void> {
    await this.#run(sql, values);
  }

  /** Any number of statements, without parameters. */
  async script(sql: string): Promise<void> {
    await settle(this.#path, (done) => this.#database.exec(sql, done));
  }

  async insertMany(into: string, rows: SqlValue[][]): Promise<void> {
    for (const { sql, values } of sourcesOf(rows)) await this.#run(`${into} ${sql}`, values);
  }

  async close(): Promise<void> {
    for (const prepared of await Promise.allSettled(this.#statements.values())) {
      if (prepared.status === 'rejected') continue;
      await settle(this.#path, (done) => prepared.value.finalize(done));
    }
    await settle(this.#path, (done) => this.#database.close(done));
  }

  async #run<Row>(sql: string, values: SqlValue[]): Promise<Row[]> {
    const statement = await (this.#statements.get(sql) ?? this.#prepare(sql));
    return settle<Row[]>(this.#path, (done) => statement.all(values, done));
  }

  #prepare(sql: string): Promise<sqlite3.Statement> {
    const prepared = settle<sqlite3.Statement>(this.#path, (done) => {
      const statement: sqlite3.Statement = this.#database.prepare(sql, (error: Error | null) => {
        if (error) this.#statements.delete(sql);
        done(error, statement);
      });
    });
    this.#statements.set(sql, prepared);
    return prepared;
  }
}

function settle<T = undefined>(path: string, start: (done: Callback<T>) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    start((error, result) =>
      error ? reject(new StorageError(path, error)) : resolve(result as T),
    );
  });
}
