/** The table of names for which messages are taken, by the rules of MS-MSRP 3.1.4. */
import { hostname } from 'node:os';
import type { Queries } from '../../storage/store.ts';
import type { CodePage } from './alert.ts';

const MAX_NAMES = 256;

export interface MessageName {
  readonly name: string;
  readonly conversation: string;
}

const refusal = (status: string, words: string): Error => new Error(`${words} (${status}).`);

export const computerName = (): string => hostname().replace(/\..*/, '');

export function validName(page: CodePage, typed: string): string {
  const name = page.nameOf(typed);
  if (
    /^[^*\s]/.test(name) &&
    !/[\p{Cc}"/\\[\]:|<>+=;,?]/u.test(name) &&
    page.decode(page.encode(name)) === name
  )
    return name;
  throw refusal(
    'ERROR_INVALID_NAME',
    `${JSON.stringify(typed)} is not a NetBIOS name in this code page`,
  );
}

export const listNames = (sql: Queries): Promise<MessageName[]> =>
  sql.all('SELECT name, conversation FROM message_names ORDER BY rowid');

export const findName = (sql: Queries, name: string): Promise<MessageName | undefined> =>
  sql.get('SELECT name, conversation FROM message_names WHERE name = ?', name);

export async function getName(sql: Queries, name: string): Promise<MessageName> {
  const found = await findName(sql, name);
  if (!found) throw refusal('NERR_NotLocalName', `There is no name ${name}`);
  return found;
}

export async function addName(sql: Queries, { name, conversation }: MessageName): Promise<void> {
  if (await findName(sql, name))
    throw refusal('NERR_AlreadyExists', `The name ${name} exists already`);
  if ((await listNames(sql)).length >= MAX_NAMES)
    throw refusal('NERR_TooManyNames', `There are ${MAX_NAMES} names, which is the most`);
  await sql.run('INSERT INTO message_names VALUES (?, ?)', name, conversation);
}

export async function deleteName(sql: Queries, page: CodePage, name: string): Promise<void> {
  if (name === page.nameOf(computerName()))
    throw refusal('NERR_DelComputerName', "This computer's own name cannot be deleted");
  await getName(sql, name);
  await sql.run('DELETE FROM message_names WHERE name = ?', name);
}
