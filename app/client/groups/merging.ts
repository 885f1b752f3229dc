/** Decides what to believe of another member's roster, and who must be told ours. */
import type { Standing } from '../../api/model/model.ts';
import { MAX_GROUP_MEMBERS } from '../../api/model/rules.ts';
import { parseCard } from '../../protocol/envelope/card.ts';
import { MAX_ROSTER_ENTRIES } from '../../protocol/envelope/content.ts';
import type { Content, GroupRoster } from '../../protocol/envelope/content.ts';
import {
  clockOf,
  digestOf,
  firstHand,
  isIn,
  memberOf,
  merged,
} from '../../protocol/envelope/group-roster.ts';
import type { Member } from '../../protocol/envelope/group-roster.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Sql } from '../../storage/sql.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { queueRoster, queueRosterFor } from '../sending/group-addressing.ts';
import type { Change } from '../store/commits.ts';
import { refusal } from '../store/context.ts';
import { findConversation, findPerson, hasRoomForRequest } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { addedBy, membersOf, readRoster, saveGroup, stateOf } from '../store/group-rows.ts';
import { NO_ROSTER, replaceRoster } from './rosters.ts';

/** How far a roster may be ahead of ours. Without a bound, one member could make an entry that nothing outdates. */
const MAX_CLOCK_STEP = 1_000_000;
/** Members who add people at the same time can pass the limit together. */
const MAX_MERGED_MEMBERS = 2 * MAX_GROUP_MEMBERS;
/** In all the groups that we have not accepted. */
export const MAX_REQUESTED_ENTRIES = 2000;

/** Merges another's roster into ours. Says whether that changed anything. */
export async function takeRoster(
  change: Change,
  channels: OpenChannels,
  letter: Letter,
  { roster, asks }: Content<'roster'>,
): Promise<boolean> {
  const { sql, self } = change;
  const { from, conversation } = letter;
  const known = await findConversation(sql, conversation);
  const author = await findPerson(sql, from);
  const ours = known ? await readRoster(change, known) : NO_ROSTER;
  const isOurs = from === self.identity.url;
  const wasIn = isIn(memberOf(ours, self.identity.url));
  const believed = merged(
    withoutVouching(ours),
    isOurs || !wasIn ? roster : firstHand(ours, roster),
  );
  const fault =
    faultOfRoster(ours, believed, self.identity.url) ??
    (isOurs ? undefined : faultOfAuthor(ours, believed, letter, author, self.identity.url));
  if (fault) {
    change.events.push(refusal('a change to a group', fault));
    return false;
  }
  if (!wasIn && !isIn(memberOf(believed, self.identity.url))) return false;

  const strays = known ? await straysOf(sql, known, ours, roster) : [];
  const both = merged(believed, { ...NO_ROSTER, members: strays });
  const isChanged = digestOf(both) !== digestOf(ours);
  let group = known;
  if (isChanged) {
    group = await groupFor(
      change,
      conversation,
      known,
      isOurs ? 'contact' : author?.standing,
      both,
    );
    if (group) group = await replaceRoster(change, group, ours, both, from);
  }
  if (group?.standing !== 'contact' || digestOf(both) === digestOf(roster))
    return isChanged && group !== undefined;

  const everyone = await membersOf(sql, group, true);
  const told = everyone.filter(({ identityUrl }) =>
    strays.some((each) => each.identityUrl === identityUrl),
  );
  // Changes made at the same time leave each one's newcomers ignorant of the other's, so their authors tell everyone.
  const { ownClock, isMember } = await stateOf(sql, group);
  if (strays.length > 0 || (isChanged && isMember && ownClock >= clockOf(roster)))
    told.push(...(await membersOf(sql, group)));
  else if (asks && author) await tellRoster(change, group, author, false);
  if (told.length > 0)
    await queueRoster(change, channels, group, await readRoster(change, group), told);
  return isChanged;
}

/** What is left marked after a merge is then the other's word. */
const withoutVouching = (roster: GroupRoster): GroupRoster => ({
  ...roster,
  members: roster.members.map((each) => ({ ...each, isVouched: undefined })),
});

/** Someone whom a member added while being removed is unknown to the remover, and goes too. */
async function straysOf(
  sql: Sql,
  group: Conversation,
  ours: GroupRoster,
  theirs: GroupRoster,
): Promise<Member[]> {
  const present = new Map(
    ours.members.filter(isIn).map(({ identityUrl, clock }) => [identityUrl, clock]),
  );
  const removed = theirs.members.filter(
    (each) => !isIn(each) && each.clock >= (present.get(each.identityUrl) ?? Infinity),
  );
  const added = await addedBy(
    sql,
    group,
    removed.map(({ identityUrl }) => identityUrl),
  );
  return added.filter(({ identityUrl }) => !memberOf(theirs, identityUrl));
}

/** Undefined if it is not welcome, or strangers' groups have no room for it. */
async function groupFor(
  { sql }: Change,
  url: string,
  known: Conversation | undefined,
  authorStanding: Standing | undefined,
  roster: GroupRoster,
): Promise<Conversation | undefined> {
  const isInvitation = !known || known.standing === 'removed';
  const standing = isInvitation
    ? authorStanding === 'contact'
      ? 'contact'
      : 'request'
    : known.standing;
  if (isInvitation && authorStanding === 'blocked') return undefined;
  if (standing !== 'contact') {
    const others = await sql.get<{ count: number }>(
      "SELECT count(*) AS count FROM contacts JOIN members ON group_id = id WHERE standing = 'request' AND contacts.identity_url <> ?",
      url,
    );
    if ((others?.count ?? 0) + roster.members.length > MAX_REQUESTED_ENTRIES) return undefined;
    if (isInvitation && !(await hasRoomForRequest(sql))) return undefined;
  }
  return isInvitation ? saveGroup(sql, url, standing) : known;
}

/** At most once for each state of the roster, and only for a group that we have accepted. */
export async function tellRoster(
  change: Change,
  group: Conversation,
  member: Person,
  asks: boolean,
): Promise<void> {
  if (group.standing !== 'contact') return;
  const isNews = await change.sql.get(
    `UPDATE members SET told_digest = ?1 WHERE group_id = ?2 AND identity_url = ?3 AND is_in AND told_digest IS NOT ?1 RETURNING 1`,
    (await stateOf(change.sql, group)).digest,
    group.id,
    member.identityUrl,
  );
  if (isNews) await queueRosterFor(change, group, member, asks);
}

function faultOfRoster(ours: GroupRoster, both: GroupRoster, ownUrl: string): string | undefined {
  if (clockOf(both) > clockOf(ours) + MAX_CLOCK_STEP * (ours === NO_ROSTER ? MAX_CLOCK_STEP : 1))
    return 'its clock is impossible';
  if (
    both.members.length > MAX_ROSTER_ENTRIES ||
    both.members.filter(isIn).length > MAX_MERGED_MEMBERS
  )
    return 'it lists too many people';
  if (ours === NO_ROSTER && !isIn(memberOf(both, ownUrl))) return 'we are not in that group';
  const known = new Set(ours.members.filter(isIn).map(({ identityUrl }) => identityUrl));
  const isGenuine = ({ identityUrl, card }: Member): boolean =>
    card === undefined ||
    known.has(identityUrl) ||
    unlessMalformed(() => parseCard(card))?.identityUrl === identityUrl;
  return both.members.every(isGenuine) ? undefined : "a member's card is false";
}

/** While we are out of a group we hear of no changes, so then a contact whom we never knew in it may add us again. */
function faultOfAuthor(
  ours: GroupRoster,
  both: GroupRoster,
  { from }: Letter,
  author: Person | undefined,
  ownUrl: string,
): string | undefined {
  const entry = memberOf(ours, from);
  const isIntroduced =
    ours === NO_ROSTER ||
    (!entry && !isIn(memberOf(ours, ownUrl)) && author?.standing === 'contact');
  return isIn(entry) || (isIntroduced && isIn(memberOf(both, from)))
    ? undefined
    : 'its author is not a member';
}
