/** The contacts table. */
import type { Input } from '../api/contract.ts';
import type { Contact, Presence, Standing, Status } from '../api/model.ts';
import type { Card } from '../protocol/envelope/card.ts';
import type { Sql, SqlValue } from '../storage/sql.ts';

const PREVIEW_LENGTH = 120;

export interface Person {
  readonly id: number;
  readonly identityUrl: string;
  readonly name: string;
  readonly card: string;
  /** With spaces between. */
  readonly deviceUrls: string;
  /** Their card's relay, as JSON. */
  readonly relay: string;
  readonly standing: Standing;
}

const PERSON =
  'id, identity_url AS identityUrl, name, card, device_urls AS deviceUrls, relay, standing';

/** Names that differ only in case, width, spacing or invisible characters count as one. */
export const foldName = (name: string): string =>
  name
    .normalize('NFKC')
    .replace(/[\s\p{Default_Ignorable_Code_Point}]/gu, '')
    .toLowerCase();

export function allContacts(sql: Sql): Promise<Person[]> {
  return sql.all<Person>(
    `SELECT ${PERSON} FROM contacts WHERE standing = 'contact' ORDER BY name COLLATE NOCASE, id`,
  );
}

export type Watched = Pick<Person, 'identityUrl' | 'standing' | 'relay' | 'deviceUrls'>;

/** As one row of JSON, which at every start is several times faster than thousands of rows. */
export async function allWatched(sql: Sql): Promise<Watched[]> {
  const row = await sql.get<{ json: string }>(
    `SELECT json_group_array(json_object(
       'identityUrl', identity_url, 'standing', standing, 'relay', relay, 'deviceUrls', device_urls
     )) AS json FROM contacts WHERE standing = 'contact'`,
  );
  return JSON.parse(row?.json ?? '[]') as Watched[];
}

export function findPerson(sql: Sql, identityUrl: string): Promise<Person | undefined> {
  return sql.get<Person>(`SELECT ${PERSON} FROM contacts WHERE identity_url = ?`, identityUrl);
}

export async function personOf(sql: Sql, identityUrl: string): Promise<Person> {
  const person = await findPerson(sql, identityUrl);
  if (!person) throw new Error(`${identityUrl} is not among your contacts. Add their card first.`);
  return person;
}

export function peopleWithOutbox(sql: Sql): Promise<Person[]> {
  return sql.all<Person>(
    `SELECT ${PERSON} FROM contacts WHERE id IN (SELECT contact_id FROM outbox)`,
  );
}

/** Whether someone else has the card's name: as we call them, or as they first called themselves. */
export async function isNameTaken(
  sql: Sql,
  { name, identityUrl }: Pick<Card, 'name' | 'identityUrl'>,
): Promise<boolean> {
  const other = await sql.get(
    `SELECT 1 FROM contacts WHERE (folded_name = ?1 OR folded_own_name = ?1)
       AND identity_url <> ?2 AND +standing IN ('contact', 'blocked')`,
    foldName(name),
    identityUrl,
  );
  return other !== undefined;
}

/** A later card never renames a person, or they could take on another contact's name. */
export async function savePerson(
  sql: Sql,
  card: Card,
  standing: Standing,
  isNamesake = false,
): Promise<Person> {
  const saved = await sql.get<Person>(
    `INSERT INTO contacts (identity_url, name, folded_name, folded_own_name, card, standing, is_namesake, device_urls, relay)
     VALUES (?1, ?2, ?3, ?3, ?4, ?5, ?6, ?7, ?8)
     ON CONFLICT (identity_url) DO UPDATE SET card = ?4, standing = ?5, device_urls = ?7, relay = ?8,
       is_namesake = iif(standing IN ('request', 'removed'), ?6, is_namesake)
     RETURNING ${PERSON}`,
    card.identityUrl,
    card.name,
    foldName(card.name),
    card.line,
    standing,
    Number(isNamesake || (await isNameTaken(sql, card))),
    card.devices.map(({ url }) => url).join(' '),
    JSON.stringify(card.relay),
  );
  return saved ?? personOf(sql, card.identityUrl);
}

export function renamePerson(sql: Sql, { id }: Person, name: string): Promise<void> {
  return sql.run(
    'UPDATE contacts SET name = ?, folded_name = ? WHERE id = ?',
    name,
    foldName(name),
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

export async function totals(sql: Sql): Promise<Omit<Status, 'connection'>> {
  const row = await sql.get<Omit<Status, 'connection'>>(
    `SELECT (SELECT total(waiting) FROM contacts WHERE waiting > 0) AS waiting,
            (SELECT total(unread) FROM contacts WHERE unread > 0 AND standing <> 'blocked') AS unread`,
  );
  return row ?? { waiting: 0, unread: 0 };
}

export type Summary = Omit<Contact, keyof Presence> & Pick<Presence, 'lastSeen'>;

export const SUMMARIES = `
  SELECT json_object(
    'identityUrl', identity_url, 'name', name, 'standing', standing, 'unread', unread,
    'readUpTo', read_position, 'lastSeen', last_seen, 'draft', substr(draft, 1, ${PREVIEW_LENGTH}),
    'trust', CASE WHEN is_verified THEN 'verified' WHEN is_namesake THEN 'namesake' ELSE 'unverified' END,
    'last', json((
      SELECT json_object('position', position, 'direction', direction, 'sentAt', sent_at,
                         'text', substr(text, 1, ${PREVIEW_LENGTH}))
      FROM messages WHERE contact_id = contacts.id ORDER BY position DESC LIMIT 1
    ))
  ) AS json FROM contacts`;

async function summaries(sql: Sql, rest: string, ...values: SqlValue[]): Promise<Summary[]> {
  const rows = await sql.all<{ json: string }>(`${SUMMARIES} ${rest}`, ...values);
  return rows.map(({ json }) => JSON.parse(json) as Summary);
}

export function summariesOf(sql: Sql, identityUrls: string[]): Promise<Summary[]> {
  return summaries(
    sql,
    'WHERE identity_url IN (SELECT value FROM json_each(?))',
    JSON.stringify(identityUrls),
  );
}

export function summariesNamed(sql: Sql, name: string): Promise<Summary[]> {
  return summaries(
    sql,
    "WHERE folded_name = ? AND standing <> 'removed' ORDER BY id",
    foldName(name),
  );
}

export function allSummaries(sql: Sql): Promise<Summary[]> {
  return summaries(sql, "WHERE standing <> 'removed' ORDER BY name COLLATE NOCASE, id");
}

const RECENCY =
  '-coalesce((SELECT max(position) FROM messages WHERE contact_id = contacts.id), 0), name, identity_url';

export function pageOfSummaries(
  sql: Sql,
  { after, limit }: Input<'contacts.page'>,
): Promise<Summary[]> {
  return summaries(
    sql,
    `WHERE id IN (
       SELECT id FROM contacts WHERE standing <> 'removed' AND (${RECENCY}) > (?, ?, ?)
       ORDER BY ${RECENCY} LIMIT ?
     ) ORDER BY ${RECENCY}`,
    after ? -(after.last?.position ?? 0) : -Number.MAX_SAFE_INTEGER,
    after?.name ?? '',
    after?.identityUrl ?? '',
    limit,
  );
}
