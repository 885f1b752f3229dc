/** Decides whether to take the statements in a member's letter, and who must then be told. */
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import {
  isIn,
  memberOf,
  merged,
  NO_ROSTER,
  presentIn,
} from '../../protocol/envelope/group-roster.ts';
import { isForAdministrators } from '../../protocol/groups/admission.ts';
import { LogFullError, MissingParentError } from '../../protocol/groups/group-log.ts';
import type { GroupLog } from '../../protocol/groups/group-log.ts';
import type { Comparison } from '../../protocol/statements/comparison.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { announce } from '../sending/roster-letters.ts';
import type { Change } from '../store/commits.ts';
import { findConversation, hasPin } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { deleteStatements } from '../store/group-logs.ts';
import { readRoster, saveGroup, stateOf } from '../store/group-rows.ts';
import { arrivalOf, faultOfSize, NOT_A_MEMBER, refuse } from './arrival.ts';
import type { RosterArrival } from './arrival.ts';
import { answerComparison, openComparison, tellFormerMember } from './comparing.ts';
import { withLatestCards } from './member-cards.ts';
import { mergeRemovals } from './merging.ts';
import { groupFor } from './requests.ts';
import { returnBy } from './returning.ts';
import { departedIn, replaceLog, rosterWith } from './rosters.ts';
import { signPending } from './signing.ts';

/** All of them are taken, or none. Says whether anything changed. */
export async function takeStatements(
  change: Change,
  channels: OpenChannels,
  first: RosterArrival,
  theirs: Comparison,
): Promise<boolean> {
  const { letter, content, known, author } = first;
  const isFromMember = first.isOurs || isIn(memberOf(first.ours, letter.from));
  // Only a signed removal voids what its subject hands in through someone else.
  const hasSigned =
    known && !isFromMember && theirs.statements && (await signPending(change, channels, known));
  const arrival = hasSigned ? await arrivalOf(change, letter, content) : first;

  const outcome = await take(change, channels, arrival, theirs.statements ?? [], isFromMember);
  const isChanged = outcome === 'taken';
  if (outcome instanceof MalformedError) refuse(change, outcome.message);
  const group = await findConversation(change.sql, letter.conversation);
  if (!group || !(author ?? arrival.isOurs)) return isChanged;

  if (author && !isFromMember && outcome instanceof MalformedError)
    await tellFormerMember(change, group, author);
  const lacksLog = arrival.log.isEmpty && !theirs.statements && theirs.ranges?.[0]?.digest !== '';
  if (outcome instanceof MissingParentError || lacksLog)
    await openComparison(change, group, author, JSON.stringify(theirs.ranges?.[0]));
  else if (outcome instanceof LogFullError)
    await answerComparison(change, channels, group, author, {
      round: theirs.round,
      wants: theirs.wants,
    });
  else if (!(outcome instanceof MalformedError))
    await answerComparison(change, channels, group, author, theirs);

  // So that no state of a log stands in the way of a removal.
  if (!isFromMember || !(content.isUnsigned ?? outcome instanceof LogFullError)) return isChanged;
  return (
    (await mergeRemovals(change, channels, await arrivalOf(change, letter, content))) || isChanged
  );
}

async function take(
  change: Change,
  channels: OpenChannels,
  arrival: RosterArrival,
  lines: string[],
  isFromMember: boolean,
): Promise<'taken' | 'nothing' | MalformedError> {
  const { content, known, author, isOurs, ours, log: stored } = arrival;
  const ownUrl = change.self.identity.url;
  const comeback = returnBy(arrival, lines, ownUrl);
  const log = comeback?.log ?? extended(stored, lines);
  if (log instanceof MalformedError) return log;
  if (log === stored) return 'nothing';

  const after = merged(rosterWith(ours, stored, log), await ownRemovalsIn(change, arrival));
  const isWelcome = isIn(memberOf(ours, ownUrl)) || isIn(memberOf(after, ownUrl));
  const standing = isOurs ? 'contact' : author?.standing;
  // News of our removal can overtake our addition, which must then find it here.
  const isOvertaking = !known && !isWelcome && standing === 'contact';
  if (!isFromMember && !isOvertaking && !(await isNewMember(change, arrival, log, after)))
    return new MalformedError(NOT_A_MEMBER);
  const fault = faultOfSize(after);
  if (fault) return new LogFullError(fault);
  // If we know the group, a member with Furrow 0.1 has added us, and nobody has signed that yet.
  if (!memberOf(log.roster, ownUrl))
    return known ? 'nothing' : new MalformedError('we are not in that group');

  // While we are out, we still learn why an addition does not hold, so that we can tell its author.
  let group = known;
  if (isWelcome) group = await groupFor(change, known, standing, after, log);
  else if (isOvertaking) group = await saveGroup(change.sql, log.url, 'removed');
  else if (known?.standing !== 'contact' && standing !== 'contact') return 'nothing';
  if (!group) return 'nothing';
  const written = await replaceLog(
    change,
    group,
    ours,
    comeback?.kept ?? stored,
    log,
    withLatestCards(after, ours, content, group),
  );
  if (comeback) await deleteStatements(change.sql, log.url, comeback.dropped);
  else await tellOfConflict(change, channels, written, arrival, log);
  return 'taken';
}

/** What we were told before we had a log is discarded, but not our own latest removals. */
async function ownRemovalsIn(
  { sql }: Change,
  { known, ours, log }: RosterArrival,
): Promise<GroupRoster> {
  if (!known || !log.isEmpty) return NO_ROSTER;
  const { ownClock } = await stateOf(sql, known);
  return {
    ...NO_ROSTER,
    members: ours.members.filter((each) => !isIn(each) && each.clock === ownClock),
  };
}

function extended(log: GroupLog, lines: string[]): GroupLog | MalformedError {
  try {
    return log.with(lines);
  } catch (error) {
    if (error instanceof MalformedError) return error;
    throw error;
  }
}

/** Whether the statements make their sender a member by an addition, and not by undoing what we know. */
async function isNewMember(
  change: Change,
  { letter: { from }, author, ours, log: stored }: RosterArrival,
  log: GroupLog,
  after: GroupRoster,
): Promise<boolean> {
  const departed = await departedIn(change, after, log);
  if (!isIn(memberOf(after, from)) || departed.has(from)) return false;
  if (!isIn(memberOf(ours, change.self.identity.url))) return true;
  // Without a log, we could not tell an old one from the latest.
  if (stored.isEmpty) return !memberOf(ours, from) && author?.standing === 'contact';
  const byDeparted = log.statementsSince(stored).filter((each) => departed.has(each.author));
  // We refuse a departed member's letters, so their last newcomer may be the only one who can tell us.
  const mayPassOn =
    author?.standing === 'contact' &&
    hasPin(author.relay, change.self.membership.relay.pin) &&
    !stored.membership.isRestricted &&
    !byDeparted.some(isForAdministrators);
  return !log.overrules(stored) && (byDeparted.length === 0 || mayPassOn);
}

/** Changes made at the same time leave each one's newcomers ignorant of the other's, so their authors pass them on. */
async function tellOfConflict(
  change: Change,
  channels: OpenChannels,
  group: Conversation,
  { ours, log: stored }: RosterArrival,
  log: GroupLog,
): Promise<void> {
  const ownUrl = change.self.identity.url;
  const own = log.concurrentSince(stored).filter(({ author }) => author === ownUrl);
  if (own.length === 0 || group.standing !== 'contact') return;
  const [wereIn, areIn] = [presentIn(ours), presentIn(await readRoster(change, group))];
  const moved = [...wereIn, ...areIn].filter((each) => wereIn.has(each) !== areIn.has(each));
  const newcomers = own.flatMap(({ added }) => added).filter((each) => wereIn.has(each));
  const isMember = areIn.has(ownUrl);
  // A letter that adds someone could otherwise reach them after the one that takes it back.
  if (!isMember && wereIn.has(ownUrl))
    await change.sql.run(
      "DELETE FROM outbox WHERE contact_id = ? AND content ->> 'kind' = 'roster'",
      group.id,
    );
  await announce(change, channels, group, {
    statements: log.statementsSince(stored),
    concerned: isMember ? [...moved, ...newcomers] : newcomers,
    isOnlyForConcerned: !isMember,
  });
}
