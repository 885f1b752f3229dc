/** Locks and removals. Each is first a statement, and the relay's tables then follow the team's log. */
import {
  accountIn,
  standingIn,
  teamBodiesOf,
  topicsOf,
} from '../../protocol/statements/team-log.ts';
import type { TeamBody, TeamStanding } from '../../protocol/statements/team-log.ts';
import { recipientsOf } from '../database/recipients.ts';
import { makeStatement, statementsAbout, timeAfter } from './statement-rows.ts';
import type { TeamChange } from './statement-rows.ts';

const ITS_ACCOUNT = 'SELECT account_url FROM invitations WHERE token_hash = ?1';
const STORED_AS = { member: 'allowed', locked: 'locked', removed: 'removed' } as const;

const userOf = (hash: Buffer): string => hash.toString('base64url');

const bodiesAbout = async ({ sql, authority }: TeamChange, hash: Buffer): Promise<TeamBody[]> =>
  teamBodiesOf(await statementsAbout(sql, authority, { user: userOf(hash) }));

/** Deletes what waits for them. Its authors hear of that, and send again what they still have. */
export function purgeUser(
  { sql, publish }: Omit<TeamChange, 'authority'>,
  hash: Buffer,
): Promise<void> {
  publish({ type: 'rules' });
  return sql.run(
    `DELETE FROM messages WHERE queue_id IN (SELECT id FROM queues WHERE recipient_url IN (${recipientsOf(ITS_ACCOUNT)}))`,
    hash,
  );
}

/** What waits for them is kept. */
export const lockUser = (change: TeamChange, hash: Buffer, isLocked: boolean): Promise<void> =>
  changeStanding(change, hash, isLocked ? 'locked' : 'member');

/** For good. The row stays, so that neither the token nor the account works again. */
export const removeUser = (change: TeamChange, hash: Buffer): Promise<void> =>
  changeStanding(change, hash, 'removed');

async function changeStanding(
  change: TeamChange,
  hash: Buffer,
  standing: TeamStanding,
): Promise<void> {
  const isChange = await change.sql.get(
    "SELECT 1 FROM invitations WHERE token_hash = ? AND standing NOT IN ('removed', ?)",
    hash,
    STORED_AS[standing],
  );
  if (!isChange) return;
  await stateStanding(change, hash, standing, timeAfter(await bodiesAbout(change, hash)));
  await followUser(change, hash);
}

/** One statement for each of their identities, or one for the invitation alone. */
async function stateStanding(
  change: TeamChange,
  hash: Buffer,
  standing: TeamStanding,
  at: number,
): Promise<void> {
  const rows = await change.sql.all<{ url: string }>(
    `SELECT url FROM identities WHERE account_url IN (${ITS_ACCOUNT})`,
    hash,
  );
  const stated = (await bodiesAbout(change, hash)).map((body) => topicsOf(body).identity);
  const identities = new Set([...rows.map(({ url }) => url), ...stated.filter(Boolean)]);
  for (const identity of identities.size > 0 ? identities : [undefined]) {
    const about = { user: userOf(hash), identity };
    await makeStatement(
      change,
      standing === 'removed'
        ? { kind: 'removed', ...about }
        : { kind: 'locked', ...about, isLocked: standing === 'locked', at },
    );
  }
}

export async function stateJoining(
  change: TeamChange,
  hash: Buffer,
  account: string,
): Promise<void> {
  if (accountIn(await bodiesAbout(change, hash)) !== undefined) return;
  await makeStatement(change, { kind: 'joined', user: userOf(hash), account, at: Date.now() });
}

/** For the locks and removals of Furrow 0.1. They count as older than any other statement. */
export async function stateUnstated(change: TeamChange): Promise<void> {
  const barred = await change.sql.all<{ hash: Buffer; standing: 'locked' | 'removed' }>(
    "SELECT token_hash AS hash, standing FROM invitations WHERE standing <> 'allowed'",
  );
  for (const { hash, standing } of barred)
    if (standingIn(await bodiesAbout(change, hash)) === 'member')
      await stateStanding(change, hash, standing, 0);
}

/** A user whom a restored relay has never heard of gets a row, so that nobody can add their token afresh. */
export async function followUser(change: TeamChange, hash: Buffer): Promise<void> {
  const { sql, publish } = change;
  const bodies = await bodiesAbout(change, hash);
  await sql.run(
    `INSERT INTO invitations (token_hash, name, expires_at, claimed_by) VALUES (?, '', 0, ?)
     ON CONFLICT (token_hash) DO UPDATE SET claimed_by = excluded.claimed_by`,
    hash,
    accountIn(bodies) ?? null,
  );
  if (bodies.every(({ kind }) => kind === 'joined')) return;
  const standing = standingIn(bodies);
  await sql.run(
    "UPDATE invitations SET standing = ? WHERE token_hash = ? AND standing <> 'removed'",
    STORED_AS[standing],
    hash,
  );
  if (standing === 'removed') await forget(change, hash);
  publish({ type: 'rules' });
}

async function forget(change: TeamChange, hash: Buffer): Promise<void> {
  const { sql } = change;
  await purgeUser(change, hash);
  await sql.run("UPDATE invitations SET name = '' WHERE token_hash = ?", hash);
  await sql.run(`UPDATE identities SET is_active = 0 WHERE account_url IN (${ITS_ACCOUNT})`, hash);
  for (const table of ['directory', 'cards'])
    await sql.run(
      `DELETE FROM ${table} WHERE identity_url IN (${recipientsOf(ITS_ACCOUNT)})`,
      hash,
    );
}
