/** What the gateways remember, in a file of their own beside a profile or a relay. */
import { join } from 'node:path';
import { GATEWAYS_FILE } from '../../storage/database-files.ts';
import { Database } from '../../storage/database.ts';
import type { Schema } from '../../storage/database.ts';

const SCHEMA: Schema = {
  noun: 'gateway file',
  applicationId: 0x46725247,
  migrations: [
    `CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;
     CREATE TABLE message_names (name TEXT PRIMARY KEY, conversation TEXT NOT NULL) STRICT;
     CREATE TABLE passport_users (sign_in TEXT PRIMARY KEY, name TEXT NOT NULL, salt BLOB NOT NULL, hash BLOB NOT NULL, invitation TEXT) STRICT;`,
    'CREATE TABLE webhooks (path TEXT PRIMARY KEY, conversation TEXT NOT NULL) STRICT',
  ],
};

export async function withState(
  folder: string,
  work: (state: Database) => Promise<void>,
): Promise<void> {
  const state = await Database.open(join(folder, GATEWAYS_FILE), SCHEMA);
  await work(state).finally(() => state.close());
}
