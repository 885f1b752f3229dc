/**
 * Each member's current card. It says which devices get a copy of what is sent to the member, and
 * which keys an envelope must be sealed for. So once a card is stored, nothing more comes for an
 * older key, and its device can delete that.
 */
import { mergeCards } from '../../protocol/envelope/card-merging.ts';
import { parseTrustedCard, withLog } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { isSameAddress, isSamePlace } from '../../protocol/envelope/fields.ts';
import { keyIdOf } from '../../protocol/envelope/header.ts';
import { REVISIONS_PER_MOVE } from '../../protocol/envelope/moving.ts';
import { speaksFor } from '../../protocol/statements/device-log.ts';
import {
  isBehind,
  standingIn,
  teamBodiesOf,
  witnessedIn,
} from '../../protocol/statements/team-log.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { KEYS } from '../../storage/lookup.ts';
import type { Queries } from '../../storage/store.ts';
import { latestAnnouncement } from './addresses.ts';
import { DEVICES_OF_IDENTITY, followRevocations, witness, witnessesOf } from './revocations.ts';
import { statementsAbout } from './statement-rows.ts';
import type { TeamChange } from './statement-rows.ts';

/** More than a restore sets a card back. Without a bound, a thief could take the last revision. */
const MAX_REVISION_STEP = 10_000;
/** Someone who comes back has moved at least twice since we last had their card. */
const MAX_MOVES_AWAY = 8;
/** Above this, revisions rise by one at a time. */
const HIGH_REVISION = 2 ** 31;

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

export async function storedCard(sql: Queries, identityUrl: string): Promise<Card | undefined> {
  const line = await currentCard(sql, identityUrl);
  return line === undefined ? undefined : parseTrustedCard(line);
}

/**
 * A device's own card. Fails if its log cannot be merged. Its list of devices is taken only if it is
 * newer, and never from a revoked device.
 */
export async function offerCard(
  change: TeamChange,
  card: Card,
  fromDeviceUrl: string,
): Promise<void> {
  const { sql } = change;
  const stored = await storedCard(sql, card.identityUrl);
  if (await sql.get('SELECT 1 FROM devices WHERE url = ? AND is_revoked = 1', fromDeviceUrl))
    return;
  if (card.log.statements.length > 0) await expectOnlyLog(sql, card.identityUrl);
  const merged = await mergedWith(change, stored ?? card, card);
  const isTaken =
    !stored ||
    (speaksFor(merged.log, card.signer, fromDeviceUrl) &&
      mayFollow(stored, card) &&
      (await namesOurAddress(change, stored, card)));
  const holding = isTaken ? merged : withLog(stored, merged.log);
  if (stored && holding.signer === holding.log.owner.identityKey)
    await dropUnlisted(sql, stored, holding);
  await saveCard(change, holding);
}

/** A thief could otherwise send the owner's other devices, and new contacts, to another address. */
function mayFollow(stored: Card, { revision, relay }: Card): boolean {
  const usualStep =
    revision % REVISIONS_PER_MOVE === 0 ? MAX_MOVES_AWAY * REVISIONS_PER_MOVE : MAX_REVISION_STEP;
  const step = revision > HIGH_REVISION ? 1 : usualStep;
  return (
    revision <= stored.revision + step &&
    (isSamePlace(relay, stored.relay) || stored.log.statements.length === 0)
  );
}

async function namesOurAddress(
  change: TeamChange,
  stored: Card,
  { address }: Card,
): Promise<boolean> {
  if (!address || isSameAddress(address, stored.address)) return true;
  return isSameAddress(address, (await latestAnnouncement(change.sql, change.authority))?.address);
}

/** Anyone may pass a log on, since its statements vouch for themselves. Fails if it cannot be merged. */
export async function offerLog(change: TeamChange, card: Card): Promise<void> {
  const stored = await storedCard(change.sql, card.identityUrl);
  if (!stored) return;
  await expectOnlyLog(change.sql, card.identityUrl);
  // A lock may be there because a thief has one of the devices.
  const stated = teamBodiesOf(
    await statementsAbout(change.sql, change.authority, { identity: card.identityUrl }),
  );
  const isWitnessed =
    isBehind(stored.log, witnessedIn(stated)) &&
    card.log.revocations.length <= witnessedIn(stated).length;
  if (standingIn(stated) !== 'member' && !isWitnessed)
    throw new MalformedError('its owner is locked');
  await saveCard(change, withLog(stored, (await mergedWith(change, stored, card)).log));
}

async function mergedWith(change: TeamChange, stored: Card, card: Card): Promise<Card> {
  const witnesses = await witnessesOf(change.sql, change.authority, card.identityUrl);
  const witnessed = witnesses.map(({ revocation }) => revocation);
  if (
    card.relay.pin !== stored.relay.pin &&
    card.log.statements.length + stored.log.statements.length > 0
  )
    throw new MalformedError('it names another relay');
  if (card.log.revocations.some(({ id }, index) => (witnessed[index] ?? id) !== id))
    throw new MalformedError('it contradicts a revocation that is already known');
  return mergeCards(stored, card, { witnessed });
}

/** A log decides which devices its account has. With two logs, each could shut out the other's. */
async function expectOnlyLog(sql: Queries, identityUrl: string): Promise<void> {
  const others = await sql.all<{ card: string }>(
    `SELECT card FROM cards JOIN identities ON url = identity_url
     WHERE url <> ?1 AND account_url = (SELECT account_url FROM identities WHERE url = ?1)`,
    identityUrl,
  );
  if (others.some(({ card }) => parseTrustedCard(card).log.statements.length > 0))
    throw new MalformedError('another identity of this account has a log of devices');
}

/** Furrow 0.1 revokes a device by leaving it off the card. */
async function dropUnlisted(sql: Queries, before: Card, after: Card): Promise<void> {
  for (const { url } of before.devices) {
    if (after.listed.some((kept) => kept.url === url)) continue;
    await sql.run(
      `UPDATE devices SET is_dropped = 1 WHERE url = ?2 AND url IN (${DEVICES_OF_IDENTITY})`,
      after.identityUrl,
      url,
    );
  }
}

/** Witnesses its new revocations, and shuts out the devices that it does not allow. */
export async function saveCard(change: TeamChange, card: Card): Promise<void> {
  const { sql, publish } = change;
  const { identityUrl, revision, line } = card;
  const before = await storedCard(sql, identityUrl);
  if (before?.line === line) return;
  const devices = card.devices.map(({ url, encryptionKey }) => ({
    url,
    keyId: keyIdOf(encryptionKey).toString('hex'),
  }));
  for (const { url } of before?.devices ?? [])
    if (!devices.some((kept) => kept.url === url))
      await sql.run(
        'DELETE FROM messages WHERE queue_id IN (SELECT id FROM queues WHERE recipient_url = ? AND identity_url = ?)',
        url,
        identityUrl,
      );
  await sql.run('DELETE FROM cards WHERE identity_url = ?', identityUrl);
  await sql.run(
    'INSERT INTO cards VALUES (?, ?, ?, ?)',
    identityUrl,
    revision,
    line,
    JSON.stringify(devices),
  );
  if (await sql.get('DELETE FROM directory WHERE identity_url = ? RETURNING 1', identityUrl))
    await sql.run('INSERT INTO directory (identity_url, card) VALUES (?, ?)', identityUrl, line);
  await witness(change, card);
  await followRevocations(change, identityUrl, card);
  publish({ type: 'card', identityUrl });
}
