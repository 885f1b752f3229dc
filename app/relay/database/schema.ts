import type { Schema } from '../../storage/database.ts';

const ACCOUNTS_AND_QUEUES = `
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;

  CREATE TABLE accounts (
    url TEXT PRIMARY KEY,
    secret_key BLOB NOT NULL,
    public_keys BLOB NOT NULL
  ) STRICT;

  -- Only a token's hash is kept, so reading the file admits nobody.
  CREATE TABLE invitations (
    token_hash BLOB PRIMARY KEY,
    name TEXT NOT NULL,
    expires_at INTEGER NOT NULL,
    account_url TEXT REFERENCES accounts
  ) STRICT;

  CREATE TABLE devices (
    url TEXT PRIMARY KEY,
    secret_key BLOB NOT NULL,
    public_keys BLOB NOT NULL
  ) STRICT;

  CREATE TABLE account_devices (
    account_url TEXT NOT NULL REFERENCES accounts,
    device_url TEXT NOT NULL REFERENCES devices,
    PRIMARY KEY (account_url, device_url)
  ) STRICT, WITHOUT ROWID;

  -- A removed identity stays as an inactive row, so that no other account can claim it.
  CREATE TABLE identities (
    url TEXT PRIMARY KEY,
    account_url TEXT NOT NULL REFERENCES accounts,
    is_active INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX identities_of_account ON identities (account_url);

  -- The cards of members who have not opted out. A changed card gets a new position.
  CREATE TABLE directory (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    identity_url TEXT NOT NULL UNIQUE,
    card TEXT NOT NULL
  ) STRICT;

  -- The recipient is the device, or the identity where there is none. An empty queue has no row.
  CREATE TABLE queues (
    id INTEGER PRIMARY KEY,
    recipient_url TEXT NOT NULL,
    resource_url TEXT NOT NULL,
    identity_url TEXT NOT NULL,
    device_url TEXT NOT NULL,
    bytes INTEGER NOT NULL DEFAULT 0,
    UNIQUE (recipient_url, resource_url, identity_url)
  ) STRICT;

  -- AUTOINCREMENT, because delivery resumes after a position and must never see one twice.
  CREATE TABLE messages (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    queue_id INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    expires_at INTEGER,
    header BLOB NOT NULL,
    -- With a body, the payload is empty.
    body_id INTEGER,
    payload BLOB NOT NULL
  ) STRICT;
  CREATE INDEX messages_in_queue ON messages (queue_id, position);
  CREATE INDEX messages_by_expiry ON messages (expires_at) WHERE expires_at IS NOT NULL;

  -- A payload that fanout has left for several recipients. Each of their queues is charged for it.
  CREATE TABLE bodies (id INTEGER PRIMARY KEY, payload BLOB NOT NULL) STRICT;
  CREATE INDEX messages_with_body ON messages (body_id) WHERE body_id IS NOT NULL;
  CREATE TRIGGER release_body AFTER DELETE ON messages WHEN old.body_id IS NOT NULL BEGIN
    DELETE FROM bodies
    WHERE id = old.body_id AND NOT EXISTS (SELECT 1 FROM messages WHERE body_id = old.body_id);
  END;

  CREATE TRIGGER charge_queue AFTER INSERT ON messages BEGIN
    UPDATE queues SET bytes = bytes + new.bytes WHERE id = new.queue_id;
  END;
  CREATE TRIGGER refund_queue AFTER DELETE ON messages BEGIN
    UPDATE queues SET bytes = bytes - old.bytes WHERE id = old.queue_id;
    DELETE FROM queues WHERE id = old.queue_id AND bytes = 0;
  END;
`;

const CARDS_AND_PEERS = `
  -- Every member's current card, listed or not. Its devices are JSON: [{url, keyId}].
  CREATE TABLE cards (
    identity_url TEXT PRIMARY KEY,
    revision INTEGER NOT NULL,
    card TEXT NOT NULL,
    devices TEXT NOT NULL
  ) STRICT;

  ALTER TABLE devices ADD COLUMN is_revoked INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE devices ADD COLUMN last_seen INTEGER;

  -- The relays to which fanout is passed on. An endpoint is JSON: {host, ports, pin}.
  CREATE TABLE peers (url TEXT PRIMARY KEY COLLATE NOCASE, endpoint TEXT NOT NULL) STRICT;
`;

const ADMINISTRATION = `
  -- An invitation is also its user's record. A management client gives no name.
  ALTER TABLE invitations ADD COLUMN standing TEXT NOT NULL DEFAULT 'allowed';
  CREATE INDEX invitations_of_account ON invitations (account_url);

  ALTER TABLE messages ADD COLUMN stored_at INTEGER NOT NULL DEFAULT 0;
  UPDATE messages SET stored_at = unixepoch() * 1000;

  -- The management clients that the operator trusts, and every IV that one has used.
  CREATE TABLE managers (
    name TEXT PRIMARY KEY,
    certificate BLOB NOT NULL,
    shared_key BLOB,
    epoch INTEGER NOT NULL
  ) STRICT;
  CREATE TABLE used_ivs (iv BLOB PRIMARY KEY) STRICT, WITHOUT ROWID;
`;

export const STATEMENTS_IN_BOTH_STORES = `
CREATE INDEX statements_about_user ON statements (user_hash);
CREATE INDEX statements_about_identity ON statements (identity_url);

-- The account that used it, by the team's log. After a restore, that account may be missing.
ALTER TABLE invitations ADD COLUMN claimed_by TEXT;

-- A device is revoked if its owner's log does not allow it, or if a card of Furrow 0.1 has dropped it.
ALTER TABLE devices ADD COLUMN is_dropped INTEGER NOT NULL DEFAULT 0;
UPDATE devices SET is_dropped = is_revoked;
CREATE INDEX revoked_devices ON devices (url) WHERE is_revoked = 1;
`;

const STATEMENTS = `
-- The team's log. The user and the identity that a statement is about are empty where it names none.
CREATE TABLE statements (
  position INTEGER PRIMARY KEY AUTOINCREMENT,
  id TEXT NOT NULL UNIQUE,
  user_hash TEXT NOT NULL,
  identity_url TEXT NOT NULL,
  line TEXT NOT NULL
) STRICT;
${STATEMENTS_IN_BOTH_STORES}`;

export const tagsAndRuns = (integer: string): string => `
-- By this an author asks for an envelope. It is in the index, so that the answer reads no payload.
ALTER TABLE messages ADD COLUMN tag ${integer};
DROP INDEX messages_in_queue;
CREATE INDEX messages_in_queue ON messages (queue_id, position, tag);

-- The latest run of the device's program, how many there have been, and how many messages it has.
ALTER TABLE devices ADD COLUMN run TEXT;
ALTER TABLE devices ADD COLUMN run_number ${integer} NOT NULL DEFAULT 0;
ALTER TABLE devices ADD COLUMN run_position ${integer} NOT NULL DEFAULT 0;
`;

export const openGroups = (integer: string): string => `
-- What each member says of a group that is or was open to the team. The listing is JSON, and null once it is closed.
CREATE TABLE open_groups (
  identity_url TEXT NOT NULL,
  url TEXT NOT NULL,
  revision ${integer} NOT NULL,
  admits INTEGER NOT NULL,
  listing TEXT,
  PRIMARY KEY (identity_url, url)
);
`;

export const RELAY_SCHEMA: Schema = {
  noun: 'relay',
  holdsOnlyCiphertext: true,
  applicationId: 0x46725252,
  migrations: [
    ACCOUNTS_AND_QUEUES,
    CARDS_AND_PEERS,
    ADMINISTRATION,
    STATEMENTS,
    tagsAndRuns('INTEGER'),
    openGroups('INTEGER'),
  ],
};
