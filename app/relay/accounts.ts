/** The relay's members: their invitations, accounts, devices and identities. */
import { createHash } from 'node:crypto';
import { isSameSecret } from '../protocol/security/digests.ts';
import type {
  Principal,
  Registration,
  RegistrationRefusal,
  Registry,
} from '../protocol/security/registry.ts';
import type { Database } from '../storage/database.ts';
import type { Sql } from '../storage/sql.ts';
import type { RelayLimits } from './limits.ts';

type Table = 'accounts' | 'devices';

const hashOf = (token: string): Buffer => createHash('sha256').update(token.toUpperCase()).digest();

export async function saveInvitation(
  database: Database,
  { token, name, expiresAt }: { token: string; name: string; expiresAt: number },
): Promise<void> {
  await database.transaction((sql) =>
    sql.run(
      'INSERT INTO invitations (token_hash, name, expires_at) VALUES (?, ?, ?)',
      hashOf(token),
      name,
      expiresAt,
    ),
  );
}

export class Accounts implements Registry {
  readonly #database: Database;
  readonly #limits: RelayLimits;

  constructor(database: Database, limits: RelayLimits) {
    this.#database = database;
    this.#limits = limits;
  }

  device(deviceUrl: string): Promise<Principal | undefined> {
    return principal(this.#database.reader, 'devices', deviceUrl);
  }

  account(accountUrl: string): Promise<Principal | undefined> {
    return principal(this.#database.reader, 'accounts', accountUrl);
  }

  async isAccountOnDevice(accountUrl: string, deviceUrl: string): Promise<boolean> {
    return (await devicesOf(this.#database.reader, accountUrl)).some(
      ({ url }) => url === deviceUrl,
    );
  }

  admits(token: string, accountUrl: string): Promise<boolean> {
    return admits(this.#database.reader, token, accountUrl);
  }

  async identitiesOf(accountUrl: string): Promise<string[]> {
    const rows = await this.#database.reader.all<{ url: string }>(
      'SELECT url FROM identities WHERE account_url = ? AND is_active',
      accountUrl,
    );
    return rows.map(({ url }) => url);
  }

  /** Kept to the hour, so that most sign-ins cost no write. */
  async noteSeen(deviceUrl: string): Promise<void> {
    const now = Date.now();
    if (
      await this.#database.reader.get(
        'SELECT 1 FROM devices WHERE url = ? AND last_seen > ?',
        deviceUrl,
        now - 3_600_000,
      )
    )
      return;
    await this.#database.transaction((sql) =>
      sql.run('UPDATE devices SET last_seen = ? WHERE url = ?', now, deviceUrl),
    );
  }

  /** Whether messages may be left for this device or identity. */
  async isRecipient(url: string): Promise<boolean> {
    const row = await this.#database.reader.get(
      'SELECT 1 FROM devices WHERE url = ?1 AND NOT is_revoked UNION ALL SELECT 1 FROM identities WHERE url = ?1 AND is_active',
      url,
    );
    return row !== undefined;
  }

  register({
    account,
    device,
    userPreAuthToken: token,
  }: Registration): Promise<RegistrationRefusal | undefined> {
    return this.#database.transaction(async (sql) => {
      if (token !== undefined && !(await admits(sql, token, account.url)))
        return 'UserAuthenticationFailed';
      const others = (await devicesOf(sql, account.url)).filter(
        ({ url, isRevoked }) => url !== device.url && !isRevoked,
      );
      const isAllowed =
        others.length < this.#limits.devicesPerAccount &&
        (await isNewOrSame(sql, 'accounts', account)) &&
        (await isNewOrSame(sql, 'devices', device));
      if (!isAllowed) return 'DeviceAuthenticationFailed';

      await save(sql, 'accounts', account);
      await save(sql, 'devices', device);
      await sql.run('INSERT OR IGNORE INTO account_devices VALUES (?, ?)', account.url, device.url);
      if (token !== undefined) {
        await sql.run(
          'UPDATE invitations SET account_url = ? WHERE token_hash = ?',
          account.url,
          hashOf(token),
        );
      }
      return undefined;
    });
  }

  async updateIdentities(accountUrl: string, add: string[], remove: string[]): Promise<boolean> {
    // Clients repeat their identities at every connection, which should cost no write.
    const active = new Set(await this.identitiesOf(accountUrl));
    if (add.every((url) => active.has(url)) && !remove.some((url) => active.has(url))) return true;

    return this.#database.transaction(async (sql) => {
      const added = JSON.stringify(add);
      const isAllowed = await sql.get(
        `SELECT 1 WHERE NOT EXISTS (
           SELECT 1 FROM identities WHERE url IN (SELECT value FROM json_each(?2)) AND account_url <> ?1
         ) AND ?3 >= (
           SELECT count(*) FROM (SELECT url FROM identities WHERE account_url = ?1 UNION SELECT value FROM json_each(?2))
         )`,
        accountUrl,
        added,
        this.#limits.identitiesPerAccount,
      );
      if (!isAllowed) return false;
      await sql.run(
        'INSERT OR REPLACE INTO identities SELECT value, ?, 1 FROM json_each(?)',
        accountUrl,
        added,
      );
      await sql.run(
        'UPDATE identities SET is_active = 0 WHERE account_url = ? AND url IN (SELECT value FROM json_each(?))',
        accountUrl,
        JSON.stringify(remove),
      );
      return true;
    });
  }
}

function principal(sql: Sql, table: Table, url: string): Promise<Principal | undefined> {
  return sql.get<Principal>(
    `SELECT url, secret_key AS secretKey, public_keys AS publicKeys FROM ${table} WHERE url = ?`,
    url,
  );
}

async function isNewOrSame(sql: Sql, table: Table, claimed: Principal): Promise<boolean> {
  const known = await principal(sql, table, claimed.url);
  if (!known) return true;
  return (
    isSameSecret(known.secretKey, claimed.secretKey) && known.publicKeys.equals(claimed.publicKeys)
  );
}

function save(sql: Sql, table: Table, { url, secretKey, publicKeys }: Principal): Promise<void> {
  return sql.run(
    `INSERT OR IGNORE INTO ${table} (url, secret_key, public_keys) VALUES (?, ?, ?)`,
    url,
    secretKey,
    publicKeys,
  );
}

function devicesOf(sql: Sql, accountUrl: string): Promise<{ url: string; isRevoked: 0 | 1 }[]> {
  return sql.all(
    `SELECT url, is_revoked AS isRevoked FROM account_devices JOIN devices ON url = device_url
     WHERE account_url = ?`,
    accountUrl,
  );
}

async function admits(sql: Sql, token: string, accountUrl: string): Promise<boolean> {
  const row = await sql.get(
    `SELECT 1 FROM invitations
     WHERE token_hash = ? AND (account_url = ? OR (account_url IS NULL AND expires_at > ?))`,
    hashOf(token),
    accountUrl,
    Date.now(),
  );
  return row !== undefined;
}
