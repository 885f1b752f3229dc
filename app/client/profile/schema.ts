import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Schema } from '../../storage/database.ts';
import type { Sql } from '../../storage/sql.ts';
import { foldName, looksOf } from './names.ts';
import { CONTACTS_AND_MESSAGES, GROUPS_FILES_AND_DEVICES } from './released-migrations.ts';
import { ERASE_SINGLY, REWRITE_INDEX, searchTermsOf } from './search-terms.ts';

const STATEMENTS = `
-- The logs of our team and of groups, each in the order in which we took its statements in.
CREATE TABLE statements (
  position INTEGER PRIMARY KEY,
  subject TEXT NOT NULL,
  id TEXT NOT NULL,
  -- The identity that a team's statement is about, or empty.
  identity_url TEXT NOT NULL DEFAULT '',
  line TEXT NOT NULL,
  UNIQUE (subject, id)
) STRICT;
CREATE INDEX statements_about ON statements (identity_url) WHERE identity_url <> '';

-- What their own relay has stated about a person.
ALTER TABLE contacts ADD COLUMN team_standing TEXT NOT NULL DEFAULT 'member';

-- Lines in a conversation that nobody wrote. Each follows the message at a position.
CREATE TABLE notices (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  contact_id INTEGER NOT NULL REFERENCES contacts,
  after_position INTEGER NOT NULL,
  noted_at INTEGER NOT NULL,
  text TEXT NOT NULL
) STRICT;
CREATE INDEX notices_in_conversation ON notices (contact_id, after_position);
`;

const GROUP_LOGS = `
-- What follows from a group's log. The digest is empty until we have the log, and null if it can have none.
ALTER TABLE groups ADD COLUMN log_digest TEXT;
ALTER TABLE groups ADD COLUMN is_restricted INTEGER NOT NULL DEFAULT 0;
ALTER TABLE groups ADD COLUMN has_administrator INTEGER NOT NULL DEFAULT 0;
ALTER TABLE groups ADD COLUMN is_administrator INTEGER NOT NULL DEFAULT 0;
ALTER TABLE members ADD COLUMN is_administrator INTEGER NOT NULL DEFAULT 0;
UPDATE groups SET log_digest = '' WHERE id IN (SELECT id FROM contacts WHERE identity_url GLOB 'furrowGroup://signed-*');

-- Whether someone has left their team, and the other members may not know it.
ALTER TABLE groups ADD COLUMN has_untold_departure INTEGER NOT NULL DEFAULT 0;
-- We no longer share a group with them, but something may still wait to go to their relay.
ALTER TABLE contacts ADD COLUMN is_parting INTEGER NOT NULL DEFAULT 0;

-- Furrow 0.1 took any string for a former member's URL.
DELETE FROM members WHERE NOT is_in AND (
  identity_url NOT GLOB 'grooveIdentity://?*' OR identity_url GLOB '*[^!-~]*' OR octet_length(identity_url) > 97
);
`;

const REPAIR = `
-- Every message now keeps its place in its author's numbering, so that a gap can be filled.
ALTER TABLE messages ADD COLUMN stream TEXT;
UPDATE messages SET stream = (SELECT send_stream FROM contacts WHERE id = contact_id) WHERE sequence IS NOT NULL;

-- For what is sent and not confirmed: its latest envelope, when that left, and how often it was sent again.
ALTER TABLE messages ADD COLUMN tag INTEGER;
ALTER TABLE messages ADD COLUMN uploaded_at INTEGER;
ALTER TABLE messages ADD COLUMN tries INTEGER NOT NULL DEFAULT 0;
CREATE INDEX messages_unconfirmed ON messages (contact_id, position) WHERE state = 'sent';
ALTER TABLE member_states ADD COLUMN tag INTEGER;
ALTER TABLE member_states ADD COLUMN uploaded_at INTEGER;
ALTER TABLE member_states ADD COLUMN tries INTEGER NOT NULL DEFAULT 0;
CREATE INDEX member_states_unconfirmed ON member_states (contact_id) WHERE state = 'sent';

-- The same for our latest change to a group, and for our request to a person for all that we have missed.
CREATE TABLE awaited_receipts (
  contact_id INTEGER NOT NULL REFERENCES contacts,
  conversation_id INTEGER NOT NULL REFERENCES contacts,
  id TEXT NOT NULL,
  tag INTEGER,
  uploaded_at INTEGER,
  tries INTEGER NOT NULL DEFAULT 0,
  PRIMARY KEY (contact_id, conversation_id)
) STRICT, WITHOUT ROWID;

-- What we had written when a member came in. They may ask only for what is later.
ALTER TABLE members ADD COLUMN since_position INTEGER NOT NULL DEFAULT 0;
ALTER TABLE members ADD COLUMN since_sequence INTEGER NOT NULL DEFAULT 0;
ALTER TABLE members ADD COLUMN since_time INTEGER NOT NULL DEFAULT 0;
UPDATE members SET since_position = coalesce((SELECT max(position) FROM messages), 0),
  since_sequence = (SELECT send_sequence FROM contacts WHERE id = group_id);
CREATE TRIGGER count_from_start AFTER UPDATE OF send_stream ON contacts BEGIN
  UPDATE members SET since_sequence = 0 WHERE group_id = new.id;
END;

-- How long we have waited for the next number, while it could have come.
ALTER TABLE streams ADD COLUMN waited_seconds INTEGER NOT NULL DEFAULT 0;
-- The last number that was discarded because its author was blocked.
ALTER TABLE streams ADD COLUMN last_blocked INTEGER NOT NULL DEFAULT 0;

-- The positions that are kept for messages which we have stopped waiting for, from the first one's on.
CREATE TABLE kept_places (
  contact_id INTEGER NOT NULL REFERENCES contacts,
  stream TEXT NOT NULL,
  first_sequence INTEGER NOT NULL,
  end_sequence INTEGER NOT NULL,
  first_position INTEGER NOT NULL,
  PRIMARY KEY (contact_id, stream, first_sequence)
) STRICT, WITHOUT ROWID;
-- For a message that has come into such a place: the position that it would have got otherwise.
ALTER TABLE messages ADD COLUMN arrival INTEGER;
CREATE INDEX messages_late ON messages (arrival) WHERE arrival IS NOT NULL;

-- What someone has asked for and not been sent yet, as JSON. Only our own devices are told apart.
CREATE TABLE resend_requests (audience TEXT PRIMARY KEY, request TEXT NOT NULL) STRICT;

-- The members who do not have a large file of ours yet.
CREATE TABLE file_waits (
  file_id TEXT NOT NULL REFERENCES files ON DELETE CASCADE,
  contact_id INTEGER NOT NULL,
  PRIMARY KEY (file_id, contact_id)
) STRICT, WITHOUT ROWID;
`;

const DAILY = `
-- JSON. A row with no text is hidden: it amends the message that it replies to, or only keeps its number.
ALTER TABLE messages ADD COLUMN extras TEXT;
ALTER TABLE early_messages ADD COLUMN extras TEXT;
CREATE INDEX messages_amending ON messages (contact_id, reply_to ->> 'id') WHERE text = '';
ALTER TABLE messages ADD COLUMN mentions_me INTEGER NOT NULL DEFAULT 0;
CREATE INDEX messages_mentioning ON messages (contact_id, position) WHERE mentions_me;

-- What the user has chosen on any of their devices. The subject is a conversation's URL, or empty.
CREATE TABLE choices (
  subject TEXT NOT NULL,
  name TEXT NOT NULL,
  value ANY NOT NULL,
  at INTEGER NOT NULL,
  PRIMARY KEY (subject, name)
) STRICT, WITHOUT ROWID;

-- The name on their latest card, whether the user has given them another, and whether theirs was refused as a look-alike.
ALTER TABLE contacts ADD COLUMN own_name TEXT NOT NULL DEFAULT '';
ALTER TABLE contacts ADD COLUMN is_named INTEGER NOT NULL DEFAULT 0;
ALTER TABLE contacts ADD COLUMN is_claiming INTEGER NOT NULL DEFAULT 0;
-- What the two folded names look like.
ALTER TABLE contacts ADD COLUMN looks TEXT NOT NULL DEFAULT '';
ALTER TABLE contacts ADD COLUMN own_looks TEXT NOT NULL DEFAULT '';
CREATE INDEX contacts_by_looks ON contacts (looks);
CREATE INDEX contacts_by_own_looks ON contacts (own_looks);

ALTER TABLE contacts ADD COLUMN picture TEXT;
CREATE TABLE pictures (hash TEXT PRIMARY KEY, bytes BLOB NOT NULL) STRICT;

-- The relay in whose directory we have seen them. It is read again for that.
ALTER TABLE contacts ADD COLUMN directory_pin TEXT;
DELETE FROM settings WHERE name = 'directory position';

-- From a group's log. Whom it is open to is null if it never was.
ALTER TABLE groups ADD COLUMN topic TEXT NOT NULL DEFAULT '';
ALTER TABLE groups ADD COLUMN open_to TEXT;
ALTER TABLE groups ADD COLUMN shares_history INTEGER NOT NULL DEFAULT 0;
-- Up to where they have read our messages.
ALTER TABLE members ADD COLUMN read_up_to INTEGER NOT NULL DEFAULT 0;

-- Colleagues who want to join an open group of ours.
CREATE TABLE join_requests (
  group_id INTEGER NOT NULL REFERENCES groups,
  contact_id INTEGER NOT NULL REFERENCES contacts,
  clock INTEGER NOT NULL,
  turn INTEGER NOT NULL,
  PRIMARY KEY (group_id, contact_id)
) STRICT, WITHOUT ROWID;
`;

async function readOwnNames(sql: Sql): Promise<void> {
  const people = await sql.all<{ id: number; name: string; card: string; folded: string }>(
    'SELECT id, name, card, folded_own_name AS folded FROM contacts WHERE NOT is_group',
  );
  const rows = people.map(({ id, name, card, folded }) => {
    // Furrow 0.1 stores a card with a new name and takes no notice. We do at their next letter.
    const onCard = parseTrustedCard(card).name;
    const ownName = foldName(onCard) === folded ? onCard : name;
    return [id, ownName, looksOf(name), looksOf(ownName)];
  });
  await sql.run(
    `UPDATE contacts SET own_name = value ->> 1, looks = value ->> 2, own_looks = value ->> 3,
       is_named = folded_name <> folded_own_name OR name <> value ->> 1
     FROM json_each(?) WHERE contacts.id = value ->> 0`,
    JSON.stringify(rows),
  );
}

/** Only text beyond ASCII has other terms now. Erasing them one by one would be slow. */
async function indexAgain(sql: Sql): Promise<void> {
  await sql.run(ERASE_SINGLY, 0);
  for (let after: number | undefined = 0; after !== undefined;) {
    const page: { position: number; text: string }[] = await sql.all(
      'SELECT position, text FROM messages WHERE position > ? AND octet_length(text) <> length(text) ORDER BY position LIMIT 1000',
      after,
    );
    await sql.insertMany(
      'INSERT OR REPLACE INTO search (rowid, terms)',
      page.map(({ position, text }) => [position, searchTermsOf(text)]),
    );
    after = page.at(-1)?.position;
  }
  await sql.run(REWRITE_INDEX);
  await sql.run(ERASE_SINGLY, 1);
}

export const PROFILE_SCHEMA: Schema = {
  noun: 'profile',
  applicationId: 0x46725250,
  migrations: [
    CONTACTS_AND_MESSAGES,
    GROUPS_FILES_AND_DEVICES,
    STATEMENTS,
    GROUP_LOGS,
    REPAIR,
    DAILY,
    readOwnNames,
    indexAgain,
  ],
};
