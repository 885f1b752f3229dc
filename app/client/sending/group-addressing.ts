/** Decides which uploads a group's letters take, and for whom they are sealed. */
import { MAX_GROUP_MEMBERS, NOTES_URL } from '../../api/model/rules.ts';
import type { Sql } from '../../storage/sql.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { audienceOf, idsIn } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { conversationsWithIds } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { membersOf, stateOf } from '../store/group-rows.ts';
import { SELF_ID } from '../store/message-rows.ts';
import { waitingAudiences } from '../store/outbox-rows.ts';
import { finishUnawaited, stopAwaiting } from '../store/transfer-rows.ts';
import { latecomersIn, withholdEdits } from './latecomers.ts';
import { markAs, sumUp } from './states.ts';

/** One for each relay that we upload to. People who still wait for earlier messages stay in that audience, and so keep their order. */
export async function audiencesFor(
  { sql, self }: Change,
  channels: OpenChannels,
  group: Conversation,
  people: Person[],
  withOwnDevices = true,
): Promise<string[]> {
  const own =
    withOwnDevices && self.otherDeviceUrls.length > 0
      ? [{ id: SELF_ID, relay: JSON.stringify(self.card.relay) }]
      : [];
  const left = new Map([...own, ...people].map((each) => [each.id, each]));
  const inUse = await sql.all<{ audience: string }>(
    `SELECT DISTINCT audience FROM outbox WHERE contact_id = ? AND audience IS NOT NULL
       AND (message_position IS NOT NULL OR content ->> 'kind' = 'recent') ORDER BY length(audience)`,
    group.id,
  );
  const kept: string[] = [];
  for (const { audience } of inUse) {
    if (!idsIn(audience).every((id) => left.has(id))) continue;
    kept.push(audience);
    for (const id of idsIn(audience)) left.delete(id);
  }
  const byRelay = new Map<string, number[][]>();
  for (const person of left.values()) {
    const key = channels.fanoutRelayOf(person);
    const uploads = byRelay.get(key) ?? [];
    const last = uploads.at(-1);
    if (last && last.length < MAX_GROUP_MEMBERS) last.push(person.id);
    else byRelay.set(key, [...uploads, [person.id]]);
  }
  return [...kept, ...[...byRelay.values()].flat().map((ids) => audienceOf(...ids))];
}

/** A message that was written offline is sealed for those who are members once we have caught up, and not for those who were. */
export async function addressWaiting(
  change: Change,
  channels: OpenChannels,
  only?: Conversation,
): Promise<void> {
  const { sql } = change;
  if (channels.isCaughtUp) await releaseUnsure(change);
  const waiting = await sql.all<{ id: number }>(
    'SELECT DISTINCT contact_id AS id FROM outbox WHERE audience IS NULL',
  );
  const ids = waiting.map(({ id }) => id).filter((id) => !only || id === only.id);
  for (const group of ids.length > 0 ? await conversationsWithIds(sql, ids) : []) {
    const WAITING = 'FROM outbox WHERE contact_id = ?1 AND audience IS NULL';
    const { isMember, clock, digest, logDigest, sharesHistory } = await stateOf(sql, group);
    const members = await membersOf(sql, group);
    const rows = await sql.all<{ position: number }>(
      `SELECT message_position AS position ${WAITING} AND message_position IS NOT NULL`,
      group.id,
    );
    const positions = rows.map(({ position }) => position);
    // Nobody else need be there for notes, nor for what newcomers will get.
    if (isMember && (members.length > 0 || sharesHistory || group.identityUrl === NOTES_URL)) {
      // What was written offline is also for those who have come in meanwhile.
      await sql.run(
        `UPDATE members SET since_position = first - 1
         FROM (SELECT min(message_position) AS first ${WAITING} AND content ->> 'isRepeat' IS NULL)
         WHERE group_id = ?1 AND is_in AND since_position >= first`,
        group.id,
      );
      const late = await latecomersIn(sql, group);
      const usual = await audiencesFor(
        change,
        channels,
        group,
        members.filter(({ id }) => !late.has(id)),
      );
      for (const audience of [...usual, ...Array.from(late, (id) => audienceOf(id))]) {
        await sql.run(
          `INSERT INTO outbox (contact_id, audience, message_position, content)
           SELECT contact_id, ?2, message_position, json_set(content, '$.roster', json(?3), '$.from', min(content ->> 'sequence', (
             SELECT max(since_sequence) + 1 FROM members WHERE group_id = ?1 AND is_in
           ))) ${WAITING} ORDER BY position`,
          group.id,
          audience,
          JSON.stringify({ clock, digest, log: logDigest ?? undefined }),
        );
        change.audiences.add(audience);
      }
      await awaitMembers(change, positions, members, 'queued');
      if (late.size > 0) await markAs(change, await withholdEdits(sql, group), 'delivered', null);
      if (members.length === 0) {
        await markAs(change, positions, 'delivered', null);
        await finishUnawaited(change, positions);
      } else if (!channels.isCaughtUp)
        await sql.run('UPDATE groups SET is_unsure = 1 WHERE id = ?', group.id);
    } else {
      await markAs(
        change,
        positions,
        'failed',
        isMember ? 'Nobody else is in the group.' : 'You are no longer in the group.',
      );
    }
    await sql.run(`DELETE ${WAITING}`, group.id);
  }
}

async function releaseUnsure({ sql, audiences }: Change): Promise<void> {
  const groups = await sql.all<{ id: number }>(
    'UPDATE groups SET is_unsure = 0 WHERE is_unsure RETURNING id',
  );
  for (const audience of groups.length > 0 ? await waitingAudiences(sql) : [])
    audiences.add(audience);
}

/** Whether a message for this audience may be for someone of whose removal we have not heard yet. */
export async function isUnsure(sql: Sql, audience: string): Promise<boolean> {
  const row = await sql.get(
    'SELECT 1 FROM groups CROSS JOIN outbox ON contact_id = groups.id WHERE is_unsure AND audience = ? AND message_position IS NOT NULL',
    audience,
  );
  return row !== undefined;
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

/** No message that still waits goes to someone who has left, or waits for them. Other letters go, unless `kinds` is `all`. */
export async function forgetMembers(
  change: Change,
  group: Conversation,
  gone: number[],
  kinds: 'texts' | 'all' = 'texts',
): Promise<void> {
  const { sql } = change;
  if (gone.length === 0) return;
  await stopAwaiting(change, group, gone);
  const audiences = await sql.all<{ audience: string }>(
    'SELECT DISTINCT audience FROM outbox WHERE contact_id = ? AND audience IS NOT NULL',
    group.id,
  );
  for (const { audience } of audiences) {
    const left = idsIn(audience).filter((id) => !gone.includes(id));
    if (left.length === idsIn(audience).length) continue;
    const ROWS = `FROM outbox WHERE contact_id = ?1 AND audience = ?2 AND (${String(kinds === 'all')} OR content ->> 'kind' = 'text')`;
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
  await markAs(
    change,
    orphans.map(({ position }) => position),
    'failed',
    'Everyone whom it was for has left the group.',
  );
}
