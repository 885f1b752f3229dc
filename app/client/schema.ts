import type { Schema } from '../storage/database.ts';

const CONTACTS_AND_MESSAGES = `
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;

  CREATE TABLE contacts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    identity_url TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    -- For comparing: the name that we call them, and the one on their first card.
    folded_name TEXT NOT NULL,
    folded_own_name TEXT NOT NULL,
    card TEXT NOT NULL,
    -- From the card, since parsing every one would slow the start.
    device_urls TEXT NOT NULL,
    relay TEXT NOT NULL,
    standing TEXT NOT NULL CHECK (standing IN ('contact', 'request', 'blocked', 'removed')),
    is_namesake INTEGER NOT NULL,
    is_verified INTEGER NOT NULL DEFAULT 0,
    last_seen INTEGER,
    -- How we number what we send to them.
    send_stream TEXT NOT NULL DEFAULT (lower(hex(randomblob(12)))),
    send_sequence INTEGER NOT NULL DEFAULT 0,
    read_position INTEGER NOT NULL DEFAULT 0,
    unread INTEGER NOT NULL DEFAULT 0,
    waiting INTEGER NOT NULL DEFAULT 0,
    -- What they stored here as a stranger.
    request_bytes INTEGER NOT NULL DEFAULT 0,
    draft TEXT NOT NULL DEFAULT ''
  ) STRICT;
  CREATE INDEX contacts_by_name ON contacts (folded_name);
  CREATE INDEX contacts_by_own_name ON contacts (folded_own_name);
  CREATE INDEX contacts_waiting ON contacts (waiting) WHERE waiting > 0;
  CREATE INDEX contacts_unread ON contacts (unread) WHERE unread > 0;
  CREATE INDEX contacts_requesting ON contacts (request_bytes) WHERE standing = 'request';

  CREATE TABLE messages (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    contact_id INTEGER NOT NULL REFERENCES contacts,
    direction TEXT NOT NULL CHECK (direction IN ('in', 'out')),
    id TEXT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT,
    sent_at INTEGER NOT NULL,
    reply_to TEXT,
    text TEXT NOT NULL,
    UNIQUE (contact_id, direction, id)
  ) STRICT;
  CREATE INDEX messages_in_conversation ON messages (contact_id, position);

  CREATE TABLE deleted_messages (
    contact_id INTEGER NOT NULL REFERENCES contacts,
    direction TEXT NOT NULL,
    id TEXT NOT NULL,
    PRIMARY KEY (contact_id, direction, id)
  ) STRICT, WITHOUT ROWID;

  -- The rowid is the message's position. Marks count as letters, and so do emoji.
  CREATE VIRTUAL TABLE search USING fts5 (
    terms, columnsize = 0, tokenize = "unicode61 remove_diacritics 2 categories 'L* N* M* So'"
  );
  INSERT INTO search (search, rank) VALUES ('secure-delete', 1);
  CREATE TRIGGER unindex AFTER DELETE ON messages BEGIN
    DELETE FROM search WHERE rowid = old.position;
  END;

  -- Content that the relay has not taken yet. It is sealed when it is sent. A receipt has no message.
  CREATE TABLE outbox (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    contact_id INTEGER NOT NULL REFERENCES contacts,
    message_position INTEGER UNIQUE REFERENCES messages,
    content TEXT NOT NULL
  ) STRICT;
  CREATE INDEX outbox_of_contact ON outbox (contact_id, position);

  CREATE TRIGGER count_queued AFTER INSERT ON outbox WHEN new.message_position IS NOT NULL BEGIN
    UPDATE contacts SET waiting = waiting + 1 WHERE id = new.contact_id;
  END;
  CREATE TRIGGER count_dequeued AFTER DELETE ON outbox WHEN old.message_position IS NOT NULL BEGIN
    UPDATE contacts SET waiting = waiting - 1 WHERE id = old.contact_id;
  END;

  CREATE TRIGGER count_cancelled AFTER UPDATE OF message_position ON outbox BEGIN
    UPDATE contacts SET waiting = waiting - 1 WHERE id = old.contact_id;
  END;

  -- How far each of a sender's numberings has come, and what arrived ahead of its turn.
  CREATE TABLE streams (
    contact_id INTEGER NOT NULL REFERENCES contacts,
    stream TEXT NOT NULL,
    next_sequence INTEGER NOT NULL,
    PRIMARY KEY (contact_id, stream)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE early_messages (
    contact_id INTEGER NOT NULL REFERENCES contacts,
    stream TEXT NOT NULL,
    id TEXT NOT NULL,
    sequence INTEGER NOT NULL,
    sent_at INTEGER NOT NULL,
    reply_to TEXT,
    text TEXT NOT NULL,
    PRIMARY KEY (contact_id, stream, id)
  ) STRICT;
`;

export const PROFILE_SCHEMA: Schema = {
  noun: 'profile',
  applicationId: 0x46725250,
  migrations: [CONTACTS_AND_MESSAGES],
};
