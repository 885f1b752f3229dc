/** Texts to a group that have overtaken the roster which admits their author, or us. */
import type { Content } from '../../protocol/envelope/content.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import type { Sql } from '../../storage/sql.ts';

/** For contacts, and as much again for everyone else, who so cannot push a contact's out. */
export const MAX_HELD = { letters: 1000, bytes: 8 * 1024 * 1024 };

export async function hold(
  sql: Sql,
  letter: Letter,
  texts: Content<'text'>[],
  isFromStranger: boolean,
): Promise<void> {
  await sql.insertMany(
    'INSERT INTO held_letters (group_url, is_from_stranger, letter)',
    texts.map((content) => [
      letter.conversation,
      Number(isFromStranger),
      JSON.stringify({ ...letter, card: undefined, to: [], content }),
    ]),
  );
  await sql.run(
    `DELETE FROM held_letters WHERE position IN (
       SELECT position FROM (
         SELECT position, count(*) OVER newer AS letters, sum(octet_length(letter)) OVER newer AS bytes
         FROM held_letters WHERE is_from_stranger = ? WINDOW newer AS (ORDER BY position DESC)
       ) WHERE letters > ? OR bytes > ?
     )`,
    Number(isFromStranger),
    MAX_HELD.letters,
    MAX_HELD.bytes,
  );
}

export async function release(sql: Sql, groupUrl: string): Promise<Letter[]> {
  const rows = await sql.all<{ position: number; letter: string }>(
    'DELETE FROM held_letters WHERE group_url = ? RETURNING position, letter',
    groupUrl,
  );
  return rows
    .sort((a, b) => a.position - b.position)
    .map(({ letter }) => JSON.parse(letter) as Letter);
}
