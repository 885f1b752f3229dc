/** The relay's users, as the command line, the app and a management client administer them. A user is an invitation. */
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Queries } from '../../storage/store.ts';
import type { Bus, Publish } from '../database/bus.ts';
import { recipientsOf } from '../database/recipients.ts';
import { hashOfToken } from '../members/accounts.ts';

export interface UserDevice {
  readonly url: string;
  readonly lastSeen: number | null;
  readonly queuedMessages: number;
  readonly queuedBytes: number;
}

export interface User extends Omit<UserDevice, 'url'> {
  /** The hash of their token, in hex. */
  readonly id: string;
  readonly name: string;
  readonly state: 'invited' | 'joined' | 'locked';
  readonly hasJoined: boolean;
  readonly expiresAt: number;
  readonly identityUrls: string[];
  readonly devices: UserDevice[];
}

const ITS_ACCOUNT = 'SELECT account_url FROM invitations WHERE token_hash = ?1';

/** A token that is known already stays as it is. */
export function addUser(
  sql: Queries,
  { token, name, expiresAt }: { token: string; name: string; expiresAt: number },
): Promise<void> {
  return sql.run(
    'INSERT INTO invitations (token_hash, name, expires_at) VALUES (?, ?, ?) ON CONFLICT DO NOTHING',
    hashOfToken(token),
    name,
    expiresAt,
  );
}

/** Everyone who has joined, and everyone who still may. */
export async function listUsers(sql: Queries): Promise<User[]> {
  const rows = await sql.all<{
    hash: Buffer;
    name: string;
    standing: string;
    account: string | null;
    expiresAt: number;
  }>(
    `SELECT token_hash AS hash, name, standing, account_url AS account, expires_at AS expiresAt FROM invitations
     WHERE standing <> 'removed' AND (account_url IS NOT NULL OR expires_at > ?) ORDER BY expires_at`,
    Date.now(),
  );
  const recipients = await sql.all<
    UserDevice & { account: string; isDevice: 0 | 1; card: string | null }
  >(
    `SELECT account, url, isDevice, lastSeen, card,
       (SELECT coalesce(sum(bytes), 0) FROM queues WHERE recipient_url = url) AS queuedBytes,
       (SELECT count(*) FROM queues JOIN messages ON queue_id = queues.id WHERE recipient_url = url) AS queuedMessages
     FROM (
       SELECT account_url AS account, url, 1 AS isDevice, last_seen AS lastSeen, NULL AS card
       FROM account_devices JOIN devices ON url = device_url WHERE is_revoked = 0
       UNION ALL SELECT account_url, url, 0, NULL, card FROM identities LEFT JOIN cards ON identity_url = url WHERE is_active = 1
     ) AS recipients`,
  );
  const byAccount = new Map<string | null, typeof recipients>();
  for (const each of recipients)
    byAccount.set(each.account, [...(byAccount.get(each.account) ?? []), each]);

  const users = rows.map(({ hash, name, standing, account, expiresAt }): User => {
    const own = byAccount.get(account) ?? [];
    const card = own.find((each) => each.card !== null)?.card;
    return {
      id: hash.toString('hex'),
      name: name || (card ? parseTrustedCard(card).name : ''),
      state: standing === 'locked' ? 'locked' : account === null ? 'invited' : 'joined',
      hasJoined: account !== null,
      expiresAt,
      identityUrls: own.filter(({ isDevice }) => !isDevice).map(({ url }) => url),
      devices: own
        .filter(({ isDevice }) => isDevice)
        .map(({ url, lastSeen, queuedMessages, queuedBytes }) => ({
          url,
          lastSeen,
          queuedMessages,
          queuedBytes,
        })),
      lastSeen: Math.max(0, ...own.map(({ lastSeen }) => lastSeen ?? 0)) || null,
      queuedMessages: own.reduce((sum, each) => sum + each.queuedMessages, 0),
      queuedBytes: own.reduce((sum, each) => sum + each.queuedBytes, 0),
    };
  });
  const collator = new Intl.Collator();
  return users.sort((a, b) => collator.compare(a.name, b.name));
}

/** What waits for them is kept. */
export async function lockUser(
  sql: Queries,
  publish: Publish,
  hash: Buffer,
  isLocked: boolean,
): Promise<void> {
  await sql.run(
    "UPDATE invitations SET standing = ? WHERE token_hash = ? AND standing <> 'removed'",
    isLocked ? 'locked' : 'allowed',
    hash,
  );
  publish({ type: 'rules' });
}

/** Deletes what waits for them. */
export function purgeUser(sql: Queries, hash: Buffer): Promise<void> {
  return sql.run(
    `DELETE FROM messages WHERE queue_id IN (SELECT id FROM queues WHERE recipient_url IN (${recipientsOf(ITS_ACCOUNT)}))`,
    hash,
  );
}

/** For good. The row stays, so that neither the token nor the account works again. */
async function removeUser(sql: Queries, publish: Publish, hash: Buffer): Promise<void> {
  await purgeUser(sql, hash);
  await sql.run(
    "UPDATE invitations SET standing = 'removed', name = '' WHERE token_hash = ?",
    hash,
  );
  await sql.run(`UPDATE identities SET is_active = 0 WHERE account_url IN (${ITS_ACCOUNT})`, hash);
  for (const table of ['directory', 'cards'])
    await sql.run(
      `DELETE FROM ${table} WHERE identity_url IN (${recipientsOf(ITS_ACCOUNT)})`,
      hash,
    );
  publish({ type: 'rules' });
}

export type UserAction = 'lock' | 'unlock' | 'purge' | 'remove';

export function actOnUser(bus: Bus, id: string, action: UserAction): Promise<void> {
  const hash = Buffer.from(id, 'hex');
  return bus.transaction((sql, publish) => {
    if (action === 'purge') return purgeUser(sql, hash);
    return action === 'remove'
      ? removeUser(sql, publish, hash)
      : lockUser(sql, publish, hash, action === 'lock');
  });
}
