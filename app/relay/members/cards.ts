/**
 * Each member's current card. It says which devices get a copy of what is sent to the member, and
 * which keys an envelope must be sealed for. So once a card is stored, nothing more comes for an
 * older key, and its device can delete that.
 */
import type { Card } from '../../protocol/envelope/card.ts';
import { keyIdOf } from '../../protocol/envelope/header.ts';
import { KEYS } from '../../storage/lookup.ts';
import type { Queries } from '../../storage/store.ts';

export interface ListedDevice {
  readonly url: string;
  /** In hex. */
  readonly keyId: string;
}

export async function currentCard(sql: Queries, identityUrl: string): Promise<string | undefined> {
  return (
    await sql.get<{ card: string }>('SELECT card FROM cards WHERE identity_url = ?', identityUrl)
  )?.card;
}

/** By identity, for those that have a card. */
export async function listedDevicesOf(
  sql: Queries,
  identityUrls: string[],
): Promise<Map<string, ListedDevice[]>> {
  if (identityUrls.length === 0) return new Map();
  const rows = await sql.all<{ url: string; devices: string }>(
    `SELECT identity_url AS url, devices FROM cards WHERE identity_url IN ${KEYS}`,
    JSON.stringify(identityUrls),
  );
  return new Map(rows.map(({ url, devices }) => [url, JSON.parse(devices) as ListedDevice[]]));
}

/** Only a higher revision is taken, and none from a revoked device. A device that it leaves out is revoked. */
export async function offerCard(sql: Queries, card: Card, fromDeviceUrl: string): Promise<void> {
  const { identityUrl, revision, line } = card;
  const isRefused = await sql.get(
    `SELECT 1 FROM cards WHERE identity_url = ? AND revision >= ?
     UNION ALL SELECT 1 FROM devices WHERE url = ? AND is_revoked = 1`,
    identityUrl,
    revision,
    fromDeviceUrl,
  );
  if (isRefused) return;
  const devices = card.devices.map(({ url, encryptionKey }) => ({
    url,
    keyId: keyIdOf(encryptionKey).toString('hex'),
  }));
  for (const { url } of (await listedDevicesOf(sql, [identityUrl])).get(identityUrl) ?? [])
    if (!devices.some((kept) => kept.url === url)) await revoke(sql, identityUrl, url);
  await sql.run('DELETE FROM cards WHERE identity_url = ?', identityUrl);
  await sql.run(
    'INSERT INTO cards VALUES (?, ?, ?, ?)',
    identityUrl,
    revision,
    line,
    JSON.stringify(devices),
  );
}

/** A card can list any URL, so only what belongs to its own identity and account is touched. */
async function revoke(sql: Queries, identityUrl: string, deviceUrl: string): Promise<void> {
  await sql.run(
    'DELETE FROM messages WHERE queue_id IN (SELECT id FROM queues WHERE recipient_url = ? AND identity_url = ?)',
    deviceUrl,
    identityUrl,
  );
  await sql.run(
    `UPDATE devices SET is_revoked = 1 WHERE url = ?1 AND EXISTS (
       SELECT 1 FROM account_devices JOIN identities USING (account_url) WHERE device_url = ?1 AND identities.url = ?2
     )`,
    deviceUrl,
    identityUrl,
  );
}
