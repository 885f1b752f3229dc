/** What a person's devices tell each other: whom they know, what they have read, and their names. */
import {
  cardFields,
  hasOldDevice,
  parseCard,
  parseTrustedCard,
} from '../../protocol/envelope/card.ts';
import { MAX_SYNCED_CONTACTS } from '../../protocol/envelope/content.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Sql } from '../../storage/sql.ts';
import { deleteConversation } from '../conversations/deletion.ts';
import { changePreferences, readPreferences } from '../profile/preferences.ts';
import { OWN_DEVICES } from '../profile/self.ts';
import type { OwnDevices } from '../profile/self.ts';
import { shareGroup } from '../sending/roster-letters.ts';
import { newerCard } from '../store/cards.ts';
import { shareChoices } from '../store/choices.ts';
import type { Change } from '../store/commits.ts';
import {
  CONVERSATION,
  conversationOf,
  findConversation,
  hasPin,
} from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { membersOf } from '../store/group-rows.ts';
import { moveReadMark } from '../store/message-rows.ts';
import { queue, queueForOwnDevices } from '../store/outbox-rows.ts';
import { isClaiming, namePerson, refuseName, savePerson } from '../store/people.ts';
import { marksByAuthor } from '../store/stream-rows.ts';
import { nameOfThisDevice } from './device-list.ts';

type Entry = Content<'contacts'>['entries'][number];
type Correspondent = Pick<Conversation, 'id' | 'identityUrl' | 'card'>;

export async function saveDevices(
  change: Change,
  changed: (known: OwnDevices) => Partial<OwnDevices>,
): Promise<OwnDevices> {
  const { sql, self } = change;
  const known = (await OWN_DEVICES.read(sql)) ?? self.devices;
  const devices = { ...known, ...changed(known) };
  await OWN_DEVICES.write(sql, devices);
  change.afterwards.push(() => (self.devices = devices));
  change.events.push({ type: 'devices' });
  return devices;
}

/** The user has decided something about these people or groups. */
export async function shareDecisions(change: Change, conversations: Conversation[]): Promise<void> {
  const ids = conversations.map(({ id }) => id);
  await change.sql.run(
    'UPDATE contacts SET decided_at = max(?, decided_at + 1) WHERE id IN (SELECT value FROM json_each(?))',
    Date.now(),
    JSON.stringify(ids),
  );
  if (change.self.otherDeviceUrls.length > 0) await shareContacts(change, ids);
}

/** The letter also brings our other devices our log, which a relay with Furrow 0.1 does not. */
export const introduceThisDevice = (change: Change): Promise<void> =>
  queueForOwnDevices(change, { kind: 'deviceName', name: nameOfThisDevice() });

/** For a device that has just joined. */
export async function shareEverything(change: Change): Promise<void> {
  const groups = await change.sql.all<Conversation>(
    `SELECT ${CONVERSATION} FROM contacts WHERE is_group AND standing = 'contact'`,
  );
  await shareContacts(change, 'all');
  await shareChoices(change);
  for (const group of groups) await shareGroup(change, group);
}

/**
 * Our devices have changed. Each contact and fellow member gets the new card, and is asked for what
 * may have waited for a device that is gone. A device that has a past here asks for all that it has missed.
 */
export async function tellEveryone(change: Change, hasPast = false): Promise<void> {
  const people = await correspondents(change.sql);
  if (hasPast) return askForMissed(change, people);
  for (const person of people) await queue(change, person, { kind: 'resend' });
}

/** Our name or picture has changed. Those whom the directory does not tell get our card, on a request for nothing. */
export async function showNewCard(change: Change): Promise<void> {
  const { isListed } = await readPreferences(change.sql);
  for (const person of await correspondents(change.sql))
    if (!isListed || !hasPin(person.relay, change.self.card.relay.pin))
      await queue(change, person, { kind: 'resend', gaps: [] });
}

function correspondents(sql: Sql): Promise<(Correspondent & Pick<Person, 'relay'>)[]> {
  return sql.all(
    `SELECT id, identity_url AS identityUrl, card, relay FROM contacts WHERE NOT is_group AND team_standing <> 'removed' AND (standing = 'contact' OR standing <> 'blocked' AND identity_url IN (
       SELECT members.identity_url FROM members JOIN groups ON groups.id = group_id JOIN contacts ON contacts.id = group_id
       WHERE is_in AND is_member AND standing = 'contact'
     ))`,
  );
}

/** The request or its answer can be lost too, so it is repeated until a receipt ends the answer. Furrow 0.1 sends none. */
export async function askForMissed(change: Change, people: Correspondent[]): Promise<void> {
  const marksOf = await marksByAuthor(change.sql);
  const confirm = change.self.signer.key;
  for (const person of people) {
    await queue(change, person, { kind: 'resend', marks: marksOf(person), confirm });
    if (hasOldDevice(parseTrustedCard(person.card))) continue;
    await change.sql.run(
      `INSERT INTO awaited_receipts (contact_id, conversation_id, id) VALUES (?1, ?1, ?2)
       ON CONFLICT DO UPDATE SET id = ?2, tries = iif(id = ?2, tries, 0)`,
      person.id,
      confirm,
    );
  }
}

export async function shareContacts(
  change: Change,
  which: 'all' | 'decided' | number[],
): Promise<void> {
  const rows = await change.sql.all<
    Omit<Entry, 'isVerified' | 'isNamed'> & Record<'isVerified' | 'isNamed', 0 | 1>
  >(
    `SELECT identity_url AS identityUrl, card, name, standing, is_named AS isNamed, is_verified AS isVerified, decided_at AS decidedAt FROM contacts
     WHERE standing <> 'request' AND NOT is_unmet AND (
       ?1 = '"all"' OR ?1 = '"decided"' AND decided_at > 0 OR id IN (SELECT value FROM json_each(?1))
     )`,
    JSON.stringify(which),
  );
  const entries = rows.map((row): Entry => ({
    ...row,
    ...(row.card ? cardFields(row.card) : { card: undefined }),
    isNamed: row.isNamed === 1,
    isVerified: row.isVerified === 1,
  }));
  const usual = entries.filter(({ longCard }) => longCard === undefined);
  const batches = entries.filter(({ longCard }) => longCard !== undefined).map((each) => [each]);
  for (let start = 0; start < usual.length; start += MAX_SYNCED_CONTACTS)
    batches.push(usual.slice(start, start + MAX_SYNCED_CONTACTS));
  for (const batch of batches)
    await queueForOwnDevices(change, { kind: 'contacts', entries: batch });
}

/** Any other kind of letter is passed over. */
export async function takeOwnLetter(
  change: Change,
  { content, device = '' }: Letter,
): Promise<void> {
  const { sql } = change;
  if (content.kind === 'contacts')
    for (const entry of content.entries) await takeEntry(change, entry);
  if (content.kind === 'deviceName')
    await saveDevices(change, ({ names }) => ({ names: { ...names, [device]: content.name } }));
  if (content.kind === 'listing')
    change.events.push({
      type: 'preferences',
      preferences: await changePreferences(sql, { isListed: content.isListed }),
    });
  if (content.kind !== 'seen') return;
  const conversation = await findConversation(sql, content.conversation);
  const message =
    conversation &&
    (await sql.get<{ position: number }>(
      "SELECT position FROM messages WHERE contact_id = ? AND direction = 'in' AND id = ?",
      conversation.id,
      content.id,
    ));
  if (!message) return;
  await moveReadMark(sql, conversation, message.position);
  change.conversations.push(conversation);
}

async function takeEntry(
  change: Change,
  { identityUrl, card: short, longCard, name, isNamed, standing, isVerified, decidedAt }: Entry,
): Promise<void> {
  const { sql } = change;
  const line = longCard ?? short;
  const known = await findConversation(sql, identityUrl);
  const isOutdated = await sql.get(
    "SELECT 1 FROM contacts WHERE identity_url = ?1 AND (decided_at > ?2 OR (decided_at = ?2 AND standing <> 'request' AND NOT is_unmet))",
    identityUrl,
    decidedAt,
  );
  const card =
    line === undefined || isOutdated ? undefined : unlessMalformed(() => parseCard(line));
  const conversation =
    card?.identityUrl === identityUrl
      ? await savePerson(change, newerCard(known, card), standing)
      : known;
  if (!conversation || isOutdated) return;
  await sql.run(
    'UPDATE contacts SET standing = ?, is_verified = ?, decided_at = ? WHERE id = ?',
    standing,
    Number(isVerified),
    decidedAt,
    conversation.id,
  );
  // The other device may know an older card, or have refused the name on it.
  const isOwnName = name === card?.name && !isNamed;
  if (card && isNamed === false && !isOwnName) await refuseName(sql, conversation, card, name);
  else if (!conversation.isGroup && !(isOwnName && (await isClaiming(sql, conversation))))
    await namePerson(sql, conversation, isOwnName ? undefined : name);
  if (standing === 'removed' && known?.standing !== 'removed')
    await deleteConversation(change, conversation);
  change.conversations.push(
    await conversationOf(sql, identityUrl),
    ...(await membersOf(sql, conversation)),
  );
}
