import type { Logger } from 'pino';
import type { ApiEvent, Listener } from '../../api/model/events.ts';
import type { Database } from '../../storage/database.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Person } from './conversation-rows.ts';
import type { Self } from '../profile/self.ts';

/** A transaction, and what is to follow once it is on disk. */
export interface Change {
  readonly sql: Sql;
  readonly self: Self;
  readonly events: ApiEvent[];
  /** People and groups whose rows have changed. */
  readonly people: Person[];
  /** Those for whom the outbox has something new. */
  readonly audiences: Set<string>;
  /** Files whose state or transfers have changed. */
  readonly fileIds: Set<string>;
  readonly afterwards: (() => void)[];
}

/** What the parts of a client share. */
export interface ClientContext {
  readonly self: Self;
  /** The profile's folder. */
  readonly directory: string;
  readonly database: Database;
  readonly log: Logger;
  readonly emit: Listener;
  /** With `erases`, no copy of what was deleted stays in the database's log. */
  commit<T>(work: (change: Change) => Promise<T>, options?: { erases: boolean }): Promise<T>;
  /** Whether a `Person.relay` is our own. The pin decides, since only that relay has its key. */
  isHome(relay: string): boolean;
  readonly isProxyOnly: () => boolean;
  /** These two tell front ends the new value soon, once for any number of calls. */
  readonly contactChanged: (identityUrl: string) => void;
  readonly statusChanged: () => void;
  /** For work that nobody waits for. */
  readonly reporting: (what: string) => (error: unknown) => void;
}

export const refusal = (what: string, cause: string): ApiEvent => ({
  type: 'refused',
  cause: `Refused ${what}: ${cause}.`,
});
