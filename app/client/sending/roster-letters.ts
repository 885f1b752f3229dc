/** Makes and queues the letters that tell of a group's members. */
import { hasOldDevice, parseTrustedCard } from '../../protocol/envelope/card.ts';
import { MAX_WHOLE_CARDS_LENGTH } from '../../protocol/envelope/content.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import { digestOf } from '../../protocol/envelope/group-roster.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import { GroupLog } from '../../protocol/groups/group-log.ts';
import type { Comparison } from '../../protocol/statements/comparison.ts';
import type { Statement } from '../../protocol/statements/statement.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { audienceOf, OWN_AUDIENCE } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { readLog } from '../store/group-logs.ts';
import { membersOf, readRoster, stateOf } from '../store/group-rows.ts';
import { queue } from '../store/outbox-rows.ts';
import { markParting } from '../store/partings.ts';
import { audiencesFor } from './group-addressing.ts';

/** A direct link carries 2 MiB. The rest is for our own card and the envelope. */
const MAX_CONTENT_LENGTH = 1792 * 1024;
/** A log up to this length travels whole with every change, which saves comparing. */
const SHORT_LOG_LENGTH = 64 * 1024;

type RosterLetter = Content<'roster'>;
type Fields = Omit<RosterLetter, 'kind' | 'roster' | 'cards'>;

/** Undefined if we have no log. */
export const wholeOf = (log: GroupLog): Comparison | undefined =>
  log.isEmpty
    ? undefined
    : { ...log.set.opening(), statements: log.statements.map(({ line }) => line) };

/** As many whole cards as fit go with it, those of the latest members first. */
export async function rosterLetter(
  change: Change,
  group: Conversation,
  fields: Fields,
): Promise<RosterLetter> {
  const letter: RosterLetter = {
    kind: 'roster',
    roster: await readRoster(change, group),
    ...fields,
  };
  const all = await change.sql.all<{ identityUrl: string; card: string }>(
    `SELECT identity_url AS identityUrl, card FROM members JOIN contacts USING (identity_url)
     WHERE group_id = ? AND is_in ORDER BY clock DESC`,
    group.id,
  );
  let room = Math.min(MAX_WHOLE_CARDS_LENGTH, MAX_CONTENT_LENGTH - JSON.stringify(letter).length);
  const cards = all.filter((each) => {
    const { length } = JSON.stringify(each);
    if (length > room || each.card === withoutExtension(each.card)) return false;
    room -= length;
    return true;
  });
  return cards.length > 0 ? { ...letter, cards } : letter;
}

export interface News {
  /** The statements that the members may lack. */
  readonly statements?: Statement[];
  /** Those who may lack earlier ones too, or could not ask for them: whoever has come or gone. */
  readonly concerned?: string[];
  readonly isUnsigned?: true;
  readonly isOnlyForConcerned?: boolean;
  /** The user has made it, so each member must confirm it. */
  readonly isOwnChange?: true;
}

/** Tells the members, and those concerned. Nobody who has left their team is told. */
export async function announce(
  change: Change,
  channels: OpenChannels,
  group: Conversation,
  { statements = [], concerned = [], isUnsigned, isOnlyForConcerned = false, isOwnChange }: News,
): Promise<void> {
  const { sql, self } = change;
  const log = await readLog(change, group.identityUrl);
  const first = (await membersOf(sql, group, true)).filter(
    ({ identityUrl, teamStanding }) =>
      concerned.includes(identityUrl) &&
      teamStanding !== 'removed' &&
      !log.membership.hasDeparted(identityUrl),
  );
  const others = (isOnlyForConcerned ? [] : await membersOf(sql, group)).filter(
    ({ identityUrl }) => !concerned.includes(identityUrl),
  );
  const confirm = isOwnChange && (await awaitConfirmations(change, group));
  const tell = async (
    people: Person[],
    told: Comparison | undefined,
    withOwnDevices: boolean,
  ): Promise<void> => {
    const audiences = await audiencesFor(change, channels, group, people, withOwnDevices);
    if (audiences.length === 0) return;
    const letter = await rosterLetter(change, group, { log: told, isUnsigned, confirm });
    for (const audience of audiences) await queue(change, group, letter, audience);
  };
  if (log.length <= SHORT_LOG_LENGTH || concerned.includes(self.identity.url)) {
    await tell([...first, ...others], wholeOf(log) ?? (isUnsigned && log.set.opening()), true);
  } else {
    await tell(first, wholeOf(log), false);
    await tell(
      others,
      { ...log.set.opening(), statements: statements.map(({ line }) => line) },
      true,
    );
  }
  await markParting(change, group, [...first, ...others]);
}

/** Gives the id that their receipts are to have. Furrow 0.1 sends none. */
async function awaitConfirmations(
  { sql }: Change,
  group: Conversation,
): Promise<string | undefined> {
  const { digest, isMember } = await stateOf(sql, group);
  await sql.run('DELETE FROM awaited_receipts WHERE conversation_id = ?', group.id);
  if (!isMember) return undefined;
  const members = (await membersOf(sql, group)).filter(
    ({ card }) => !hasOldDevice(parseTrustedCard(card)),
  );
  await sql.insertMany(
    'INSERT INTO awaited_receipts (contact_id, conversation_id, id)',
    members.map(({ id }) => [id, group.id, digest]),
  );
  return digest;
}

/** With the whole log. It takes the place of one that still waits for them. */
export async function queueRosterFor(
  change: Change,
  group: Conversation,
  member: Person,
  asks: boolean,
): Promise<void> {
  const log = wholeOf(await readLog(change, group.identityUrl));
  const awaited = await change.sql.get<{ id: string }>(
    'SELECT id FROM awaited_receipts WHERE contact_id = ? AND conversation_id = ?',
    member.id,
    group.id,
  );
  await replaceWaiting(
    change,
    group,
    member.id,
    '$.asks',
    await rosterLetter(change, group, { asks, log, confirm: awaited?.id }),
  );
}

/** It takes the place of an earlier step that still waits. Only a step with statements has a roster's members. */
export async function queueComparison(
  change: Change,
  group: Conversation,
  recipientId: number,
  step: Comparison,
): Promise<void> {
  const log = { round: 0, ...step };
  const letter: RosterLetter = step.statements
    ? await rosterLetter(change, group, { log })
    : { kind: 'roster', roster: { name: { text: group.name, clock: 0 }, members: [] }, log };
  await replaceWaiting(change, group, recipientId, '$.log.round', letter);
}

/** For a former member, whose roster follows from these statements alone. */
export function queueFarewell(
  change: Change,
  group: Conversation,
  person: Person,
  statements: Statement[],
): Promise<void> {
  const lines = statements.map(({ line }) => line);
  const { roster } = GroupLog.of(group.identityUrl, lines);
  return queue(
    change,
    group,
    { kind: 'roster', roster, log: { statements: lines } },
    audienceOf(person.id),
  );
}

/** `mark` is the path of a field that only letters of this sort have. */
async function replaceWaiting(
  change: Change,
  group: Conversation,
  recipientId: number,
  mark: string,
  letter: RosterLetter,
): Promise<void> {
  const audience = audienceOf(recipientId);
  await change.sql.run(
    'DELETE FROM outbox WHERE contact_id = ? AND audience = ? AND content ->> ? IS NOT NULL',
    group.id,
    audience,
    mark,
  );
  await queue(change, group, letter, audience);
}

/** A new device of ours gets the log, and then the roster if that has changes which nobody has signed. */
export async function shareGroup(change: Change, group: Conversation): Promise<void> {
  const log = await readLog(change, group.identityUrl);
  if (!log.isEmpty)
    await queue(
      change,
      group,
      await rosterLetter(change, group, { log: wholeOf(log) }),
      OWN_AUDIENCE,
    );
  if ((await stateOf(change.sql, group)).digest !== digestOf(log.roster))
    await queue(change, group, await rosterLetter(change, group, {}), OWN_AUDIENCE);
}
