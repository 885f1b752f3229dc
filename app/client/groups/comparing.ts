/** Compares our view of a group with another member's, when a text or a change shows that they differ. */
import { hasOldDevice, parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import { presentIn } from '../../protocol/envelope/group-roster.ts';
import type { GroupLog } from '../../protocol/groups/group-log.ts';
import type { Comparison } from '../../protocol/statements/comparison.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { Self } from '../profile/self.ts';
import {
  queueComparison,
  queueFarewell,
  queueRosterFor,
  wholeOf,
} from '../sending/roster-letters.ts';
import type { Change } from '../store/commits.ts';
import { CONVERSATION } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { readLog } from '../store/group-logs.ts';
import { membershipOf, membersOf, stateOf } from '../store/group-rows.ts';
import { SELF_ID } from '../store/message-rows.ts';
import { markParting } from '../store/partings.ts';
import { signPending } from './signing.ts';

/** For each member of each group. A comparison of the longest log takes about half as many. */
export const MAX_COMPARISON_STEPS = 16;
export const COMPARISON_WINDOW_MS = 60_000;
/** So many members are asked for a log that we lack. */
const MEMBERS_ASKED = 3;
/** About so many members answer a letter to all whose author lacks something. One would do. */
const ANSWERS_TO_A_CHANGE = 8;

/** Undefined stands for our own devices. */
type Peer = Person | undefined;

const limits = new WeakMap<Self, { steps: RateLimit; openings: RateLimit }>();

function limitsOf(self: Self): { steps: RateLimit; openings: RateLimit } {
  const own = limits.get(self) ?? {
    steps: new RateLimit(MAX_COMPARISON_STEPS, COMPARISON_WINDOW_MS),
    openings: new RateLimit(1, COMPARISON_WINDOW_MS),
  };
  limits.set(self, own);
  return own;
}

const isOurTurn = ({ roster }: GroupLog): boolean =>
  Math.random() * presentIn(roster).size < ANSWERS_TO_A_CHANGE;

/** A stranger's group gets no answer. One that we have deleted does, if a contact writes to it. */
async function mayAnswer({ sql, self }: Change, group: Conversation, peer: Peer): Promise<boolean> {
  if (peer && !(await membershipOf(sql, group, peer.identityUrl))?.isIn) return false;
  const isWelcome =
    group.standing === 'contact' || (group.standing === 'removed' && peer?.standing === 'contact');
  return isWelcome && limitsOf(self).steps.take(`${group.id} ${peer?.id ?? SELF_ID}`);
}

async function send(
  change: Change,
  group: Conversation,
  peer: Peer,
  step: Comparison,
): Promise<void> {
  await queueComparison(change, group, peer?.id ?? SELF_ID, step);
  if (peer) await markParting(change, group, [peer]);
}

/** `theirs` stands for their state. While neither state changes, it is tried once a minute. */
export async function openComparison(
  change: Change,
  group: Conversation,
  peer: Peer,
  theirs = '',
): Promise<void> {
  const { digest, logDigest } = await stateOf(change.sql, group);
  const key = [group.id, peer?.id, digest, logDigest, theirs].join(' ');
  if (limitsOf(change.self).openings.take(key) && (await mayAnswer(change, group, peer)))
    await send(change, group, peer, { ranges: [{ prefix: '', digest: logDigest ?? '' }] });
}

/** The statements that came with `theirs` must have been taken first. */
export async function answerComparison(
  change: Change,
  channels: OpenChannels,
  group: Conversation,
  peer: Peer,
  theirs: Comparison,
): Promise<void> {
  const isOpening = theirs.round === 0;
  const answerWith = (log: GroupLog): Comparison | undefined => {
    // Someone who has no log can take only a whole one.
    const hasNone = theirs.ranges?.some(({ prefix, digest }) => prefix + digest === '');
    return hasNone ? { round: 1, ...wholeOf(log) } : log.set.answer(theirs);
  };
  const log = await readLog(change, group.identityUrl);
  const isToEveryone =
    theirs.round === undefined && log.membership.isMember(change.self.identity.url);
  if (isToEveryone && !isOurTurn(log)) return;
  if (log.isEmpty || !(isOpening || answerWith(log)) || !(await mayAnswer(change, group, peer)))
    return;
  if (isOpening) await signPending(change, channels, group);
  const answer = answerWith(await readLog(change, group.identityUrl));
  if (answer) await send(change, group, peer, answer);
}

/** For a group to which a member with Furrow 0.1 has added us. */
export async function askForLog(change: Change, group: Conversation, adder: Peer): Promise<void> {
  const isOld = ({ card }: Person): number => Number(hasOldDevice(parseTrustedCard(card)));
  const others = (await membersOf(change.sql, group)).filter(({ id }) => id !== adder?.id);
  const likeliest = others
    .map((person) => ({ person, isOld: isOld(person) }))
    .sort((a, b) => a.isOld - b.isOld);
  for (const { person } of likeliest.slice(0, MEMBERS_ASKED))
    await openComparison(change, group, person);
}

/**
 * They write as if they were in, so they may have refused the news, having removed its author at the
 * same time. They are told once for each removal, and of nothing later.
 */
export async function tellFormerMember(
  change: Change,
  group: Conversation,
  person: Person,
): Promise<void> {
  const { identityUrl, teamStanding, standing } = person;
  if (group.standing !== 'contact' || teamStanding === 'removed' || standing === 'blocked') return;
  const log = await readLog(change, group.identityUrl);
  const { membership } = log;
  if (membership.isMember(identityUrl) || membership.hasDeparted(identityUrl) || !isOurTurn(log))
    return;
  const isNews = await change.sql.get(
    `UPDATE members SET told_digest = 'out ' || clock
     WHERE group_id = ? AND identity_url = ? AND NOT is_in AND told_digest IS NOT 'out ' || clock RETURNING 1`,
    group.id,
    identityUrl,
  );
  const statements = isNews ? log.statementsFor(identityUrl) : [];
  if (statements.length === 0) return;
  await queueFarewell(change, group, person, statements);
  await markParting(change, group, [person]);
}

/** A text's stamp says which roster and log its author had. It matters too if we or they are out. */
export async function compareStamp(
  change: Change,
  channels: OpenChannels,
  group: Conversation,
  author: Peer,
  stamp: NonNullable<Content<'text'>['roster']>,
): Promise<void> {
  const { clock, digest, logDigest, isMember } = await stateOf(change.sql, group);
  const mayKnowMore = stamp.clock >= clock && stamp.digest !== digest;
  const areSigned = logDigest !== null && stamp.log !== undefined;
  if (areSigned && author && !(await membershipOf(change.sql, group, author.identityUrl))?.isIn)
    await tellFormerMember(change, group, author);
  else if (areSigned && (stamp.log !== logDigest || (mayKnowMore && logDigest !== '')))
    await openComparison(change, group, author, `${stamp.digest} ${stamp.log ?? ''}`);
  else if (author && isMember && mayKnowMore)
    await tellRoster(change, channels, group, author, true);
}

/** At most once for each state of the roster, and only for a group that we have accepted. */
export async function tellRoster(
  change: Change,
  channels: OpenChannels,
  group: Conversation,
  member: Person,
  asks: boolean,
): Promise<void> {
  if (group.standing !== 'contact') return;
  await signPending(change, channels, group);
  const isNews = await change.sql.get(
    `UPDATE members SET told_digest = ?1 WHERE group_id = ?2 AND identity_url = ?3 AND is_in AND told_digest IS NOT ?1 RETURNING 1`,
    (await stateOf(change.sql, group)).digest,
    group.id,
    member.identityUrl,
  );
  if (!isNews) return;
  await queueRosterFor(change, group, member, asks);
  await markParting(change, group, [member]);
}

/** For the groups that we were in while we ran Furrow 0.1. */
export async function askForMissingLogs(change: Change): Promise<void> {
  const groups = await change.sql.all<Conversation>(
    `SELECT ${CONVERSATION} FROM contacts WHERE id IN (SELECT id FROM groups WHERE log_digest = '' AND is_member)`,
  );
  for (const group of groups) await askForLog(change, group, undefined);
}
