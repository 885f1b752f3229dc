/** What we have sent that a person has not confirmed, and sending it again. */
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import { hasKeyFor } from '../../protocol/statements/device-log.ts';
import type { Sql } from '../../storage/sql.ts';
import { askForMissed } from '../devices/sync.ts';
import { IS_QUEUED, MAY_BE_REVOKED, messagesAt, sendAgain } from '../sending/resending.ts';
import { queueRosterFor } from '../sending/roster-letters.ts';
import { applyReceipt, markUnconfirmed } from '../sending/states.ts';
import type { Change } from '../store/commits.ts';
import { CONVERSATION, conversationsWithIds } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import { groupsWith } from '../store/group-rows.ts';

const MINUTE_MS = 60_000;
const DAY_MS = 24 * 60 * MINUTE_MS;
/** How long a receipt gets after each upload. After the last of these, the message fails. */
export const PATIENCE_MS = [
  4000,
  4000,
  4000,
  MINUTE_MS / 2,
  5 * MINUTE_MS,
  60 * MINUTE_MS,
  DAY_MS,
  DAY_MS,
];
/** So many are sent again at each new connection, without that wait, and without troubling the user. */
const QUICK_TRIES = 3;

const SENT_AGAIN = 'It has been sent again, and they have not confirmed it yet.';
const NOT_COLLECTED = 'It has not reached them yet. Furrow keeps it until it has.';
export const NEVER_CONFIRMED = `It was sent ${PATIENCE_MS.length} times, and they never confirmed it. Ask them, and retry.`;

/** A text, or with no position our latest change to a group, or our request for what we have missed. */
export interface Unconfirmed {
  readonly conversationId: number;
  readonly position: number | null;
  readonly tag: number | null;
  readonly uploadedAt: number;
  readonly tries: number;
}

/** A change that has been given up on stays, so that a later letter can still ask for its receipt. */
const IS_AWAITED = `awaited_receipts.tries < ${PATIENCE_MS.length} AND (conversation_id = contact_id OR EXISTS (
  SELECT 1 FROM members JOIN contacts AS member USING (identity_url) JOIN groups ON groups.id = members.group_id
  WHERE members.group_id = conversation_id AND member.id = awaited_receipts.contact_id AND is_in AND is_member
))`;

export function peopleAwaited(sql: Sql): Promise<Person[]> {
  return sql.all(
    `SELECT ${CONVERSATION} FROM contacts WHERE NOT is_group AND standing <> 'blocked' AND id IN (
       SELECT contact_id FROM messages INDEXED BY messages_unconfirmed WHERE state = 'sent'
       UNION SELECT contact_id FROM member_states INDEXED BY member_states_unconfirmed WHERE state = 'sent'
       UNION SELECT contact_id FROM awaited_receipts WHERE ${IS_AWAITED}
     )`,
  );
}

/** Not what waits in the outbox. */
export function unconfirmedBy(sql: Sql, { id }: Person): Promise<Unconfirmed[]> {
  return sql.all(
    `SELECT contact_id AS conversationId, position, tag, coalesce(uploaded_at, sent_at) AS uploadedAt, tries
     FROM messages INDEXED BY messages_unconfirmed WHERE contact_id = ?1 AND state = 'sent' AND NOT ${IS_QUEUED}
     UNION ALL
     SELECT messages.contact_id, position, own.tag, coalesce(own.uploaded_at, sent_at), own.tries
     FROM member_states AS own INDEXED BY member_states_unconfirmed CROSS JOIN messages ON position = own.message_position
     WHERE own.contact_id = ?1 AND own.state = 'sent' AND messages.reason IS NOT ?3 AND NOT ${IS_QUEUED}
     UNION ALL
     SELECT conversation_id, NULL, tag, coalesce(uploaded_at, 0), tries FROM awaited_receipts
     WHERE contact_id = ?1 AND ${IS_AWAITED} AND NOT EXISTS (
       SELECT 1 FROM outbox WHERE outbox.contact_id = conversation_id AND message_position IS NULL
         AND content ->> 'confirm' IS NOT NULL AND instr(',' || audience || ',', ',' || ?2 || ',')
     )`,
    id,
    id,
    MAY_BE_REVOKED,
  );
}

/** A clock that has jumped, either way, only makes it due sooner. */
export function isDue({ uploadedAt, tries }: Unconfirmed, connectedAt: number): boolean {
  if (tries < QUICK_TRIES && uploadedAt < connectedAt) return true;
  return Math.abs(Date.now() - uploadedAt) >= (PATIENCE_MS[tries] ?? 0);
}

export const isLongOverdue = ({ uploadedAt, position }: Unconfirmed): boolean =>
  position !== null && Date.now() - uploadedAt > DAY_MS;

const positionsOf = (some: Unconfirmed[]): number[] =>
  some.flatMap(({ position }) => position ?? []);

export const explainDelay = (change: Change, person: Person, some: Unconfirmed[]): Promise<void> =>
  markUnconfirmed(change, person.id, 'sent', NOT_COLLECTED, positionsOf(some));

/** Those of `lost` that nothing has happened to since they were read. A group's texts follow its members, which may be lost too. */
export async function resendLost(
  change: Change,
  person: Person,
  lost: Unconfirmed[],
): Promise<void> {
  const { sql } = change;
  await excuseOldDevices(change, person, lost);
  const keys = new Set(lost.map((each) => JSON.stringify(each)));
  const all = (await unconfirmedBy(sql, person)).filter((each) => keys.has(JSON.stringify(each)));
  const again = all.filter(({ tries }) => tries + 1 < PATIENCE_MS.length);
  await countTry(sql, person, all);
  for (const conversation of [person, ...(await groupsWith(sql, person))]) {
    const some = again.filter(({ conversationId }) => conversationId === conversation.id);
    if (some.length === 0) continue;
    if (conversation.isGroup) await queueRosterFor(change, conversation, person, false);
    else if (some.some(({ position }) => position === null)) await askForMissed(change, [person]);
    const messages = await messagesAt(sql, conversation, person.id, positionsOf(some));
    await sendAgain(change, conversation, person.id, messages);
  }
  const stubborn = again.filter(({ tries }) => tries >= QUICK_TRIES);
  await markUnconfirmed(change, person.id, 'sent', SENT_AGAIN, positionsOf(stubborn));
  const hopeless = all.filter(({ tries }) => tries + 1 >= PATIENCE_MS.length);
  await markUnconfirmed(change, person.id, 'failed', NEVER_CONFIRMED, positionsOf(hopeless));
}

/** Furrow 0.1 confirms no amendment, and its author has been told that it applies none. */
async function excuseOldDevices(
  change: Change,
  person: Person,
  lost: Unconfirmed[],
): Promise<void> {
  const { devices, log } = parseTrustedCard(person.card);
  if (devices.some(({ url }) => hasKeyFor(log, url))) return;
  const rows = await change.sql.all<{ contactId: number; id: string }>(
    "SELECT contact_id AS contactId, id FROM messages WHERE position IN (SELECT value FROM json_each(?)) AND +text = ''",
    JSON.stringify(positionsOf(lost)),
  );
  for (const conversation of await conversationsWithIds(
    change.sql,
    rows.map(({ contactId }) => contactId),
  )) {
    const ids = rows.flatMap(({ contactId, id }) => (contactId === conversation.id ? id : []));
    await applyReceipt(change, conversation, person, { kind: 'receipt', state: 'delivered', ids });
  }
}

async function countTry(sql: Sql, { id }: Person, some: Unconfirmed[]): Promise<void> {
  const conversationIds = some.flatMap((each) =>
    each.position === null ? each.conversationId : [],
  );
  for (const [table, column, values] of [
    ['messages', 'position', positionsOf(some)],
    ['member_states', 'message_position', positionsOf(some)],
    ['awaited_receipts', 'conversation_id', conversationIds],
  ] as const)
    await sql.run(
      `UPDATE ${table} SET tries = tries + 1, uploaded_at = ?
       WHERE +contact_id = ? AND ${column} IN (SELECT value FROM json_each(?))`,
      Date.now(),
      id,
      JSON.stringify(values),
    );
}
