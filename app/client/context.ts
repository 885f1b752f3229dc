import type { Logger } from 'pino';
import type { Listener } from '../api/contract.ts';
import type { Database } from '../storage/database.ts';
import type { Self } from './membership.ts';

/** What the parts of a client share. */
export interface ClientContext {
  readonly self: Self;
  readonly database: Database;
  readonly log: Logger;
  readonly emit: Listener;
  /** Whether a `Person.relay` is our own. The pin decides, since only that relay has its key. */
  isHome(relay: string): boolean;
  /** These two tell front ends the new value soon, once for any number of calls. */
  contactChanged(identityUrl: string): void;
  statusChanged(): void;
}
