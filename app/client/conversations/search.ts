/**
 * Full-text search, with FTS5.
 *
 * SQLite splits words at spaces, which Chinese, Japanese and Thai don't have, and its trigram
 * tokenizer can't find their many words of one or two characters. So each such character is indexed
 * as a word, and a query asks for them as a phrase.
 */
import type { Input } from '../../api/commands/contract.ts';
import type { Message } from '../../api/model/messages.ts';
import type { SqlValue } from '../../storage/store.ts';
import { searchTermsOf } from '../profile/search-terms.ts';
import type { ClientContext } from '../store/context.ts';
import { conversationOf, personOf } from '../store/conversation-rows.ts';
import { IS_SHOWN, MESSAGE, selectMessages, WITH_CONTACT } from '../store/shown-messages.ts';

const MAX_WORDS = 32;

const IN_INDEX = `search CROSS JOIN messages ON messages.position = search.rowid
  CROSS JOIN contacts ON contacts.id = messages.contact_id`;

/** Every word must be there, whole or as the start of one. Quoting keeps out FTS5's own syntax. */
function phrasesOf(query: string): string {
  return query
    .split(/[\s\p{Cc}]+/u)
    .filter((word) => /[\p{L}\p{N}\p{So}]/u.test(word))
    .slice(0, MAX_WORDS)
    .map((word) => `"${searchTermsOf(word).replaceAll('"', '""')}"*`)
    .join(' ');
}

/** Newest first. */
export async function search(
  { database: { reader }, self }: ClientContext,
  { query, conversation, from, hasFile, before, limit }: Input<'messages.search'>,
): Promise<Message[]> {
  const phrases = phrasesOf(query);
  if (phrases === '' && (query.trim() !== '' || (from === undefined && !hasFile))) return [];
  const order = phrases ? 'search.rowid' : 'messages.position';
  const conditions: [string, ...SqlValue[]][] = [
    [`${order} < ? AND ${IS_SHOWN}`, before ?? Number.MAX_SAFE_INTEGER],
  ];
  if (phrases) conditions.push(['search MATCH ?', phrases]);
  if (hasFile) conditions.push(['file_id IS NOT NULL']);
  if (conversation !== undefined)
    conditions.push(['messages.contact_id = ?', (await conversationOf(reader, conversation)).id]);
  if (from === self.identity.url) conditions.push(["direction = 'out'"]);
  else if (from !== undefined)
    conditions.push([
      "direction = 'in' AND coalesce(author_id, messages.contact_id) = ?",
      (await personOf(reader, from)).id,
    ]);
  return selectMessages(
    reader,
    `SELECT ${MESSAGE} FROM ${phrases ? IN_INDEX : WITH_CONTACT}
     WHERE ${conditions.map(([condition]) => condition).join(' AND ')} ORDER BY ${order} DESC LIMIT ?`,
    ...conditions.flatMap(([, ...values]) => values),
    limit,
  );
}
