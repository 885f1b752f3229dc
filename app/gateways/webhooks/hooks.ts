/** The webhooks table: secret paths, each with the conversation to which it leads. */
import { randomBytes } from 'node:crypto';
import type { Queries } from '../../storage/store.ts';

const SECRET_BYTES = 24;

export interface Webhook {
  readonly path: string;
  readonly conversation: string;
}

export async function addHook(sql: Queries, conversation: string): Promise<Webhook> {
  const path = `/hooks/${randomBytes(SECRET_BYTES).toString('base64url')}`;
  await sql.run('INSERT INTO webhooks VALUES (?, ?)', path, conversation);
  return { path, conversation };
}

export const allHooks = (sql: Queries): Promise<Webhook[]> =>
  sql.all('SELECT path, conversation FROM webhooks ORDER BY rowid');

export const hookAt = (sql: Queries, path: string): Promise<Webhook | undefined> =>
  sql.get('SELECT path, conversation FROM webhooks WHERE path = ?', path);

/** By its path, or all of a conversation. */
export const removeHooks = (sql: Queries, key: string): Promise<Webhook[]> =>
  sql.all(
    'DELETE FROM webhooks WHERE ?1 IN (path, conversation) RETURNING path, conversation',
    key,
  );
