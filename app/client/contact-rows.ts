/** The contacts table. */
import type { Contact, Standing } from '../api/model.ts';
import type { Card } from '../protocol/envelope/card.ts';
import type { Sql } from '../storage/sql.ts';

const PREVIEW_LENGTH = 120;

export interface Person {
  readonly id: number;
  readonly identityUrl: string;
  readonly name: string;
  readonly card: string;
  readonly standing: Standing;
}

const PERSON = 'id, identity_url AS identityUrl, name, card, standing';

export function allPeople(sql: Sql): Promise<Person[]> {
  return sql.all<Person>(`SELECT ${PERSON} FROM contacts`);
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

/** A later card never renames a person, or they could take on another contact's name. */
export async function savePerson(sql: Sql, card: Card, standing: Standing): Promise<Person> {
  await sql.run(
    `INSERT INTO contacts (identity_url, name, card, standing) VALUES (?, ?, ?, ?)
     ON CONFLICT (identity_url) DO UPDATE SET card = excluded.card, standing = excluded.standing`,
    card.identityUrl,
    card.name,
    card.line,
    standing,
  );
  return personOf(sql, card.identityUrl);
}

export type Summary = Omit<Contact, 'online'>;

export const SUMMARIES = `
  SELECT identity_url AS identityUrl, name, standing, unread, (
    SELECT json_object('position', position, 'direction', direction, 'sentAt', sent_at,
                       'text', substr(text, 1, ${PREVIEW_LENGTH}))
    FROM messages WHERE contact_id = contacts.id ORDER BY position DESC LIMIT 1
  ) AS last FROM contacts`;

/** Of the given people, or of everyone. */
export async function summaries(sql: Sql, identityUrls?: string[]): Promise<Summary[]> {
  type Row = Omit<Summary, 'last'> & { last: string | null };
  const rows = await (identityUrls
    ? sql.all<Row>(
        `${SUMMARIES} WHERE identity_url IN (SELECT value FROM json_each(?))`,
        JSON.stringify(identityUrls),
      )
    : sql.all<Row>(`${SUMMARIES} ORDER BY name COLLATE NOCASE, id`));
  return rows.map((row) => ({ ...row, last: JSON.parse(row.last ?? 'null') as Summary['last'] }));
}
