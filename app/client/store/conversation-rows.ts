/** The contacts table, which has a row for each person and each group. */
import type { Arrangement, Standing, Status } from '../../api/model/model.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import type { TeamStanding } from '../../protocol/statements/team-log.ts';
import type { Sql } from '../../storage/sql.ts';
import { foldName, looksOf } from '../profile/names.ts';

/** A person or a group. */
export interface Conversation {
  readonly id: number;
  readonly identityUrl: string;
  readonly name: string;
  readonly card: string;
  /** With spaces between. */
  readonly deviceUrls: string;
  /** Their card's relay, as JSON. */
  readonly relay: string;
  readonly standing: Standing;
  /** What their own relay has stated about them. */
  readonly teamStanding: TeamStanding;
  /** A group has no card, devices or relay. */
  readonly isGroup: 0 | 1;
  /** Known only from a group's roster, and so in no list. */
  readonly isUnmet: 0 | 1;
  /** Whether they and we are in a group that we have accepted. */
  readonly isFellow: 0 | 1;
  /** Whether they were, in another team, and something may still wait to go to them. */
  readonly isParting: 0 | 1;
}

export interface Person extends Conversation {
  readonly isGroup: 0;
}

export const IS_FELLOW = `EXISTS (
  SELECT 1 FROM members JOIN groups ON groups.id = group_id JOIN contacts AS theirs ON theirs.id = group_id
  WHERE members.identity_url = contacts.identity_url AND is_in AND is_member AND theirs.standing = 'contact'
)`;

export const CONVERSATION = `contacts.id, contacts.identity_url AS identityUrl, name, card, device_urls AS deviceUrls, relay,
  standing, team_standing AS teamStanding, is_group AS isGroup, is_unmet AS isUnmet, ${IS_FELLOW} AS isFellow,
  is_parting AS isParting`;

export function allContacts(sql: Sql): Promise<Person[]> {
  return sql.all<Person>(
    `SELECT ${CONVERSATION} FROM contacts WHERE standing = 'contact' AND NOT is_group ORDER BY name COLLATE NOCASE, id`,
  );
}

export type Watched = Pick<
  Conversation,
  'identityUrl' | 'standing' | 'relay' | 'deviceUrls' | 'isFellow' | 'isParting'
>;

/** As one row of JSON, which at every start is several times faster than thousands of rows. */
export async function allWatched(sql: Sql): Promise<Watched[]> {
  const row = await sql.get<{ json: string }>(
    `SELECT json_group_array(json_object(
       'identityUrl', identity_url, 'standing', standing, 'relay', relay, 'deviceUrls', device_urls,
       'isFellow', iif(standing = 'contact', 0, ${IS_FELLOW}), 'isParting', is_parting
     )) AS json FROM contacts WHERE NOT is_group AND (standing = 'contact' OR is_parting OR ${IS_FELLOW})`,
  );
  return JSON.parse(row?.json ?? '[]') as Watched[];
}

export function findConversation(sql: Sql, identityUrl: string): Promise<Conversation | undefined> {
  return sql.get<Conversation>(
    `SELECT ${CONVERSATION} FROM contacts WHERE identity_url = ?`,
    identityUrl,
  );
}

export const isPerson = (conversation: Conversation): conversation is Person =>
  !conversation.isGroup;

export async function findPerson(sql: Sql, identityUrl: string): Promise<Person | undefined> {
  const found = await findConversation(sql, identityUrl);
  return found && isPerson(found) ? found : undefined;
}

export async function conversationOf(sql: Sql, identityUrl: string): Promise<Conversation> {
  const found = await findConversation(sql, identityUrl);
  if (!found) throw new Error(`${identityUrl} is not among your contacts. Add their card first.`);
  return found;
}

/** For what only a person has, such as a card. */
export async function personOf(sql: Sql, identityUrl: string): Promise<Person> {
  const found = await conversationOf(sql, identityUrl);
  if (!isPerson(found)) throw new Error(`${found.name} is a group, and not a person.`);
  return found;
}

export function conversationsWithIds(sql: Sql, ids: number[]): Promise<Conversation[]> {
  return sql.all<Conversation>(
    `SELECT ${CONVERSATION} FROM contacts WHERE id IN (SELECT value FROM json_each(?))`,
    JSON.stringify(ids),
  );
}

/** How a group names someone. One who isn't a contact and has a contact's name is marked. */
export const shownName = (table: string): string =>
  `iif(${table}.standing <> 'contact' AND EXISTS (
     SELECT 1 FROM contacts AS rival WHERE (rival.folded_name = ${table}.folded_name OR rival.looks = ${table}.looks) AND +rival.standing = 'contact' AND NOT rival.is_group
   ), '~', '') || ${table}.name`;

export const authorName = (messages: string): string =>
  `(SELECT ${shownName('author')} FROM contacts AS author WHERE author.id = ${messages}.author_id)`;

/** A removal is for good. */
export function setTeamStanding(
  sql: Sql,
  identityUrl: string,
  standing: TeamStanding,
): Promise<void> {
  return sql.run(
    "UPDATE contacts SET team_standing = ? WHERE identity_url = ? AND team_standing <> 'removed'",
    standing,
    identityUrl,
  );
}

/** Whether this device of theirs may have a direct link with us. */
export const mayLink = (
  { standing, teamStanding, deviceUrls }: Pick<Person, 'standing' | 'teamStanding' | 'deviceUrls'>,
  deviceUrl: string,
): boolean =>
  standing === 'contact' && teamStanding === 'member' && deviceUrls.split(' ').includes(deviceUrl);

export function renameConversation(sql: Sql, { id }: Conversation, name: string): Promise<void> {
  return sql.run(
    'UPDATE contacts SET name = ?, folded_name = ?, looks = ? WHERE id = ?',
    name,
    foldName(name),
    looksOf(name),
    id,
  );
}

export function markSeen(sql: Sql, identityUrls: string[], time: number): Promise<void> {
  return sql.run(
    'UPDATE contacts SET last_seen = ? WHERE identity_url IN (SELECT value FROM json_each(?))',
    time,
    JSON.stringify(identityUrls),
  );
}

/** One of the user's choices about the conversation in `contacts`, or 0. */
export const choiceOf = (name: keyof Arrangement): string =>
  `coalesce((SELECT value FROM choices WHERE subject = contacts.identity_url AND choices.name = '${name}'), 0)`;

export const UNREAD_MENTIONS =
  '(SELECT count(*) FROM messages INDEXED BY messages_mentioning WHERE contact_id = contacts.id AND position > read_position AND mentions_me)';

/** Of a muted conversation only the mentions count, and one that was marked as unread counts once. */
export async function totals(sql: Sql): Promise<Pick<Status, 'waiting' | 'unread'>> {
  const row = await sql.get<Pick<Status, 'waiting' | 'unread'>>(
    `SELECT (SELECT total(waiting) FROM contacts WHERE waiting > 0) AS waiting, (
       SELECT total(iif(${choiceOf('mutedUntil')} > ?, ${UNREAD_MENTIONS}, unread))
       FROM contacts WHERE unread > 0 AND standing <> 'blocked'
     ) + (
       SELECT count(*) FROM choices CROSS JOIN contacts ON identity_url = subject
       WHERE choices.name = 'isMarkedUnread' AND value AND unread = 0 AND standing = 'contact'
     ) AS unread`,
    Date.now(),
  );
  return row ?? { waiting: 0, unread: 0 };
}

/** `relay` is as in `Conversation`. This is asked for each contact, so it is not parsed. */
export const hasPin = (relay: string, pin: string): boolean => relay.includes(`"pin":"${pin}"`);

export const pinOf = (relay: string): string => (JSON.parse(relay) as RelayEndpoint).pin;

export const hostOf = (relay: string): string => (JSON.parse(relay) as RelayEndpoint).host;

export const MAX_REQUESTS = 100;

export async function hasRoomForRequest(sql: Sql): Promise<boolean> {
  const requests = await sql.get<{ count: number }>(
    "SELECT count(*) AS count FROM contacts WHERE standing = 'request'",
  );
  return (requests?.count ?? 0) < MAX_REQUESTS;
}
