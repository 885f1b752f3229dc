/** The migrations of Furrow 0.1. They never change. */

export const CONTACTS_AND_MESSAGES = `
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

export const GROUPS_FILES_AND_DEVICES = `
  -- A group is a conversation like any other, with no card. An unmet person is known only from a group.
  ALTER TABLE contacts ADD COLUMN is_group INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE contacts ADD COLUMN is_unmet INTEGER NOT NULL DEFAULT 0;
  -- Between the user's devices, the latest decision about someone holds.
  ALTER TABLE contacts ADD COLUMN decided_at INTEGER NOT NULL DEFAULT 0;

  CREATE TABLE groups (
    id INTEGER PRIMARY KEY REFERENCES contacts,
    name_clock INTEGER NOT NULL,
    -- Of the whole roster.
    clock INTEGER NOT NULL,
    digest TEXT NOT NULL,
    size INTEGER NOT NULL,
    is_member INTEGER NOT NULL,
    -- Of our own latest change.
    own_clock INTEGER NOT NULL DEFAULT 0,
    -- Whether messages were addressed while we might have missed a removal.
    is_unsure INTEGER NOT NULL DEFAULT 0,
    news TEXT NOT NULL DEFAULT ''
  ) STRICT;

  CREATE TABLE members (
    group_id INTEGER NOT NULL REFERENCES groups,
    identity_url TEXT NOT NULL,
    is_in INTEGER NOT NULL,
    clock INTEGER NOT NULL,
    -- Who added them, if we have heard it from that person.
    added_by TEXT,
    -- Our roster when we last sent it to them alone.
    told_digest TEXT,
    PRIMARY KEY (group_id, identity_url)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX members_by_identity ON members (identity_url);

  -- Letters that overtook the roster which admits their author.
  CREATE TABLE held_letters (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    group_url TEXT NOT NULL,
    is_from_stranger INTEGER NOT NULL,
    letter TEXT NOT NULL
  ) STRICT;

  -- An author is set in groups. A sequence is set where this device numbered the message.
  ALTER TABLE messages ADD COLUMN author_id INTEGER;
  ALTER TABLE messages ADD COLUMN file_id TEXT;
  ALTER TABLE messages ADD COLUMN sequence INTEGER;
  ALTER TABLE early_messages ADD COLUMN author_id INTEGER;
  ALTER TABLE early_messages ADD COLUMN file_id TEXT;
  CREATE INDEX messages_with_file ON messages (file_id) WHERE file_id IS NOT NULL;
  CREATE INDEX messages_waiting ON messages (position) WHERE state IN ('queued', 'failed');

  -- How far a message to a group has come for each member, until all have it.
  CREATE TABLE member_states (
    message_position INTEGER NOT NULL REFERENCES messages ON DELETE CASCADE,
    contact_id INTEGER NOT NULL,
    state TEXT NOT NULL,
    reason TEXT,
    PRIMARY KEY (message_position, contact_id)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX member_states_open ON member_states (message_position) WHERE state <> 'delivered';

  -- A row is one upload. Its audience is contact ids with commas between, 0 being our own devices,
  -- and is null until a group's members are known to be current. A letter to ourselves has no contact.
  CREATE TABLE uploads (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    contact_id INTEGER REFERENCES contacts,
    audience TEXT,
    message_position INTEGER REFERENCES messages,
    content TEXT NOT NULL
  ) STRICT;
  INSERT INTO uploads SELECT position, contact_id, contact_id, message_position, content FROM outbox;
  DROP TABLE outbox;
  ALTER TABLE uploads RENAME TO outbox;
  CREATE INDEX outbox_of_audience ON outbox (audience, position);
  CREATE INDEX outbox_of_contact ON outbox (contact_id, audience);
  CREATE INDEX outbox_of_message ON outbox (message_position);

  UPDATE contacts SET waiting = (
    SELECT count(*) FROM messages WHERE contact_id = contacts.id AND state IN ('queued', 'failed')
  );
  CREATE TRIGGER count_added AFTER INSERT ON messages WHEN new.state IN ('queued', 'failed') BEGIN
    UPDATE contacts SET waiting = waiting + 1 WHERE id = new.contact_id;
  END;
  CREATE TRIGGER count_deleted AFTER DELETE ON messages WHEN old.state IN ('queued', 'failed') BEGIN
    UPDATE contacts SET waiting = waiting - 1 WHERE id = old.contact_id;
  END;
  CREATE TRIGGER count_changed AFTER UPDATE OF state ON messages
  WHEN (old.state IN ('queued', 'failed')) <> (new.state IN ('queued', 'failed')) BEGIN
    UPDATE contacts SET waiting = waiting + iif(new.state IN ('queued', 'failed'), 1, -1) WHERE id = new.contact_id;
  END;

  -- The author is 0 for our own. A path is relative to the profile, unless the file was too large to copy there.
  CREATE TABLE files (
    id TEXT PRIMARY KEY,
    contact_id INTEGER NOT NULL REFERENCES contacts,
    author_id INTEGER NOT NULL,
    source_device TEXT NOT NULL,
    is_source INTEGER NOT NULL,
    name TEXT NOT NULL,
    size INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    key TEXT NOT NULL,
    state TEXT NOT NULL,
    bytes INTEGER NOT NULL DEFAULT 0,
    problem TEXT,
    path TEXT,
    is_shown INTEGER NOT NULL DEFAULT 0
  ) STRICT;
  CREATE INDEX files_by_state ON files (state, is_shown);
  
-- What is still to be sent of a file. With no device, it goes to all of the audience's.
  CREATE TABLE transfers (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    file_id TEXT NOT NULL REFERENCES files ON DELETE CASCADE,
    audience TEXT NOT NULL,
    device_url TEXT NOT NULL,
    offset INTEGER NOT NULL,
    UNIQUE (file_id, audience, device_url)
  ) STRICT;

  -- Where contacts' devices last listened. The addresses have spaces between.
  CREATE TABLE peer_addresses (
    device_url TEXT PRIMARY KEY,
    addresses TEXT NOT NULL,
    port INTEGER NOT NULL
  ) STRICT, WITHOUT ROWID;
`;
