const MIB = 1024 * 1024;

/** What a relay will hold. docs/limits.md explains each. */
export const DEFAULT_LIMITS = {
  connections: 20_000,
  /** Past the limit, on which a client can still be told TryLater. */
  spareConnections: 1000,
  /** Of sockets, and again of virtual HTTP connections. Loopback has no limit of its own. */
  connectionsPerAddress: 5000,
  sessionsPerConnection: 1024,
  messageBytes: 16 * MIB,
  heldBytesPerConnection: 48 * MIB,
  subscriptionsPerConnection: 20_000,
  fanoutEntriesPerConnection: 20_000,
  /** For all connections that have not authenticated, together. */
  strangers: {
    heldBytes: 256 * MIB,
    subscriptions: 200_000,
    sessions: 50_000,
    fanoutEntries: 200_000,
  },

  queuesPerRecipient: 1024,
  devicesPerAccount: 32,
  identitiesPerAccount: 1024,
};

export type RelayLimits = typeof DEFAULT_LIMITS;
