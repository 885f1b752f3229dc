/** What taking messages in and delivering them need of the whole relay. */
import type { PresenceTable } from '../../protocol/presence/presence-table.ts';
import type { Bus } from '../database/bus.ts';
import type { Accounts } from '../members/accounts.ts';
import type { TeamDirectory } from '../members/team-directory.ts';
import type { Mailboxes } from './mailboxes.ts';
import type { Queues } from './queues.ts';

export interface QueueServices {
  readonly bus: Bus;
  readonly accounts: Accounts;
  readonly directory: TeamDirectory;
  readonly presence: PresenceTable;
  readonly queues: Queues;
  readonly mailboxes: Mailboxes;
}
