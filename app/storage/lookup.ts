/** Lets many lookups by key share one query, since a trip to the database costs far more than a row. */
import { GroupCommit } from './group-commit.ts';
import type { Queries } from './store.ts';

/** A database may refuse such a character, which must not fail the others' lookups. */
const UNUSUAL = /[^ -~]/;

/** For the place of the keys in a lookup's statement. */
export const KEYS = '(SELECT value FROM json_each(?1))';

/**
 * `statement` selects the rows of all the `KEYS`, each with its own as `key`. A lookup sees every
 * commit that was made before it was asked for.
 */
export function lookup<Row>(sql: Queries, statement: string): (key: string) => Promise<Row[]> {
  async function find(keys: string[]): Promise<Map<string, Row[]>> {
    const found = new Map(keys.map((key): [string, Row[]] => [key, []]));
    const rows = await sql.all<{ key: string }>(statement, JSON.stringify([...found.keys()]));
    for (const { key, ...row } of rows) found.get(key)?.push(row as Row);
    return found;
  }
  const shared = new GroupCommit(find);
  return async (key) => (await (UNUSUAL.test(key) ? find([key]) : shared.add(key))).get(key) ?? [];
}
