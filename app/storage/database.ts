/** A durable SQLite file: its migrations, one writer at a time, and a reader that sees only commits. */
import { statfs } from 'node:fs/promises';
import type { Keyring } from './keyring.ts';
import { ensurePrivateFile } from './private-files.ts';
import { Sql } from './sql.ts';
import type { Store } from './store.ts';

/** Statements, or code for what SQL cannot compute. */
export type Migration = string | ((sql: Sql) => Promise<void>);

export interface Schema<Step = Migration> {
  /** What the file is to a person, such as "profile". */
  readonly noun: string;
  readonly applicationId: number;
  /** Then only `erasing` overwrites freed pages. That takes as much room in the log as they had. */
  readonly holdsOnlyCiphertext?: true;
  /** Migration N takes a file from version N - 1 to N. A released one never changes. */
  readonly migrations: readonly Step[];
}

const BUSY_TIMEOUT_MS = 10_000;

/** Deleting writes to the log, so a disk that is quite full could never be emptied. */
const RESERVE_BYTES = 64 * 1024 * 1024;
const MEASURE_EVERY_MS = 1000;

const usualErasure = ({ holdsOnlyCiphertext }: Schema): string =>
  `PRAGMA secure_delete = ${holdsOnlyCiphertext ? 'FAST' : 'ON'}`;

export class Database implements Store {
  readonly reader: Sql;
  /** Protects this file's secrets. */
  readonly keyring: Keyring | undefined;
  readonly #path: string;
  readonly #schema: Schema;
  readonly #writer: Sql;
  #hasLeftovers = false;
  #room = { bytes: 0, at: -Infinity };
  #lastWrite: Promise<unknown> = Promise.resolve();

  private constructor(
    path: string,
    schema: Schema,
    reader: Sql,
    writer: Sql,
    keyring: Keyring | undefined,
  ) {
    this.#path = path;
    this.#schema = schema;
    this.keyring = keyring;
    this.reader = reader;
    this.#writer = writer;
  }

  static async open(path: string, schema: Schema, keyring?: Keyring): Promise<Database> {
    await ensurePrivateFile(path);
    const writer = await Sql.open(path, BUSY_TIMEOUT_MS);
    try {
      // The version is checked before anything is written, so a file that isn't ours stays as it is.
      const isCurrent = (await versionOf(writer, path, schema)) === schema.migrations.length;
      await writer.script(
        `PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;
         ${usualErasure(schema)}`,
      );
      if (!isCurrent) await inTransaction(writer, () => migrate(writer, path, schema));
      return new Database(path, schema, await Sql.open(path, BUSY_TIMEOUT_MS), writer, keyring);
    } catch (error) {
      await writer.close();
      throw error;
    }
  }

  /** Resolves once all of `work` is on disk. If it fails, none of it is. */
  transaction<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.#inTurn(async () => {
      const result = await inTransaction(this.#writer, work);
      if (this.#hasLeftovers) await this.#emptyLog();
      return result;
    });
  }

  /** A transaction after which the log is emptied, because that has copies of what was deleted. */
  erasing<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.#inTurn(async () => {
      await this.#writer.script('PRAGMA secure_delete = ON');
      const result = await inTransaction(this.#writer, work).finally(() =>
        this.#writer.script(usualErasure(this.#schema)),
      );
      await this.#emptyLog();
      return result;
    });
  }

  /** For a transaction that did not know beforehand that it would delete something. */
  eraseLog(): Promise<void> {
    return this.#inTurn(() => this.#emptyLog());
  }

  async snapshot<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    const sql = await Sql.open(this.#path, BUSY_TIMEOUT_MS);
    try {
      await sql.run('BEGIN');
      return await work(sql);
    } finally {
      await sql.close();
    }
  }

  async hasRoomFor(bytes: number): Promise<boolean> {
    if (this.#room.bytes < bytes || performance.now() - this.#room.at > MEASURE_EVERY_MS) {
      const { bsize, bavail, blocks } = await statfs(this.#path);
      const unused = await this.reader.get<{ bytes: number }>(
        'SELECT freelist_count * page_size AS bytes FROM pragma_freelist_count, pragma_page_size',
      );
      const reserve = Math.min(RESERVE_BYTES, (blocks * bsize) / 4);
      this.#room = {
        bytes: bavail * bsize + (unused?.bytes ?? 0) - reserve,
        at: performance.now(),
      };
    }
    // The log holds a second copy for a while.
    this.#room.bytes -= 2 * bytes;
    return this.#room.bytes + bytes >= 0;
  }

  /** A consistent copy, in a new private file. */
  async copyTo(path: string): Promise<void> {
    await ensurePrivateFile(path);
    await this.#inTurn(() => this.#writer.run('VACUUM INTO ?', path));
  }

  /** Waits for every write, also for those that the others lead to. */
  async settled(): Promise<void> {
    for (let last; last !== this.#lastWrite;) await (last = this.#lastWrite);
  }

  async close(): Promise<void> {
    await this.settled();
    await this.reader.close();
    await this.#writer.close();
  }

  /** A reader can be in the way, and then the next write tries again. */
  async #emptyLog(): Promise<void> {
    const outcome = await this.#writer
      .get<{ busy: number }>('PRAGMA wal_checkpoint(TRUNCATE)')
      .catch(() => undefined);
    this.#hasLeftovers = outcome?.busy !== 0;
  }

  #inTurn<T>(write: () => Promise<T>): Promise<T> {
    const result = this.#lastWrite.then(write);
    this.#lastWrite = Promise.allSettled([result]);
    return result;
  }
}

async function inTransaction<T>(sql: Sql, work: (sql: Sql) => Promise<T>): Promise<T> {
  await sql.run('BEGIN IMMEDIATE');
  try {
    const result = await work(sql);
    await sql.run('COMMIT');
    return result;
  } catch (error) {
    // After some errors SQLite has rolled back already, and then ROLLBACK itself fails.
    await Promise.allSettled([sql.run('ROLLBACK')]);
    throw error;
  }
}

async function versionOf(sql: Sql, path: string, schema: Schema): Promise<number> {
  const { version = 0, id = 0 } =
    (await sql.get<{ version: number; id: number }>(
      'SELECT user_version AS version, application_id AS id FROM pragma_user_version, pragma_application_id',
    )) ?? {};
  if (version > 0 && id !== schema.applicationId) {
    throw new Error(`${path} is not a Furrow ${schema.noun}. Choose another folder.`);
  }
  if (version > schema.migrations.length) {
    throw new Error(
      `The ${schema.noun} in ${path} was written by a newer version of Furrow. Update Furrow to open it; nothing was changed.`,
    );
  }
  return version;
}

async function migrate(sql: Sql, path: string, schema: Schema): Promise<void> {
  for (const migration of schema.migrations.slice(await versionOf(sql, path, schema))) {
    await (typeof migration === 'string' ? sql.script(migration) : migration(sql));
  }
  await sql.script(
    `PRAGMA application_id = ${schema.applicationId}; PRAGMA user_version = ${schema.migrations.length}`,
  );
}
