/**
 * Keeps a rebuild from reviving an invitation, or lifting a lock. A client may end its rebuild by stating every user's lock as it
 * remembers it, and it knows nothing of those that were made on the relay. So if it has deactivated the
 * relay and added a locked user again, its next word on that user is taken to be such a memory.
 */
import { z } from 'zod';
import { NEVER_EXPIRES } from '../../protocol/envelope/invitation.ts';
import type { Operation } from '../../protocol/management/operations.ts';
import { Setting } from '../../storage/settings.ts';
import type { Queries } from '../../storage/store.ts';
import { UNREBUILT } from '../admin/invitations.ts';
import { addUser } from '../admin/users.ts';
import { hashOfToken } from '../members/accounts.ts';

/** The ids of those users. It is null unless this client has deactivated the relay. */
const keptLocksOf = (manager: string) =>
  new Setting(`rebuild by ${manager}`, z.array(z.string()).nullable());

const idOf = (token: string): string => hashOfToken(token).toString('hex');

export async function noteQuiescence(
  sql: Queries,
  manager: string,
  isActive: boolean,
): Promise<void> {
  const unrebuilt = await UNREBUILT.read(sql);
  if (unrebuilt && isActive && (await keptLocksOf(manager).read(sql)))
    await UNREBUILT.write(
      sql,
      unrebuilt.filter((name) => name !== manager),
    );
  await keptLocksOf(manager).write(sql, isActive ? null : []);
}

/**
 * A token that the first rebuild after a restore brings may have been used since the backup, so it
 * admits only the account that the team's log names. Before that rebuild nothing is added: the client
 * repeats its request afterwards, when we can tell a new token from an old one.
 */
export async function addUsers(
  sql: Queries,
  manager: string,
  { tokens, expiries }: Extract<Operation, { method: 'userAdd' }>,
): Promise<void> {
  const kept = await keptLocksOf(manager).read(sql);
  const isAfterRestore = (await UNREBUILT.read(sql))?.includes(manager) ?? false;
  if (isAfterRestore && !kept) return;
  for (const token of tokens) {
    const expiresAt = isAfterRestore ? 0 : (expiries?.get(token) ?? NEVER_EXPIRES);
    await addUser(sql, { token, name: '', expiresAt });
  }
  if (!kept) return;
  const added = new Set(tokens.map(idOf));
  const locked = await sql.all<{ hash: Buffer }>(
    "SELECT token_hash AS hash FROM invitations WHERE standing = 'locked'",
  );
  const ids = locked.map(({ hash }) => hash.toString('hex')).filter((id) => added.has(id));
  await keptLocksOf(manager).write(sql, [...new Set([...kept, ...ids])]);
}

/** Those rows of an accountModify that are to be applied. */
export async function withoutKeptLocks<Row extends { token: string }>(
  sql: Queries,
  manager: string,
  rows: Row[],
): Promise<Row[]> {
  const kept = new Set(await keptLocksOf(manager).read(sql));
  if (kept.size === 0) return rows;
  const applied = rows.filter(({ token }) => !kept.delete(idOf(token)));
  await keptLocksOf(manager).write(sql, [...kept]);
  return applied;
}
