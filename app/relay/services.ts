/** What all the connections of a relay share. */
import type { Logger } from 'pino';
import { Allowance } from '../protocol/allowance.ts';
import type { RelayEndpoint } from '../protocol/envelope/fields.ts';
import { PresenceDirectory } from '../protocol/presence/directory.ts';
import type { RelaySecrets } from '../protocol/security/registry.ts';
import { encodeRelayKey, fingerprintOf } from '../protocol/security/relay-key.ts';
import { GroupCommit } from '../storage/group-commit.ts';
import { Pacer } from '../transport/pacer.ts';
import { Accounts } from './accounts.ts';
import type { Bus } from './bus.ts';
import { SharedPresence } from './cluster/shared-presence.ts';
import { DEFAULT_LIMITS } from './limits.ts';
import type { RelayLimits } from './limits.ts';
import { Mailboxes } from './mailboxes.ts';
import { Meetings } from './meetings.ts';
import { listPeers } from './peers.ts';
import { Queues } from './queues.ts';
import { RelayStore } from './relay-store.ts';
import { Rules } from './rules.ts';
import { Shortcut } from './shortcut.ts';
import { SingleHop } from './single-hop.ts';
import { TeamDirectory } from './team-directory.ts';

export interface RelayServices {
  readonly url: string;
  readonly secrets: RelaySecrets;
  readonly limits: RelayLimits;
  readonly strangers: Record<keyof RelayLimits['strangers'], Allowance>;
  readonly requiresTls: boolean;
  readonly bus: Bus;
  readonly rules: Rules;
  readonly accounts: Accounts;
  readonly queues: Queues;
  readonly mailboxes: Mailboxes;

  readonly presence: PresenceDirectory;
  /** While a connection waits its turn, its changes gather in one message. */
  readonly notifications: Pacer;
  readonly directory: TeamDirectory;
  readonly meetings: Meetings;
  readonly peers: () => Promise<RelayEndpoint[]>;
  readonly singleHop: SingleHop;
  readonly log: Logger;
}

export interface ServiceOptions {
  readonly log: Logger;
  readonly limits?: Partial<RelayLimits>;
  /** Refuses SSTP that is not inside TLS. */
  readonly requiresTls?: boolean;
}

export function servicesOf(
  { url, directory, database, bus, configuration }: RelayStore,
  options: ServiceOptions,
): RelayServices {
  const { log, requiresTls = false } = options;
  const { elGamalKey } = configuration;
  const limits = { ...DEFAULT_LIMITS, ...options.limits };
  const peers = new GroupCommit<undefined, RelayEndpoint[]>(() => listPeers(database.reader));
  const rules = new Rules(database.reader);
  const mailboxes = new Mailboxes();
  const isCluster = directory === undefined;
  const shortcut = isCluster ? undefined : new Shortcut(mailboxes, rules);
  return {
    url,
    secrets: { elGamalKey, fingerprint: fingerprintOf(encodeRelayKey(elGamalKey)) },
    limits,
    strangers: {
      heldBytes: new Allowance(limits.strangers.heldBytes),
      sessions: new Allowance(limits.strangers.sessions),
      subscriptions: new Allowance(limits.strangers.subscriptions),
      fanoutEntries: new Allowance(limits.strangers.fanoutEntries),
    },
    requiresTls,
    bus,
    rules,
    accounts: new Accounts(database, limits),
    queues: new Queues({ database, bus, limits, rules, shortcut, log }),
    mailboxes,
    presence: isCluster ? new SharedPresence(bus, log) : new PresenceDirectory(),
    notifications: new Pacer(),
    directory: new TeamDirectory(database, bus, shortcut),
    meetings: new Meetings(bus),
    peers: () => peers.add(undefined),
    singleHop: new SingleHop(url),
    log,
  };
}
