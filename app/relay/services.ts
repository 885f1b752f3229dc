import type { Logger } from 'pino';
import type { Allowance } from '../protocol/allowance.ts';
import type { RelayEndpoint } from '../protocol/envelope/fields.ts';
import type { PresenceDirectory } from '../protocol/presence/directory.ts';
import type { RelaySecrets } from '../protocol/security/registry.ts';
import type { Accounts } from './accounts.ts';
import type { RelayLimits } from './limits.ts';
import type { Mailboxes } from './mailboxes.ts';
import { Meetings } from './meetings.ts';
import type { Queues } from './queues.ts';
import { SingleHop } from './single-hop.ts';
import type { TeamDirectory } from './team-directory.ts';

/** What all the connections of a relay share. */
export interface RelayServices {
  readonly url: string;
  readonly secrets: RelaySecrets;
  readonly limits: RelayLimits;
  readonly strangers: Record<keyof RelayLimits['strangers'], Allowance>;
  readonly accounts: Accounts;
  readonly queues: Queues;
  readonly mailboxes: Mailboxes;
  readonly presence: PresenceDirectory;
  readonly directory: TeamDirectory;
  readonly meetings: Meetings;
  readonly peers: () => Promise<RelayEndpoint[]>;
  readonly singleHop: SingleHop;
  readonly log: Logger;
}
