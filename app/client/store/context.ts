import type { Logger } from 'pino';
import type { ApiEvent, Listener } from '../../api/model/events.ts';
import type { Database } from '../../storage/database.ts';
import type { Self } from '../profile/self.ts';
import type { Commits } from './commits.ts';

/** What the parts of a client share. */
export interface ClientContext {
  readonly self: Self;
  /** The profile's folder. */
  readonly folder: string;
  readonly database: Database;
  readonly log: Logger;
  readonly emit: Listener;
  readonly commit: Commits['commit'];
  /** Calls the subscriber after every commit, with what it changed. */
  readonly onCommit: Commits['subscribe'];
  /** Whether a `Conversation.relay` is our own. The pin decides, since only that relay has its key. */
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
