/** The streams table: how far each numbering has come here. A group's streams, and our own, are named after their author's mark. */
import { MAX_REPAIR_ENTRIES } from '../../protocol/envelope/content.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Conversation } from './conversation-rows.ts';
import { markedBy, unmarked } from './message-ids.ts';

export interface Stream {
  readonly conversation: Conversation;
  readonly name: string;
}

/** Undefined for one that we do not know. */
export async function nextIn(
  sql: Sql,
  { conversation, name }: Stream,
): Promise<number | undefined> {
  const row = await sql.get<{ next: number }>(
    'SELECT next_sequence AS next FROM streams WHERE contact_id = ? AND stream = ?',
    conversation.id,
    name,
  );
  return row?.next;
}

/** A stream never goes back. Each missing number gets a wait of its own. */
export function advance(sql: Sql, { conversation, name }: Stream, next: number): Promise<void> {
  return sql.run(
    `INSERT INTO streams (contact_id, stream, next_sequence) VALUES (?1, ?2, ?3)
     ON CONFLICT DO UPDATE SET next_sequence = ?3, waited_seconds = 0 WHERE next_sequence < ?3`,
    conversation.id,
    name,
    next,
  );
}

type Mark = [stream: string, next: number];

/** Gives the function that lists a person's streams, by the names that they gave them. */
export async function marksByAuthor(
  sql: Sql,
): Promise<(author: Pick<Conversation, 'id' | 'identityUrl'>) => Mark[]> {
  const rows = await sql.all<{ id: number; name: string; next: number }>(
    'SELECT contact_id AS id, stream AS name, next_sequence AS next FROM streams',
  );
  const marks = new Map<string | number, Mark[]>();
  for (const { id, name, next } of rows) {
    const author = name.slice(0, -unmarked(name).length) || id;
    marks.set(author, [...(marks.get(author) ?? []), [unmarked(name), next]]);
  }
  return ({ id, identityUrl }) =>
    [id, markedBy(identityUrl, '')]
      .flatMap((key) => marks.get(key) ?? [])
      .slice(0, MAX_REPAIR_ENTRIES);
}
