/** The tables of ../database/schema.ts, which explains them, and two that only a cluster needs. */
import type { Schema } from '../../storage/database.ts';
import {
  openGroups,
  RELAY_SCHEMA,
  STATEMENTS_IN_BOTH_STORES,
  tagsAndRuns,
} from '../database/schema.ts';

const EVERYTHING = `
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
  CREATE TABLE accounts (url TEXT PRIMARY KEY, secret_key BYTEA NOT NULL, public_keys BYTEA NOT NULL);
  CREATE TABLE invitations (
    token_hash BYTEA PRIMARY KEY,
    name TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    account_url TEXT REFERENCES accounts,
    standing TEXT NOT NULL DEFAULT 'allowed'
  );
  CREATE INDEX invitations_of_account ON invitations (account_url);
  CREATE TABLE devices (
    url TEXT PRIMARY KEY,
    secret_key BYTEA NOT NULL,
    public_keys BYTEA NOT NULL,
    is_revoked INTEGER NOT NULL DEFAULT 0,
    last_seen BIGINT
  );
  CREATE TABLE account_devices (
    account_url TEXT REFERENCES accounts,
    device_url TEXT REFERENCES devices,
    PRIMARY KEY (account_url, device_url)
  );
  CREATE TABLE identities (url TEXT PRIMARY KEY, account_url TEXT NOT NULL REFERENCES accounts, is_active INTEGER NOT NULL);
  CREATE INDEX identities_of_account ON identities (account_url);
  CREATE TABLE directory (position BIGSERIAL PRIMARY KEY, identity_url TEXT NOT NULL UNIQUE, card TEXT NOT NULL);
  CREATE TABLE cards (identity_url TEXT PRIMARY KEY, revision BIGINT NOT NULL, card TEXT NOT NULL, devices TEXT NOT NULL);
  CREATE TABLE peers (url TEXT PRIMARY KEY, endpoint TEXT NOT NULL);
  CREATE TABLE managers (name TEXT PRIMARY KEY, certificate BYTEA NOT NULL, shared_key BYTEA, epoch INTEGER NOT NULL);
  CREATE TABLE used_ivs (iv BYTEA PRIMARY KEY);

  -- The URLs together may be too long for an index. Writers take turns, so none makes a queue twice.
  CREATE TABLE queues (
    id BIGSERIAL PRIMARY KEY,
    recipient_url TEXT NOT NULL,
    resource_url TEXT NOT NULL,
    identity_url TEXT NOT NULL,
    device_url TEXT NOT NULL,
    bytes BIGINT NOT NULL DEFAULT 0
  );
  CREATE INDEX queues_of_recipient ON queues (recipient_url);
  CREATE TABLE bodies (id BIGSERIAL PRIMARY KEY, payload BYTEA NOT NULL);
  CREATE TABLE messages (
    position BIGSERIAL PRIMARY KEY,
    queue_id BIGINT NOT NULL,
    bytes INTEGER NOT NULL,
    expires_at BIGINT,
    stored_at BIGINT NOT NULL,
    body_id BIGINT,
    header BYTEA NOT NULL,
    payload BYTEA NOT NULL
  );
  CREATE INDEX messages_in_queue ON messages (queue_id, position);
  CREATE INDEX messages_by_expiry ON messages (expires_at) WHERE expires_at IS NOT NULL;
  CREATE INDEX messages_with_body ON messages (body_id) WHERE body_id IS NOT NULL;
  -- Ciphertext does not compress.
  ALTER TABLE messages ALTER payload SET STORAGE EXTERNAL;
  ALTER TABLE bodies ALTER payload SET STORAGE EXTERNAL;

  CREATE FUNCTION charge_queues() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    UPDATE queues SET bytes = bytes + total FROM (SELECT queue_id, sum(bytes) AS total FROM added GROUP BY 1) AS sums WHERE id = queue_id;
    RETURN NULL;
  END $$;
  CREATE TRIGGER charge_queues AFTER INSERT ON messages REFERENCING NEW TABLE AS added EXECUTE FUNCTION charge_queues();

  CREATE FUNCTION refund_queues() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    UPDATE queues SET bytes = bytes - total FROM (SELECT queue_id, sum(bytes) AS total FROM gone GROUP BY 1) AS sums WHERE id = queue_id;
    DELETE FROM queues WHERE bytes = 0 AND id IN (SELECT queue_id FROM gone);
    DELETE FROM bodies WHERE id IN (SELECT body_id FROM gone) AND NOT EXISTS (SELECT 1 FROM messages WHERE body_id = bodies.id);
    RETURN NULL;
  END $$;
  CREATE TRIGGER refund_queues AFTER DELETE ON messages REFERENCING OLD TABLE AS gone EXECUTE FUNCTION refund_queues();

  -- The processes that serve this relay, and what the devices at each have published, as JSON.
  CREATE TABLE nodes (id TEXT PRIMARY KEY, seen_at TIMESTAMPTZ NOT NULL);
  CREATE TABLE presence (device_url TEXT PRIMARY KEY, node_id TEXT NOT NULL, presence TEXT NOT NULL);
  CREATE INDEX presence_at_node ON presence (node_id);
`;

const STATEMENTS = `
CREATE TABLE statements (
  position BIGSERIAL PRIMARY KEY,
  id TEXT NOT NULL UNIQUE,
  user_hash TEXT NOT NULL,
  identity_url TEXT NOT NULL,
  line TEXT NOT NULL
);
${STATEMENTS_IN_BOTH_STORES}`;

export const CLUSTER_SCHEMA: Schema<string> = {
  ...RELAY_SCHEMA,
  migrations: [EVERYTHING, STATEMENTS, tagsAndRuns('BIGINT'), openGroups('BIGINT')],
};
