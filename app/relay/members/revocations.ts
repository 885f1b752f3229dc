/** Which of an account's devices may sign in: by its owner's log, and by what the team remembers of that. */
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import type { Principal } from '../../protocol/security/registry.ts';
import type { RelayAuthority } from '../../protocol/statements/credential.ts';
import { sparedIn } from '../../protocol/statements/device-log.ts';
import type { DeviceLog } from '../../protocol/statements/device-log.ts';
import { sstpHashOf } from '../../protocol/statements/device-statements.ts';
import { isBehind, teamBodiesOf, witnessedIn } from '../../protocol/statements/team-log.ts';
import type { TeamBody } from '../../protocol/statements/team-log.ts';
import type { Queries } from '../../storage/store.ts';
import { makeStatement, statementsAbout, timeAfter } from './statement-rows.ts';
import type { TeamChange } from './statement-rows.ts';

/** A card can list any URL, so only the devices of its own account are ever touched. */
export const DEVICES_OF_IDENTITY =
  'SELECT device_url FROM account_devices JOIN identities USING (account_url) WHERE identities.url = ?1';

export async function witnessesOf(
  sql: Queries,
  authority: RelayAuthority,
  identity: string,
): Promise<TeamBody<'witness'>[]> {
  return witnessedIn(teamBodiesOf(await statementsAbout(sql, authority, { identity })));
}

export async function witness(change: TeamChange, { identityUrl, log }: Card): Promise<void> {
  const { sql, authority } = change;
  const earlier = await witnessesOf(sql, authority, identityUrl);
  if (isBehind(log, earlier)) return;
  const left = { keys: log.keys.map(({ key, url }) => ({ key, url })), spared: sparedIn(log) };
  const at = timeAfter(earlier);
  for (const { id: revocation, parents } of log.revocations.slice(earlier.length)) {
    const about = { identity: identityUrl, revocation, parent: parents[0] };
    await makeStatement(change, { kind: 'witness', ...about, ...left, at });
  }
}

export async function followRevocations(
  { sql, publish, authority }: TeamChange,
  identityUrl: string,
  card: Card | undefined,
): Promise<void> {
  const witnesses = await witnessesOf(sql, authority, identityUrl);
  const devices = await sql.all<{
    url: string;
    publicKeys: Buffer;
    isRevoked: 0 | 1;
    isDropped: 0 | 1;
  }>(
    `SELECT url, public_keys AS publicKeys, is_revoked AS isRevoked, is_dropped AS isDropped
     FROM devices WHERE url IN (${DEVICES_OF_IDENTITY})`,
    identityUrl,
  );
  const hasSay = witnesses.length > 0;
  for (const { isDropped, isRevoked, ...device } of devices) {
    const isOut =
      isDropped === 1 || (hasSay ? !maySignIn(device, card?.log, witnesses) : isRevoked === 1);
    if (Number(isOut) === isRevoked) continue;
    await sql.run('UPDATE devices SET is_revoked = ? WHERE url = ?', Number(isOut), device.url);
    publish({ type: 'rules' });
  }
}

/** The account's keys are on every device that it ever had, so they do not decide. */
export async function mayRegister(
  { sql, authority }: TeamChange,
  accountUrl: string,
  device: Pick<Principal, 'url' | 'publicKeys'>,
): Promise<boolean> {
  const identities = await sql.all<{ url: string; card: string | null }>(
    `SELECT url, card FROM identities LEFT JOIN cards ON identity_url = url
     WHERE account_url = ? AND url IN (SELECT identity_url FROM statements WHERE identity_url = url)`,
    accountUrl,
  );
  for (const { url, card } of identities) {
    const log = card === null ? undefined : parseTrustedCard(card).log;
    if (!maySignIn(device, log, await witnessesOf(sql, authority, url))) return false;
  }
  return true;
}

function maySignIn(
  { url, publicKeys }: Pick<Principal, 'url' | 'publicKeys'>,
  log: DeviceLog | undefined,
  witnesses: TeamBody<'witness'>[],
): boolean {
  const last = witnesses.at(-1);
  if (!last) return true;
  if (!log || isBehind(log, witnesses))
    return last.spared.includes(url) || last.keys.some((held) => held.url === url);
  const sstp = sstpHashOf(publicKeys);
  return (
    sparedIn(log).includes(url) || log.keys.some((held) => held.url === url && held.sstp === sstp)
  );
}
