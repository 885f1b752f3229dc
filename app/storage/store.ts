/** What SQLite and PostgreSQL both offer. Statements are written in the SQL that the two share, with `?` or `?1` for values. */
import type { Keyring } from './keyring.ts';

export type SqlValue = string | number | Buffer | null;

export interface Queries {
  all<Row = never>(sql: string, ...values: SqlValue[]): Promise<Row[]>;
  get<Row>(sql: string, ...values: SqlValue[]): Promise<Row | undefined>;
  run(sql: string, ...values: SqlValue[]): Promise<void>;
  /** `into` is "INSERT INTO table (columns)". */
  insertMany(into: string, rows: SqlValue[][]): Promise<void>;
}

export interface Store {
  /** Sees only commits. */
  readonly reader: Queries;
  readonly keyring: Keyring | undefined;
  /** Resolves once all of `work` is on disk. No two run at a time, in any process. */
  transaction<T>(work: (sql: Queries) => Promise<T>): Promise<T>;
  /** A transaction that leaves as few copies of what it deletes as the database allows. */
  erasing<T>(work: (sql: Queries) => Promise<T>): Promise<T>;
  /** Reads the store as it is at one moment, and holds up no writer. */
  snapshot<T>(work: (sql: Queries) => Promise<T>): Promise<T>;
  /** Whether this much more would still leave the room that deleting needs. */
  hasRoomFor(bytes: number): Promise<boolean>;
  close(): Promise<void>;
}
