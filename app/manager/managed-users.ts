/** The users table of a management client. A row is one token, and only a user's latest has their name. */
import type { Queries } from '../storage/store.ts';

export interface ManagedUser {
  readonly token: string;
  readonly name: string;
  /** Empty if it is not known. */
  readonly email: string;
  readonly isLocked: 0 | 1;
  readonly expiresAt: number;
}

export const folded = (name: string): string => name.trim().normalize().toLowerCase();

export const withAddress = ({ name, email }: { name: string; email?: string }): string =>
  email ? `${name} <${email}>` : name;

const USER = 'token, name, email, is_locked AS isLocked, expires_at AS expiresAt';
const NAMELESS = "name = '', email = '', folded_name = ' ' || token";

export const managedUsers = (sql: Queries): Promise<ManagedUser[]> =>
  sql.all(`SELECT ${USER} FROM users ORDER BY folded_name`);

/** By their name, or by `Name <address>`. */
export async function userNamed(sql: Queries, name: string): Promise<ManagedUser> {
  const fitting = (await managedUsers(sql)).filter(
    (each) => each.name !== '' && [each.name, withAddress(each)].map(folded).includes(folded(name)),
  );
  const [user, other] = fitting;
  if (!user)
    throw new Error(
      `No user is named ${JSON.stringify(name)}. List them with "furrow manage users".`,
    );
  if (other) throw ambiguity(fitting);
  return user;
}

const ambiguity = (users: ManagedUser[]): Error =>
  new Error(
    `Several users have that name. Choose one of ${users.map((each) => JSON.stringify(withAddress(each))).join(', ')}.`,
  );

/** For each person, the user that they are already. Another address means another person. */
export function usersAmong(
  users: ManagedUser[],
  people: { name: string; email: string }[],
): (ManagedUser | undefined)[] {
  const byName = new Map<string, ManagedUser[]>();
  for (const user of users.filter(({ name }) => name !== ''))
    byName.set(folded(user.name), [...(byName.get(folded(user.name)) ?? []), user]);
  const taken = new Set<ManagedUser | undefined>();
  return people.map(({ name, email }) => {
    const named = byName.get(folded(name)) ?? [];
    if (email === '' && named.length > 1) throw ambiguity(named);
    const user =
      named.find((each) => email === '' || folded(each.email) === folded(email)) ??
      named.find((each) => each.email === '' && !taken.has(each));
    taken.add(user);
    return user;
  });
}

export function saveAddress(sql: Queries, { token }: ManagedUser, email: string): Promise<void> {
  return sql.run('UPDATE users SET email = ? WHERE token = ?', email, token);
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
    'INSERT INTO users (token, name, email, folded_name, is_locked, expires_at)',
    users.map((user) => [
      user.token,
      user.name,
      user.email,
      folded(withAddress(user)),
      0,
      user.expiresAt,
    ]),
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
