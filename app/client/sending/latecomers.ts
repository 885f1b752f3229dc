/** An edit holds a message's whole text. So a member who came in after that message gets only the edit's number. */
import type { Sql } from '../../storage/sql.ts';
import { audienceOf } from '../store/audience.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { emptyRowsOf } from '../store/outbox-rows.ts';

/**
 * Our edits in the outbox for the group ?1, each with a member who may not have it. Of the members
 * who were there when this device got the group, it cannot tell when they came in.
 */
const WITHHELD = `
  SELECT DISTINCT edit.position, contacts.id FROM outbox
    CROSS JOIN messages AS edit ON edit.position = outbox.message_position
    CROSS JOIN messages AS edited ON edited.contact_id = ?1 AND edited.direction = 'out' AND edited.id = edit.reply_to ->> 'id'
    CROSS JOIN groups ON groups.id = ?1 CROSS JOIN members ON group_id = ?1 CROSS JOIN contacts USING (identity_url)
  WHERE outbox.contact_id = ?1 AND edit.text = '' AND edit.extras ->> '$.amends.kind' = 'edit'
    AND NOT shares_history AND is_in AND edited.position <= since_position AND edited.sent_at <= since_time
    AND since_time > (SELECT min(since_time) FROM members WHERE group_id = ?1)`;

const withheldIn = (sql: Sql, group: Conversation) =>
  sql.all<{ position: number; id: number }>(WITHHELD, group.id);

/** They need uploads of their own. */
export const latecomersIn = async (sql: Sql, group: Conversation): Promise<Set<number>> =>
  new Set((await withheldIn(sql, group)).map(({ id }) => id));

/** Empties such edits in those uploads. Gives the positions of those for which nobody is waited any more. */
export async function withholdEdits(sql: Sql, group: Conversation): Promise<number[]> {
  const withheld = await withheldIn(sql, group);
  for (const { position, id } of withheld) {
    await emptyRowsOf(sql, position, audienceOf(id));
    await sql.run(
      'DELETE FROM member_states WHERE message_position = ? AND contact_id = ?',
      position,
      id,
    );
  }
  const unawaited = await sql.all<{ position: number }>(
    'SELECT DISTINCT value AS position FROM json_each(?) WHERE NOT EXISTS (SELECT 1 FROM member_states WHERE message_position = value)',
    JSON.stringify(withheld.map(({ position }) => position)),
  );
  return unawaited.map(({ position }) => position);
}
