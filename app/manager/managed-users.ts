/** The users table of a management client. A row is one token, and only a user's latest has their name. */
import type { Queries } from '../storage/store.ts';

export interface ManagedUser {
  readonly token: string;
  readonly name: string;
  readonly isLocked: 0 | 1;
  readonly expiresAt: number;
}

export const folded = (name: string): string => name.trim().normalize().toLowerCase();

const USER = 'token, name, is_locked AS isLocked, expires_at AS expiresAt';
const NAMELESS = "name = '', folded_name = ' ' || token";

export const managedUsers = (sql: Queries): Promise<ManagedUser[]> =>
  sql.all(`SELECT ${USER} FROM users ORDER BY folded_name`);

export async function userNamed(sql: Queries, name: string): Promise<ManagedUser> {
  const user = await sql.get<ManagedUser>(
    `SELECT ${USER} FROM users WHERE folded_name = ?`,
    folded(name),
  );
  if (!user)
    throw new Error(
      `No user is named ${JSON.stringify(name)}. List them with "furrow manage users".`,
    );
  return user;
}

/** Also the earlier ones, since a restored relay may yet learn that the user had joined with one. */
export async function tokensOf(sql: Queries, { token }: ManagedUser): Promise<string[]> {
  const earlier = await sql.all<{ token: string }>(
    'SELECT token FROM users WHERE replaced_by = ?',
    token,
  );
  return [token, ...earlier.map((each) => each.token)];
}

export function saveUsers(sql: Queries, users: Omit<ManagedUser, 'isLocked'>[]): Promise<void> {
  return sql.insertMany(
    'INSERT INTO users (token, name, folded_name, is_locked, expires_at)',
    users.map(({ token, name, expiresAt }) => [token, name, folded(name), 0, expiresAt]),
  );
}

/** Frees the name for the new token. No rebuild makes the old one work again. */
export function replaceToken(sql: Queries, old: string, latest: string): Promise<void> {
  return sql.run(
    `UPDATE users SET ${NAMELESS}, expires_at = 0, replaced_by = ?2 WHERE token = ?1 OR replaced_by = ?1`,
    old,
    latest,
  );
}

export function saveLock(sql: Queries, { token }: ManagedUser, isLocked: boolean): Promise<void> {
  return sql.run(
    'UPDATE users SET is_locked = ?2 WHERE token = ?1 OR replaced_by = ?1',
    token,
    Number(isLocked),
  );
}

export function forgetName(sql: Queries, { token }: ManagedUser): Promise<void> {
  return sql.run(`UPDATE users SET ${NAMELESS} WHERE token = ?`, token);
}
