/** The relay's users, as the command line, the app and a management client administer them. A user is an invitation. */
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Queries } from '../../storage/store.ts';
import { hashOfToken } from '../members/accounts.ts';
import { lockUser, purgeUser, removeUser } from '../members/standing.ts';
import { changeTeam } from '../members/statement-rows.ts';
import type { TeamStore } from '../members/statement-rows.ts';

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

export type UserAction = 'lock' | 'unlock' | 'purge' | 'remove';

export function actOnUser(store: TeamStore, id: string, action: UserAction): Promise<void> {
  const hash = Buffer.from(id, 'hex');
  return changeTeam(store, (change) => {
    if (action === 'purge') return purgeUser(change, hash);
    return action === 'remove'
      ? removeUser(change, hash)
      : lockUser(change, hash, action === 'lock');
  });
}
