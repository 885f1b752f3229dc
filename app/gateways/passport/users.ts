/** The people who may sign in, with the scrypt hashes of their passwords. */
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { faultOfName } from '../../protocol/envelope/fields.ts';
import type { Database } from '../../storage/database.ts';
import type { Queries } from '../../storage/store.ts';

const MIN_PASSWORD_LENGTH = 10;
const COST = { N: 2 ** 15, r: 8, p: 3, maxmem: 64 * 1024 * 1024 };
const NOBODY = { salt: Buffer.alloc(16), hash: Buffer.alloc(32) };

export interface PassportUser {
  /** In lower case, with or without a domain. */
  readonly signIn: string;
  readonly name: string;
  readonly salt: Buffer;
  readonly hash: Buffer;
  readonly invitation: string | null;
}

const USER = 'SELECT sign_in AS signIn, name, salt, hash, invitation FROM passport_users';

const hashOf = (password: string, salt: Buffer): Promise<Buffer> =>
  new Promise((resolve, reject) =>
    scrypt(password.normalize(), salt, NOBODY.hash.length, COST, (error, hash) =>
      error ? reject(error) : resolve(hash),
    ),
  );

export const passportUsers = (sql: Queries): Promise<PassportUser[]> =>
  sql.all(`${USER} ORDER BY sign_in`);

export function findUser(
  sql: Queries,
  signIn: string,
  realm: string,
): Promise<PassportUser | undefined> {
  return sql.get(
    `${USER} WHERE sign_in IN (?, ?) ORDER BY length(sign_in) DESC`,
    signIn,
    signIn.endsWith(`@${realm}`) ? signIn.slice(0, -realm.length - 1) : signIn,
  );
}

/** It takes as long for a user who does not exist. */
export async function hasPassword(
  user: PassportUser | undefined,
  password: string,
): Promise<boolean> {
  const { salt, hash } = user ?? NOBODY;
  return timingSafeEqual(await hashOf(password, salt), hash);
}

/** For a user who exists, it sets the password, and the name if they have not fetched their invitation. */
export async function saveUser(
  state: Database,
  typed: string,
  typedName: string,
  password: string,
): Promise<string> {
  const [signIn, name] = [typed.trim().toLowerCase(), typedName.trim().normalize()];
  if (!/^[\w'.-]{1,64}(@[\w.-]{1,200})?$/.test(signIn))
    throw new Error('A user name is like "ann" or "ann@example.com".');
  const fault = faultOfName(name);
  if (fault) throw new Error(fault);
  if (password.length < MIN_PASSWORD_LENGTH)
    throw new Error(`A password needs at least ${MIN_PASSWORD_LENGTH} characters.`);
  const salt = randomBytes(NOBODY.salt.length);
  const hash = await hashOf(password, salt);
  await state.transaction((sql) =>
    sql.run(
      'INSERT INTO passport_users VALUES (?1, ?2, ?3, ?4, NULL) ON CONFLICT DO UPDATE SET name = iif(invitation IS NULL, ?2, name), salt = ?3, hash = ?4',
      signIn,
      name,
      salt,
      hash,
    ),
  );
  return signIn;
}

export async function removePassportUser(state: Database, typed: string): Promise<void> {
  const removed = await state.erasing((sql) =>
    sql.get('DELETE FROM passport_users WHERE sign_in = ? RETURNING 1', typed.trim().toLowerCase()),
  );
  if (!removed)
    throw new Error(
      `There is no user ${JSON.stringify(typed)}. List them with "furrow gateway passport users".`,
    );
}

/** So that the next sign-in gives a new one. */
export function forgetInvitation(state: Database, { signIn }: PassportUser): Promise<void> {
  return state.erasing((sql) =>
    sql.run('UPDATE passport_users SET invitation = NULL WHERE sign_in = ?', signIn),
  );
}

/** The same each time, so that one password admits one account. */
export function invitationOf(
  state: Database,
  { signIn }: PassportUser,
  invite: (name: string) => Promise<string>,
): Promise<string> {
  return state.transaction(async (sql) => {
    const user = await sql.get<PassportUser>(`${USER} WHERE sign_in = ?`, signIn);
    const invitation = user?.invitation ?? (await invite(user?.name ?? ''));
    await sql.run('UPDATE passport_users SET invitation = ? WHERE sign_in = ?', invitation, signIn);
    return invitation;
  });
}
