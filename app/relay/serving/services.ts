/** What all the connections of a relay share. */
import type { Logger } from 'pino';
import type { MailboxMessage } from '../../protocol/extensions/mailbox.ts';
import { PresenceTable } from '../../protocol/presence/presence-table.ts';
import type { RelaySecrets } from '../../protocol/security/registry.ts';
import { encodeRelayKey, fingerprintOf } from '../../protocol/security/relay-key.ts';
import { Allowance } from '../../protocol/sstp/allowance.ts';
import { Pacer } from '../../runtime/pacer.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { RelayStore } from '../admin/relay-store.ts';
import { SharedPresence } from '../cluster/shared-presence.ts';
import type { FanoutServices } from '../fanout/fanout.ts';
import { listPeers } from '../fanout/peers.ts';
import type { Peer } from '../fanout/peers.ts';
import { SingleHop } from '../fanout/single-hop.ts';
import { Accounts } from '../members/accounts.ts';
import { OwnAddresses } from '../members/addresses.ts';
import { DeviceLinking } from '../members/device-linking.ts';
import { Runs } from '../members/runs.ts';
import type { TeamStore } from '../members/statement-rows.ts';
import { TeamDirectory } from '../members/team-directory.ts';
import { TeamLog } from '../members/team-log.ts';
import { DEFAULT_LIMITS } from '../policy/limits.ts';
import type { RelayLimits } from '../policy/limits.ts';
import { Rules } from '../policy/rules.ts';
import { CutThrough } from '../queues/cut-through.ts';
import { holdingsOf } from '../queues/holdings.ts';
import { Mailboxes } from '../queues/mailboxes.ts';
import { Queues } from '../queues/queues.ts';

export interface RelayServices extends FanoutServices {
  readonly store: TeamStore;
  readonly secrets: RelaySecrets;
  readonly limits: RelayLimits;
  readonly strangers: Record<keyof RelayLimits['strangers'], Allowance>;
  readonly requiresTls: boolean;
  readonly rules: Rules;
  /** While a connection waits its turn, its changes gather in one message. */
  readonly notifications: Pacer;
  readonly runs: Runs;
  readonly holdings: (question: MailboxMessage<'holds'>) => ReturnType<typeof holdingsOf>;
  readonly deviceLinking: DeviceLinking;
  readonly teamLog: TeamLog;
  readonly log: Logger;
}

export interface ServiceOptions {
  readonly log: Logger;
  readonly limits?: Partial<RelayLimits>;
  /** Refuses SSTP that is not inside TLS. */
  readonly requiresTls?: boolean;
}

export function servicesOf(store: RelayStore, options: ServiceOptions): RelayServices {
  const { url, folder, database, bus, configuration } = store;
  const { log, requiresTls = false } = options;
  const { elGamalKey, host, formerHosts = [] } = configuration;
  const teamLog = new TeamLog(store);
  const limits = { ...DEFAULT_LIMITS, ...options.limits };
  const peers = new GroupCommit<undefined, Peer[]>(() => listPeers(database.reader));
  const rules = new Rules(database.reader);
  const mailboxes = new Mailboxes();
  const isCluster = folder === undefined;
  const cutThrough = isCluster ? undefined : new CutThrough(mailboxes, rules);
  return {
    url,
    store,
    addresses: new OwnAddresses(store.authority, [host, ...formerHosts], teamLog.lines),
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
    accounts: new Accounts(store, limits),
    queues: new Queues({ database, bus, limits, rules, cutThrough, log }),
    mailboxes,
    runs: new Runs(database.reader, bus, (error) => log.error(error, 'cannot note a run')),
    holdings: (question) => holdingsOf(database.reader, question),
    presence: isCluster ? new SharedPresence(bus, log) : new PresenceTable(),
    notifications: new Pacer(),
    directory: new TeamDirectory({
      store,
      peers: () => listPeers(database.reader),
      onCardWrite: (writing) => cutThrough?.closeDuring(writing),
    }),
    deviceLinking: new DeviceLinking(bus),
    teamLog,
    peers: () => peers.add(undefined),
    singleHop: new SingleHop(url),
    log,
  };
}
