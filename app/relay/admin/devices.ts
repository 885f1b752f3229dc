/** What the administrator can do about a member's devices. */
import { parseTrustedCard, withLog } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { parseDeviceRequest, REVOKED_FOR_GOOD } from '../../protocol/envelope/device-request.ts';
import {
  allows,
  faultOfSize,
  speaksFor,
  withRevocation,
  withStatement,
} from '../../protocol/statements/device-log.ts';
import type { DeviceLog } from '../../protocol/statements/device-log.ts';
import { signConsent } from '../../protocol/statements/device-statements.ts';
import type { Queries } from '../../storage/store.ts';
import { saveCard, storedCard } from '../members/cards.ts';
import { witnessesOf } from '../members/revocations.ts';
import { changeTeam } from '../members/statement-rows.ts';
import type { TeamChange, TeamStore } from '../members/statement-rows.ts';

/**
 * The administrator cannot tell whose a backup is, or a key that has never signed in. So those are
 * revoked too, and only the other devices on the card are left. Gives the member's card as it was.
 */
export function revokeDevice(store: TeamStore, deviceUrl: string, erase: boolean): Promise<Card> {
  return changeTeam(store, async (change) => {
    const { signer, credential } = change.authority;
    const card = await cardOfDevice(change.sql, deviceUrl);
    if (!allows(card.log, deviceUrl))
      throw new Error(`That device of ${card.name} has been revoked already.`);
    const listedUrls = card.devices.map(({ url }) => url);
    const unlisted = card.log.keys.map(({ url }) => url).filter((url) => !listedUrls.includes(url));
    const urls = [...new Set([deviceUrl, ...unlisted])];
    await save(
      change,
      card,
      withRevocation(card.log, signer, { urls, listedUrls, erase, credential }),
    );
    return card;
  });
}

/** Only what the member's own key has asked for. Gives their card. */
export function approveDevice(store: TeamStore, pasted: string): Promise<Card> {
  const { identityUrl, device, statement } = parseDeviceRequest(pasted);
  return changeTeam(store, async (change) => {
    const card = await storedCard(change.sql, identityUrl);
    if (card?.relay.pin !== change.authority.pin)
      throw new Error('This request is not from a member of this team.');
    if (speaksFor(card.log, device.key, device.url)) return card;
    const log = withStatement(card.log, signConsent(identityUrl, change.authority, statement));
    if (!speaksFor(log, device.key, device.url)) throw new Error(REVOKED_FOR_GOOD);
    await save(change, card, log);
    return card;
  });
}

async function cardOfDevice(sql: Queries, deviceUrl: string): Promise<Card> {
  const rows = await sql.all<{ card: string }>(
    `SELECT card FROM account_devices JOIN identities USING (account_url) JOIN cards ON identity_url = url
     WHERE device_url = ?`,
    deviceUrl,
  );
  const cards = rows.map(({ card }) => parseTrustedCard(card));
  const card = cards.find(({ log }) => log.statements.length > 0) ?? cards[0];
  if (card) return card;
  throw new Error(
    `No member with a card has the device ${JSON.stringify(deviceUrl)}. List devices with "furrow relay users".`,
  );
}

async function save(change: TeamChange, card: Card, log: DeviceLog): Promise<void> {
  const fault = faultOfSize(log);
  if (fault)
    throw new Error(
      `The card of ${card.name} is full: ${fault}. Remove them, and invite them again.`,
    );
  if (
    (await witnessesOf(change.sql, change.authority, card.identityUrl)).length >
    card.log.revocations.length
  )
    throw new Error(
      `The relay has lost a revocation of ${card.name} in a restore. Try again once they have connected, or lock them.`,
    );
  await saveCard(change, withLog(card, log));
}
