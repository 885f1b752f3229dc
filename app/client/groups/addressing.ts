/** Decides which uploads a group's letters take, and for whom they are sealed. */
import { MAX_GROUP_MEMBERS } from '../../api/rules.ts';
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import { peopleWithIds } from '../contact-rows.ts';
import type { Person } from '../contact-rows.ts';
import type { Change } from '../context.ts';
import { SELF_ID } from '../message-rows.ts';
import { audienceOf, idsIn } from '../sending/audience.ts';
import type { Lines } from '../sending/lines.ts';
import { queue } from '../sending/outbox-rows.ts';
import { markUnsendable, sumUp } from '../sending/states.ts';
import { membersOf, stateOf } from './group-rows.ts';

/** One for each relay that we upload to. Someone who still waits for earlier messages keeps their own, and so their order. */
async function audiencesFor(
  { sql, self }: Change,
  lines: Lines,
  group: Person,
  people: Person[],
): Promise<string[]> {
  const rows = await sql.all<{ audience: string }>(
    "SELECT DISTINCT audience FROM outbox WHERE contact_id = ? AND audience NOT LIKE '%,%' AND message_position IS NOT NULL",
    group.id,
  );
  const behind = new Set(rows.map(({ audience }) => Number(audience)));
  const own =
    self.otherDeviceUrls.length > 0
      ? [{ id: SELF_ID, relay: JSON.stringify(self.card.relay) }]
      : [];
  const byRelay = new Map<string | number, number[][]>();
  for (const person of [...own, ...people]) {
    const key = behind.has(person.id) ? person.id : lines.fanoutRelayOf(person);
    const uploads = byRelay.get(key) ?? [];
    const last = uploads.at(-1);
    if (last && last.length < MAX_GROUP_MEMBERS) last.push(person.id);
    else byRelay.set(key, [...uploads, [person.id]]);
  }
  return [...byRelay.values()].flat().map((ids) => audienceOf(...ids));
}

export async function queueRoster(
  change: Change,
  lines: Lines,
  group: Person,
  roster: GroupRoster,
  people: Person[],
): Promise<void> {
  for (const audience of await audiencesFor(change, lines, group, people))
    await queue(change, group, { kind: 'roster', roster }, audience);
}

/** A message that was written offline is sealed for those who are members once we have caught up, and not for those who were. */
export async function addressWaiting(change: Change, lines: Lines, only?: Person): Promise<void> {
  const { sql } = change;
  const waiting = await sql.all<{ id: number }>(
    'SELECT DISTINCT contact_id AS id FROM outbox WHERE audience IS NULL',
  );
  const ids = waiting.map(({ id }) => id).filter((id) => !only || id === only.id);
  for (const group of ids.length > 0 ? await peopleWithIds(sql, ids) : []) {
    const WAITING = 'FROM outbox WHERE contact_id = ?1 AND audience IS NULL';
    const { isMember, clock, digest } = await stateOf(sql, group);
    const members = await membersOf(sql, group);
    const rows = await sql.all<{ position: number }>(
      `SELECT message_position AS position ${WAITING} AND message_position IS NOT NULL`,
      group.id,
    );
    const positions = rows.map(({ position }) => position);
    if (isMember && members.length > 0) {
      for (const audience of await audiencesFor(change, lines, group, members)) {
        await sql.run(
          `INSERT INTO outbox (contact_id, audience, message_position, content)
           SELECT contact_id, ?2, message_position, json_set(content, '$.roster', json(?3)) ${WAITING} ORDER BY position`,
          group.id,
          audience,
          JSON.stringify({ clock, digest }),
        );
        change.audiences.add(audience);
      }
      await awaitMembers(change, positions, members, 'queued');
    } else {
      await markUnsendable(
        change,
        positions,
        isMember ? 'Nobody else is in the group.' : 'You are no longer in the group.',
      );
    }
    await sql.run(`DELETE ${WAITING}`, group.id);
  }
}

export function awaitMembers(
  { sql }: Change,
  positions: number[],
  members: Person[],
  state: 'queued' | 'sent',
): Promise<void> {
  return sql.run(
    `INSERT OR IGNORE INTO member_states (message_position, contact_id, state)
     SELECT message.value, member.value, ? FROM json_each(?) AS message, json_each(?) AS member`,
    state,
    JSON.stringify(positions),
    JSON.stringify(members.map(({ id }) => id)),
  );
}

/** Nothing that still waits goes to someone who has left, and no message waits for them. */
export async function forgetMembers(change: Change, group: Person, gone: number[]): Promise<void> {
  const { sql } = change;
  if (gone.length === 0) return;
  const lanes = await sql.all<{ audience: string }>(
    'SELECT DISTINCT audience FROM outbox WHERE contact_id = ? AND audience IS NOT NULL',
    group.id,
  );
  for (const { audience } of lanes) {
    const left = idsIn(audience).filter((id) => !gone.includes(id));
    if (left.length === idsIn(audience).length) continue;
    const ROWS =
      "FROM outbox WHERE contact_id = ?1 AND audience = ?2 AND content ->> 'kind' = 'text'";
    if (left.length > 0) {
      await sql.run(
        `INSERT INTO outbox (contact_id, audience, message_position, content) SELECT contact_id, ?3, message_position, content ${ROWS} ORDER BY position`,
        group.id,
        audience,
        audienceOf(...left),
      );
      change.audiences.add(audienceOf(...left));
    }
    await sql.run(`DELETE ${ROWS}`, group.id, audience);
  }
  const touched = await sql.all<{ position: number }>(
    `DELETE FROM member_states
     WHERE contact_id IN (SELECT value FROM json_each(?)) AND message_position IN (SELECT position FROM messages WHERE contact_id = ?)
     RETURNING message_position AS position`,
    JSON.stringify(gone),
    group.id,
  );
  await sumUp(change, touched);
  const orphans = await sql.all<{ position: number }>(
    `SELECT position FROM messages WHERE position IN (SELECT value ->> 'position' FROM json_each(?)) AND +state = 'queued'
       AND NOT EXISTS (SELECT 1 FROM member_states WHERE message_position = position)`,
    JSON.stringify(touched),
  );
  await markUnsendable(
    change,
    orphans.map(({ position }) => position),
    'Everyone whom it was for has left the group.',
  );
}
