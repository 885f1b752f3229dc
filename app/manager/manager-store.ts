/** A management client's folder: its keys, the relay that it administers, and that relay's users. */
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { z } from 'zod';
import { isHost } from '../protocol/envelope/fields.ts';
import { createManagementKeys, managementKeys } from '../protocol/management/identities.ts';
import { relayDefaults } from '../protocol/management/operations.ts';
import { Database } from '../storage/database.ts';
import type { Schema } from '../storage/database.ts';
import { isThere } from '../storage/ownership.ts';
import { Secret } from '../storage/secret.ts';
import { Setting } from '../storage/settings.ts';

const SCHEMA: Schema = {
  noun: 'management folder',
  applicationId: 0x4672524d,
  migrations: [
    `CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;
     CREATE TABLE users (token TEXT PRIMARY KEY, name TEXT NOT NULL, folded_name TEXT NOT NULL UNIQUE, is_locked INTEGER NOT NULL) STRICT;`,
    // The default is NEVER_EXPIRES. A token that has been replaced names its user's latest.
    `ALTER TABLE users ADD COLUMN expires_at INTEGER NOT NULL DEFAULT 4294967295000;
     ALTER TABLE users ADD COLUMN replaced_by TEXT;
     CREATE INDEX users_replaced ON users (replaced_by) WHERE replaced_by IS NOT NULL;`,
    // It tells two people of one name apart. A later row's folded_name has it too.
    "ALTER TABLE users ADD COLUMN email TEXT NOT NULL DEFAULT ''",
  ],
};

const identity = managementKeys.extend({ host: z.string(), guid: z.string() });
const IDENTITY = new Secret('identity', identity);
/** The text of the relay's identity file. */
export const SERVER_ID = new Setting('relay', z.string());
export const SHARED_KEY = new Setting('shared key', z.base64().nullable());

export const LAST_DEFAULTS = new Setting('defaults', relayDefaults);

export type ManagerIdentity = z.infer<typeof identity>;

export interface ManagerStore {
  readonly database: Database;
  readonly identity: ManagerIdentity;
}

const pathIn = (folder: string): string => join(folder, 'manager.sqlite');

export async function createManagerStore(folder: string, host: string): Promise<ManagerStore> {
  if (!isHost(host))
    throw new Error(`${JSON.stringify(host)} is not a host name. Give one like admin.example.com.`);
  const made = {
    ...(await createManagementKeys(host, Date.now())),
    host,
    guid: randomUUID().toUpperCase(),
  };
  const database = await Database.open(pathIn(folder), SCHEMA);
  if (await IDENTITY.create(database, made)) return { database, identity: made };
  await database.close();
  throw new Error(`${folder} already holds a management client. Choose another folder.`);
}

export async function openManagerStore(folder: string): Promise<ManagerStore> {
  const database = isThere(pathIn(folder))
    ? await Database.open(pathIn(folder), SCHEMA)
    : undefined;
  const found = database && (await IDENTITY.read(database));
  if (found) return { database, identity: found };
  await database?.close();
  throw new Error(`${folder} holds no management client. Create one with "furrow manage init".`);
}
