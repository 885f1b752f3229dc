/** What all the connections of a relay share. */
import type { Logger } from 'pino';
import { Allowance } from '../../protocol/sstp/allowance.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { PresenceDirectory } from '../../protocol/presence/presence-table.ts';
import type { RelaySecrets } from '../../protocol/security/registry.ts';
import { encodeRelayKey, fingerprintOf } from '../../protocol/security/relay-key.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import { Pacer } from '../../runtime/pacer.ts';
import { Accounts } from '../members/accounts.ts';
import type { Bus } from '../database/bus.ts';
import { SharedPresence } from '../cluster/shared-presence.ts';
import { DEFAULT_LIMITS } from '../policy/limits.ts';
import type { RelayLimits } from '../policy/limits.ts';
import { Mailboxes } from '../queues/mailboxes.ts';
import { Meetings } from '../members/device-linking.ts';
import { listPeers } from '../fanout/peers.ts';
import { Queues } from '../queues/queues.ts';
import { RelayStore } from '../admin/relay-store.ts';
import { Rules } from '../policy/rules.ts';
import { Shortcut } from '../queues/cut-through.ts';
import { SingleHop } from '../fanout/single-hop.ts';
import { TeamDirectory } from '../members/team-directory.ts';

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
