/** The groups and members tables. */
import type { Standing } from '../../api/model/model.ts';
import { parseCard } from '../../protocol/envelope/card.ts';
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import {
  clockOf,
  digestOf,
  isIn,
  memberOf,
  NO_ROSTER,
} from '../../protocol/envelope/group-roster.ts';
import type { Member } from '../../protocol/envelope/group-roster.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import { isSignedGroupUrl } from '../../protocol/groups/group-statement.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Change } from './commits.ts';
import { CONVERSATION, conversationOf, renameConversation } from './conversation-rows.ts';
import type { Conversation, Person } from './conversation-rows.ts';
import { lastPosition } from './message-rows.ts';
import { saveUnmet } from './people.ts';

export interface GroupState {
  readonly clock: number;
  readonly digest: string;
  /** Empty until we have the group's log, and null if it can have none. */
  readonly logDigest: string | null;
  readonly ownClock: number;
  readonly isMember: 0 | 1;
  readonly hasUntoldDeparture: 0 | 1;
  readonly sharesHistory: 0 | 1;
}

export async function stateOf(sql: Sql, group: Conversation): Promise<GroupState> {
  const state = await sql.get<GroupState>(
    `SELECT clock, digest, log_digest AS logDigest, own_clock AS ownClock, is_member AS isMember,
       has_untold_departure AS hasUntoldDeparture, shares_history AS sharesHistory FROM groups WHERE id = ?`,
    group.id,
  );
  if (!state) throw new Error(`${group.name} is a person, and not a group.`);
  return state;
}

export async function expectMember(sql: Sql, group: Conversation): Promise<void> {
  if (!(await stateOf(sql, group)).isMember)
    throw new Error(`You are no longer in ${group.name}. Ask a member to add you.`);
}

/** Everyone but us. With `orFormer`, also those who have left. */
export function membersOf(sql: Sql, group: { id: number }, orFormer = false): Promise<Person[]> {
  return sql.all<Person>(
    `SELECT ${CONVERSATION} FROM members AS own JOIN contacts USING (identity_url) WHERE own.group_id = ? AND (own.is_in OR ?)`,
    group.id,
    Number(orFormer),
  );
}

/** Those that we have accepted, and that we and this person are both in. */
export function groupsWith(sql: Sql, { identityUrl }: Person): Promise<Conversation[]> {
  return sql.all<Conversation>(
    `SELECT ${CONVERSATION} FROM contacts WHERE standing = 'contact' AND id IN (
       SELECT group_id FROM members JOIN groups ON groups.id = group_id WHERE identity_url = ? AND is_in AND is_member
     )`,
    identityUrl,
  );
}

/** Undefined for someone who has never been in it. */
export function membershipOf(
  sql: Sql,
  group: Conversation,
  identityUrl: string,
): Promise<{ isIn: 0 | 1 } | undefined> {
  return sql.get(
    'SELECT is_in AS isIn FROM members WHERE group_id = ? AND identity_url = ?',
    group.id,
    identityUrl,
  );
}

/** With the newest cards that we have, less their extensions. */
export async function readRoster({ sql, self }: Change, group: Conversation): Promise<GroupRoster> {
  const name = await sql.get<GroupRoster['name']>(
    'SELECT name AS text, name_clock AS clock FROM groups JOIN contacts USING (id) WHERE id = ?',
    group.id,
  );
  const rows = await sql.all<{
    identityUrl: string;
    clock: number;
    isIn: 0 | 1;
    card: string | null;
    addedBy: string | null;
  }>(
    `SELECT identity_url AS identityUrl, clock, is_in AS isIn, iif(is_in, card, NULL) AS card, added_by AS addedBy
     FROM members LEFT JOIN contacts USING (identity_url) WHERE group_id = ?`,
    group.id,
  );
  return {
    name: name ?? NO_ROSTER.name,
    members: rows.map((row) => ({
      identityUrl: row.identityUrl,
      clock: row.clock,
      card: row.isIn ? withoutExtension(row.card ?? self.card.line) : undefined,
      isVouched: (row.isIn === 1 && row.addedBy === self.identity.url) || undefined,
    })),
  };
}

export async function saveGroup(sql: Sql, url: string, standing: Standing): Promise<Conversation> {
  await sql.run(
    `INSERT INTO contacts (identity_url, name, folded_name, folded_own_name, card, device_urls, relay, standing, is_namesake, is_group)
     VALUES (?1, '', '', '', '', '', '', ?2, 0, 1) ON CONFLICT (identity_url) DO UPDATE SET standing = ?2`,
    url,
    standing,
  );
  return conversationOf(sql, url);
}

/** Those who are in the group on the word of one of these. */
export function addedBy(
  sql: Sql,
  group: Conversation,
  identityUrls: string[],
): Promise<{ identityUrl: string; clock: number }[]> {
  return sql.all(
    'SELECT identity_url AS identityUrl, clock FROM members WHERE group_id = ? AND is_in AND added_by IN (SELECT value FROM json_each(?))',
    group.id,
    JSON.stringify(identityUrls),
  );
}

/** Those of these whom their own relay has removed. */
export async function departedAmong(
  sql: Sql,
  identityUrls: Iterable<string>,
): Promise<Set<string>> {
  const rows = await sql.all<{ identityUrl: string }>(
    `SELECT identity_url AS identityUrl FROM contacts
     WHERE identity_url IN (SELECT value FROM json_each(?)) AND team_standing = 'removed'`,
    JSON.stringify([...identityUrls]),
  );
  return new Set(rows.map(({ identityUrl }) => identityUrl));
}

export function setUntoldDeparture(
  sql: Sql,
  group: Conversation,
  isUntold: boolean,
): Promise<void> {
  return sql.run(
    'UPDATE groups SET has_untold_departure = ? WHERE id = ?',
    Number(isUntold),
    group.id,
  );
}

/** The cards of members whom we don't know yet must have been checked. Gives the group as it now is. */
export async function writeRoster(
  change: Change,
  group: Conversation,
  roster: GroupRoster,
  adderOf: (member: Member) => string | undefined,
): Promise<Conversation> {
  const { sql, self } = change;
  const present = roster.members.filter(isIn);
  await renameConversation(sql, group, roster.name.text);
  await sql.run(
    `INSERT INTO groups (id, name_clock, clock, digest, size, is_member, log_digest) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
     ON CONFLICT DO UPDATE SET name_clock = ?2, clock = ?3, digest = ?4, size = ?5, is_member = ?6`,
    group.id,
    roster.name.clock,
    clockOf(roster),
    digestOf(roster),
    present.length,
    Number(isIn(memberOf(roster, self.identity.url))),
    isSignedGroupUrl(group.identityUrl) ? '' : null,
  );
  const entries = JSON.stringify(
    roster.members.map((each) => [each.identityUrl, isIn(each), each.clock, adderOf(each) ?? null]),
  );
  await sql.run(
    'DELETE FROM members WHERE group_id = ? AND identity_url NOT IN (SELECT value ->> 0 FROM json_each(?))',
    group.id,
    entries,
  );
  await sql.run(
    `INSERT INTO members (group_id, identity_url, is_in, clock, added_by, since_position, since_time, since_sequence)
     SELECT ?1, value ->> 0, value ->> 1, value ->> 2, value ->> 3, ?3, ?4, (SELECT send_sequence FROM contacts WHERE contacts.id = ?1)
     FROM json_each(?2) WHERE true
     ON CONFLICT DO UPDATE SET is_in = excluded.is_in, clock = excluded.clock, added_by = iif(is_in, added_by, excluded.added_by),
       since_position = iif(is_in, since_position, excluded.since_position),
       since_time = iif(is_in, since_time, excluded.since_time),
       since_sequence = iif(is_in, since_sequence, excluded.since_sequence)`,
    group.id,
    entries,
    await lastPosition(sql),
    Date.now(),
  );
  const known = new Set((await membersOf(sql, group)).map(({ identityUrl }) => identityUrl)).add(
    self.identity.url,
  );
  for (const { identityUrl, card = '' } of present)
    if (!known.has(identityUrl)) await saveUnmet(change, parseCard(card));
  const written = await conversationOf(sql, group.identityUrl);
  change.conversations.push(written, ...(await membersOf(sql, group)));
  return written;
}
