/** The relay's members: their invitations, accounts, devices and identities. */
import { createHash } from 'node:crypto';
import { isSameSecret } from '../../protocol/security/digests.ts';
import type {
  Principal,
  Registration,
  RegistrationRefusal,
  Registry,
} from '../../protocol/security/registry.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import { KEYS, lookup } from '../../storage/lookup.ts';
import type { Queries, Store } from '../../storage/store.ts';
import type { RelayLimits } from '../policy/limits.ts';
import { mayRegister } from './revocations.ts';
import { stateJoining } from './standing.ts';
import { changeTeam } from './statement-rows.ts';
import type { TeamStore } from './statement-rows.ts';

type Table = 'accounts' | 'devices';

const principalsIn = (table: Table): string =>
  `SELECT url AS key, url, secret_key AS secretKey, public_keys AS publicKeys FROM ${table} WHERE url IN ${KEYS}`;

interface Device {
  readonly url: string;
  readonly isRevoked: 0 | 1;
}

const DEVICES_OF = `SELECT account_url AS key, url, is_revoked AS isRevoked
  FROM account_devices JOIN devices ON url = device_url WHERE account_url IN ${KEYS}`;

/** What authenticating and opening a session ask, which a whole team may do at once. */
function lookupsIn(sql: Queries) {
  return {
    devices: lookup<Principal>(sql, principalsIn('devices')),
    accounts: lookup<Principal>(sql, principalsIn('accounts')),
    devicesOf: lookup<Device>(sql, DEVICES_OF),
    identitiesOf: lookup<{ url: string }>(
      sql,
      `SELECT account_url AS key, url FROM identities WHERE account_url IN ${KEYS} AND is_active = 1`,
    ),
    collectorsOf: lookup<{ url: string }>(
      sql,
      `SELECT url AS key, url FROM devices WHERE url IN ${KEYS} AND is_revoked = 0
       UNION ALL SELECT url, device_url FROM identities JOIN account_devices USING (account_url) WHERE url IN ${KEYS} AND is_active = 1`,
    ),
  };
}

export class Accounts implements Registry {
  readonly #lookups: ReturnType<typeof lookupsIn>;
  readonly #store: TeamStore;
  readonly #database: Store;
  readonly #limits: RelayLimits;
  readonly #sightings = new GroupCommit((batch: string[][]) =>
    this.#database.transaction((sql) =>
      sql.run(
        'UPDATE devices SET last_seen = ? WHERE url IN (SELECT value FROM json_each(?))',
        Date.now(),
        JSON.stringify(batch.flat()),
      ),
    ),
  );

  constructor(store: TeamStore, limits: RelayLimits) {
    this.#store = store;
    this.#database = store.database;
    this.#limits = limits;
    this.#lookups = lookupsIn(store.database.reader);
  }

  async device(deviceUrl: string): Promise<Principal | undefined> {
    return (await this.#lookups.devices(deviceUrl))[0];
  }

  async account(accountUrl: string): Promise<Principal | undefined> {
    return (await this.#lookups.accounts(accountUrl))[0];
  }

  async isAccountOnDevice(accountUrl: string, deviceUrl: string): Promise<boolean> {
    return (await this.#lookups.devicesOf(accountUrl)).some(({ url }) => url === deviceUrl);
  }

  admits(token: string, accountUrl: string): Promise<boolean> {
    return admits(this.#database.reader, token, accountUrl);
  }

  async identitiesOf(accountUrl: string): Promise<string[]> {
    return (await this.#lookups.identitiesOf(accountUrl)).map(({ url }) => url);
  }

  noteSeen(deviceUrls: string[]): Promise<void> {
    return this.#sightings.add(deviceUrls);
  }

  settled(): Promise<void> {
    return this.#sightings.settled();
  }

  /** The devices that collect for this device or identity. None if no messages may be left for it. */
  async collectorsOf(url: string): Promise<string[]> {
    return (await this.#lookups.collectorsOf(url)).map((row) => row.url);
  }

  register({
    account,
    device,
    userPreAuthToken: token,
  }: Registration): Promise<RegistrationRefusal | undefined> {
    return changeTeam(this.#store, async (change) => {
      const { sql } = change;
      if (token !== undefined && !(await admits(sql, token, account.url)))
        return 'UserAuthenticationFailed';
      if (
        await sql.get(
          "SELECT 1 FROM invitations WHERE account_url = ? AND standing <> 'allowed'",
          account.url,
        )
      )
        return 'UserAuthenticationFailed';
      const others = (await sql.all<Device>(DEVICES_OF, JSON.stringify([account.url]))).filter(
        ({ url, isRevoked }) => url !== device.url && !isRevoked,
      );
      const isAllowed =
        others.length < this.#limits.devicesPerAccount &&
        (await mayRegister(change, account.url, device)) &&
        (await isNewOrSame(sql, 'accounts', account)) &&
        (await isNewOrSame(sql, 'devices', device));
      if (!isAllowed) return 'DeviceAuthenticationFailed';

      await save(sql, 'accounts', account);
      await save(sql, 'devices', device);
      await sql.run(
        'INSERT INTO account_devices VALUES (?, ?) ON CONFLICT DO NOTHING',
        account.url,
        device.url,
      );
      if (token !== undefined) {
        await sql.run(
          'UPDATE invitations SET account_url = ? WHERE token_hash = ?',
          account.url,
          hashOfToken(token),
        );
        await stateJoining(change, hashOfToken(token), account.url);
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
           SELECT count(*) FROM (SELECT url FROM identities WHERE account_url = ?1 UNION SELECT value FROM json_each(?2)) AS urls
         )`,
        accountUrl,
        added,
        this.#limits.identitiesPerAccount,
      );
      if (!isAllowed) return false;
      await sql.run(
        'INSERT INTO identities SELECT DISTINCT value, ?, 1 FROM json_each(?) WHERE true ON CONFLICT (url) DO UPDATE SET is_active = 1',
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

async function isNewOrSame(sql: Queries, table: Table, claimed: Principal): Promise<boolean> {
  const known = await sql.get<Principal>(principalsIn(table), JSON.stringify([claimed.url]));
  if (!known) return true;
  return (
    isSameSecret(known.secretKey, claimed.secretKey) && known.publicKeys.equals(claimed.publicKeys)
  );
}

function save(
  sql: Queries,
  table: Table,
  { url, secretKey, publicKeys }: Principal,
): Promise<void> {
  return sql.run(
    `INSERT INTO ${table} (url, secret_key, public_keys) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`,
    url,
    secretKey,
    publicKeys,
  );
}

async function admits(sql: Queries, token: string, accountUrl: string): Promise<boolean> {
  const row = await sql.get(
    `SELECT 1 FROM invitations
     WHERE token_hash = ?1 AND standing = 'allowed'
       AND (coalesce(account_url, claimed_by) = ?2 OR (coalesce(account_url, claimed_by) IS NULL AND expires_at > ?3))`,
    hashOfToken(token),
    accountUrl,
    Date.now(),
  );
  return row !== undefined;
}

export const hashOfToken = (token: string): Buffer =>
  createHash('sha256').update(token.toUpperCase()).digest();
