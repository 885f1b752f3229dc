/** Groups' logs in the statements table. Those that were used last stay parsed. */
import { presentIn } from '../../protocol/envelope/group-roster.ts';
import { GroupLog } from '../../protocol/groups/group-log.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Self } from '../profile/self.ts';
import type { Change } from './commits.ts';
import type { Conversation } from './conversation-rows.ts';
import { linesOf, saveStatements } from './statement-rows.ts';

const MAX_CACHED_LOGS = 16;

/** By URL and digest, oldest first. So a transaction that is rolled back leaves nothing false here. */
const caches = new WeakMap<Self, Map<string, GroupLog>>();

function remember(self: Self, log: GroupLog): GroupLog {
  const cache = caches.get(self) ?? new Map<string, GroupLog>();
  const key = `${log.url} ${log.set.digest}`;
  caches.set(self, cache);
  cache.delete(key);
  cache.set(key, log);
  for (const oldest of cache.keys()) if (cache.size > MAX_CACHED_LOGS) cache.delete(oldest);
  return log;
}

/** Empty if we have none. */
export async function readLog({ sql, self }: Change, url: string): Promise<GroupLog> {
  const row = await sql.get<{ digest: string | null }>(
    'SELECT log_digest AS digest FROM contacts JOIN groups USING (id) WHERE identity_url = ?',
    url,
  );
  if (!row?.digest) return GroupLog.of(url);
  const log =
    caches.get(self)?.get(`${url} ${row.digest}`) ??
    GroupLog.of(
      url,
      (await linesOf(sql, url)).map(({ line }) => line),
    );
  return remember(self, log);
}

/** The group's roster must have been written, and `log` made from `stored`. */
export async function writeLog(
  { sql, self, changedGroups }: Change,
  group: Conversation,
  log: GroupLog,
  stored: GroupLog,
): Promise<void> {
  const { membership, roster, set, settings } = log;
  await saveStatements(sql, log.url, log.statementsSince(stored));
  await sql.run(
    'UPDATE groups SET log_digest = ?, is_restricted = ?, has_administrator = ?, is_administrator = ?, topic = ?, shares_history = ?, open_to = ? WHERE id = ?',
    set.digest,
    Number(membership.isRestricted),
    Number(membership.hasAdministrator),
    Number(membership.isAdministrator(self.identity.url)),
    settings.topic,
    Number(settings.sharesHistory),
    log.statements.some((each) => each.settings?.openTo) ? settings.openTo : null,
    group.id,
  );
  await sql.run(
    'UPDATE members SET is_administrator = identity_url IN (SELECT value FROM json_each(?)) WHERE group_id = ?',
    JSON.stringify([...presentIn(roster)].filter((each) => membership.isAdministrator(each))),
    group.id,
  );
  remember(self, log);
  changedGroups.add(log.url);
}

export function deleteStatements(sql: Sql, url: string, ids: string[]): Promise<void> {
  return sql.run(
    'DELETE FROM statements WHERE subject = ? AND id IN (SELECT value FROM json_each(?))',
    url,
    JSON.stringify(ids),
  );
}
