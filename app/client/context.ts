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
  /** These two tell front ends the new value soon, once for any number of calls. */
  contactChanged(identityUrl: string): void;
  statusChanged(): void;
}
