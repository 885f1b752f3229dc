/** What has become of an invitation, and ending those of which a backup cannot tell. */
import { z } from 'zod';
import type { InvitationState } from '../../protocol/management/operations.ts';
import { Setting } from '../../storage/settings.ts';
import type { Queries } from '../../storage/store.ts';
import { hashOfToken } from '../members/accounts.ts';

/** Written into each backup. */
export const BACKED_UP_AT = new Setting('backed up at', z.int());

export interface EndedInvitation {
  /** As in `User`. */
  readonly id: string;
  /** Empty if a management client issued it. */
  readonly name: string;
}

export async function stateOfInvitation(sql: Queries, token: string): Promise<InvitationState> {
  const row = await sql.get<{ state: InvitationState }>(
    `SELECT CASE WHEN standing <> 'allowed' THEN standing WHEN coalesce(account_url, claimed_by) IS NOT NULL THEN 'used'
       WHEN expires_at > ? THEN 'open' ELSE 'expired' END AS state
     FROM invitations WHERE token_hash = ?`,
    Date.now(),
    hashOfToken(token),
  );
  return row?.state ?? 'removed';
}

/**
 * Any invitation that was open in a backup may have been used since. Its row stays, so that adding the
 * token again changes nothing. Gives those to issue again, which leaves out anyone who is locked.
 */
export async function endOpenInvitations(backup: Queries): Promise<EndedInvitation[]> {
  const rows = await backup.all<{ hash: Buffer; name: string; standing: string }>(
    `UPDATE invitations SET expires_at = 0 WHERE account_url IS NULL AND expires_at > ?
     RETURNING token_hash AS hash, name, standing`,
    await timeOf(backup),
  );
  const collator = new Intl.Collator();
  return rows
    .filter(({ standing }) => standing === 'allowed')
    .map(({ hash, name }) => ({ id: hash.toString('hex'), name }))
    .sort((a, b) => collator.compare(a.name, b.name));
}

/** A backup by Furrow 0.1 states no time, but is no older than the last sign-in that it knows of. */
async function timeOf(backup: Queries): Promise<number> {
  const seen = await backup.get<{ at: number | null }>('SELECT max(last_seen) AS at FROM devices');
  return (await BACKED_UP_AT.read(backup)) ?? seen?.at ?? 0;
}

/** The management clients that have not rebuilt since a restore. */
export const UNREBUILT = new Setting('managers before the restore', z.array(z.string()));
