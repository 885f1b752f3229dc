/** Stores a person's card, and decides by which name we know them. */

import type { Standing } from '../../api/model/model.ts';
import { claimWords, NOTES_NAME } from '../../api/model/rules.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { standingIn, teamBodiesOf } from '../../protocol/statements/team-log.ts';
import type { Sql } from '../../storage/sql.ts';
import { areAlike, foldName, looksOf } from '../profile/names.ts';
import type { Change } from './commits.ts';
import { personOf, renameConversation, setTeamStanding } from './conversation-rows.ts';
import type { Conversation, Person } from './conversation-rows.ts';
import { addNotice } from './notice-rows.ts';
import { statementsAbout } from './statement-rows.ts';

/** Whether someone else has such a name: as we call them, or as they call themselves. */
export async function isNameTaken(
  sql: Sql,
  { name, identityUrl }: Pick<Card, 'name' | 'identityUrl'>,
): Promise<boolean> {
  const other = await sql.get(
    `SELECT 1 FROM contacts WHERE (folded_name = ?1 OR folded_own_name = ?1 OR looks = ?2 OR own_looks = ?2)
       AND identity_url <> ?3 AND NOT is_group AND +standing IN ('contact', 'blocked')`,
    foldName(name),
    looksOf(name),
    identityUrl,
  );
  return other !== undefined;
}

/** Their relay's web address stays if the card has lost it on its way through Furrow 0.1. */
export async function savePerson(
  change: Change,
  card: Card,
  standing: Standing,
  isNamesake = false,
): Promise<Person> {
  const { sql } = change;
  const known = await sql.get<{ ownName: string }>(
    `INSERT INTO contacts (
       identity_url, name, own_name, folded_name, folded_own_name, card, standing, is_namesake, device_urls, relay,
       looks, own_looks, picture
     ) VALUES (?1, ?2, ?2, ?3, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?9, ?10)
     ON CONFLICT (identity_url) DO UPDATE SET card = ?4, standing = ?5, device_urls = ?7, picture = ?10,
       relay = iif(json_remove(relay, '$.webUrl') = ?8, relay, ?8),
       is_namesake = iif(standing IN ('request', 'removed'), ?6, is_namesake),
       is_unmet = is_unmet AND ?5 = 'removed'
     RETURNING own_name AS ownName`,
    card.identityUrl,
    card.name,
    foldName(card.name),
    card.line,
    standing,
    Number(isNamesake || (await isNameTaken(sql, card))),
    card.devices.map(({ url }) => url).join(' '),
    JSON.stringify(card.address ?? card.relay),
    looksOf(card.name),
    card.picture ?? null,
  );
  if (known?.ownName !== card.name) await followName(change, card);
  const stated = await statementsAbout(sql, card.identityUrl, card.relay.pin);
  if (stated.length > 0)
    await setTeamStanding(sql, card.identityUrl, standingIn(teamBodiesOf(stated)));
  return personOf(sql, card.identityUrl);
}

/** The names that are no contact's. A person goes before a group of the same name, and would get what is written to it. */
async function otherNames({ sql, self }: Change): Promise<string[]> {
  const groups = await sql.all<{ name: string }>(
    "SELECT name FROM groups JOIN contacts USING (id) WHERE standing = 'contact'",
  );
  return [self.card.name, NOTES_NAME, ...groups.map(({ name }) => name)];
}

/** Nobody can take on another's name here, and a name that the user has given stays. */
async function followName(change: Change, card: Card): Promise<void> {
  const { sql } = change;
  const { name } = card;
  const person = await personOf(sql, card.identityUrl);
  const isLookAlike =
    !areAlike(name, person.name) &&
    ((await otherNames(change)).some((each) => areAlike(name, each)) ||
      (await isNameTaken(sql, card)));
  const row = await sql.get<{ isNamed: 0 | 1 }>(
    `UPDATE contacts SET own_name = ?2, is_claiming = ?3,
       folded_own_name = iif(?3, folded_own_name, ?4), own_looks = iif(?3, own_looks, ?5)
     WHERE id = ?1 RETURNING is_named AS isNamed`,
    ...[person.id, name, Number(isLookAlike), foldName(name), looksOf(name)],
  );
  if (!isLookAlike && !row?.isNamed) await renameConversation(sql, person, name);
  if (person.standing !== 'contact' || name === person.name) return;
  await addNotice(
    change,
    person,
    isLookAlike ? claimWords(person.name, name) : `${person.name} now calls themselves “${name}”`,
  );
}

/** With no name, they have their own again. Either way, the user has seen what they call themselves. */
export async function namePerson(sql: Sql, person: Conversation, name?: string): Promise<void> {
  const row = await sql.get<{ ownName: string }>(
    'UPDATE contacts SET is_named = coalesce(?, own_name) <> own_name, is_claiming = 0 WHERE id = ? RETURNING own_name AS ownName',
    name ?? null,
    person.id,
  );
  await renameConversation(sql, person, name ?? row?.ownName ?? person.name);
}

/** Another of our devices has refused the name on this card, and keeps that one. */
export async function refuseName(
  sql: Sql,
  person: Conversation,
  card: Card,
  kept: string,
): Promise<void> {
  const isCurrent = await sql.get(
    'UPDATE contacts SET is_named = 0, is_claiming = 1, folded_own_name = ?3, own_looks = ?4 WHERE id = ?1 AND own_name = ?2 RETURNING 1',
    ...[person.id, card.name, foldName(kept), looksOf(kept)],
  );
  if (isCurrent) await renameConversation(sql, person, kept);
}

/** Someone whom we know only from a group, and who is in no list. */
export async function saveUnmet(change: Change, card: Card): Promise<void> {
  const { id } = await savePerson(change, card, 'removed');
  await change.sql.run('UPDATE contacts SET is_unmet = 1 WHERE id = ?', id);
}

/** Whether we have refused their own name. */
export const isClaiming = async (sql: Sql, { id }: Conversation): Promise<boolean> =>
  (await sql.get('SELECT 1 FROM contacts WHERE id = ? AND is_claiming', id)) !== undefined;
