/**
 * Full-text search, with FTS5.
 *
 * SQLite splits words at spaces, which Chinese, Japanese and Thai don't have, and its trigram
 * tokenizer can't find their many words of one or two characters. So each such character is indexed
 * as a word, and a query asks for them as a phrase.
 */
import type { Input } from '../../api/commands/contract.ts';
import type { Message } from '../../api/model/model.ts';
import type { Sql } from '../../storage/sql.ts';
import { MESSAGE, selectMessages } from '../store/message-rows.ts';
import { searchTermsOf } from '../store/search-terms.ts';

const MAX_WORDS = 32;

const SEARCH = `SELECT ${MESSAGE} FROM search
  CROSS JOIN messages ON messages.position = search.rowid
  CROSS JOIN contacts ON contacts.id = messages.contact_id
  WHERE search MATCH ? AND search.rowid < ? ORDER BY search.rowid DESC LIMIT ?`;

/** Newest first. Every word must be there, whole or as the start of one. Quoting keeps out FTS5's own syntax. */
export async function search(
  sql: Sql,
  { query, before, limit }: Input<'messages.search'>,
): Promise<Message[]> {
  const words = query.split(/[\s\p{Cc}]+/u).filter((word) => /[\p{L}\p{N}\p{So}]/u.test(word));
  if (words.length === 0) return [];
  const phrases = words
    .slice(0, MAX_WORDS)
    .map((word) => `"${searchTermsOf(word).replaceAll('"', '""')}"*`);
  return selectMessages(sql, SEARCH, phrases.join(' '), before ?? Number.MAX_SAFE_INTEGER, limit);
}
