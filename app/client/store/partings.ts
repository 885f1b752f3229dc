/** People of other teams with whom we no longer share a group. Their relay is dialled until nothing waits for them. */
import type { Sql } from '../../storage/sql.ts';
import { idsIn } from './audience.ts';
import type { Change } from './commits.ts';
import { conversationsWithIds, hasPin, IS_FELLOW } from './conversation-rows.ts';
import type { Conversation, Person } from './conversation-rows.ts';
import { waitingAudiences } from './outbox-rows.ts';

/** A group that we have not accepted never makes us dial anyone. */
export async function markParting(
  { sql, self, conversations }: Change,
  group: Conversation,
  people: Person[],
): Promise<void> {
  const foreign = people.filter(({ relay }) => !hasPin(relay, self.membership.relay.pin));
  if (group.standing !== 'contact' || foreign.length === 0) return;
  const ids = foreign.map(({ id }) => id);
  await sql.run(
    `UPDATE contacts SET is_parting = 1 WHERE id IN (SELECT value FROM json_each(?)) AND NOT ${IS_FELLOW}`,
    JSON.stringify(ids),
  );
  conversations.push(...(await conversationsWithIds(sql, ids)));
}

/** Those of these for whom no letter or file waits. */
export async function withNothingWaiting(sql: Sql, identityUrls: string[]): Promise<number[]> {
  const files = await sql.all<{ audience: string }>('SELECT DISTINCT audience FROM transfers');
  const audiences = [...(await waitingAudiences(sql)), ...files.map(({ audience }) => audience)];
  const waiting = new Set(audiences.flatMap(idsIn));
  const people = await sql.all<{ id: number }>(
    'SELECT id FROM contacts WHERE identity_url IN (SELECT value FROM json_each(?))',
    JSON.stringify(identityUrls),
  );
  return people.map(({ id }) => id).filter((id) => !waiting.has(id));
}

export async function endPartings(
  { sql, conversations }: Change,
  identityUrls: string[],
): Promise<void> {
  const ids = await withNothingWaiting(sql, identityUrls);
  await sql.run(
    'UPDATE contacts SET is_parting = 0 WHERE id IN (SELECT value FROM json_each(?))',
    JSON.stringify(ids),
  );
  conversations.push(...(await conversationsWithIds(sql, ids)));
}
