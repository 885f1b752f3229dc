/** Decides what to believe of a roster that comes without statements, and who must be told ours. */
import { hasOldDevice, parseCard, parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import {
  clockOf,
  digestOf,
  firstHand,
  isIn,
  memberOf,
  merged,
  NO_ROSTER,
  presentIn,
} from '../../protocol/envelope/group-roster.ts';
import type { Member } from '../../protocol/envelope/group-roster.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { MAX_CLOCK_STEP } from '../../protocol/groups/admission.ts';
import type { GroupLog } from '../../protocol/groups/group-log.ts';
import { isSignedGroupUrl } from '../../protocol/groups/group-statement.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Sql } from '../../storage/sql.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { announce } from '../sending/roster-letters.ts';
import type { Change } from '../store/commits.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { addedBy, stateOf } from '../store/group-rows.ts';
import { faultOfSize, NOT_A_MEMBER, refuse } from './arrival.ts';
import type { RosterArrival } from './arrival.ts';
import { askForLog, tellRoster } from './comparing.ts';
import { withLatestCards } from './member-cards.ts';
import { groupFor } from './requests.ts';
import { replaceRoster, revisionBy } from './rosters.ts';
import { signOwnLeaving, signPending } from './signing.ts';

/** Merges another's roster into ours. Says whether that changed anything. */
export async function mergeRoster(
  change: Change,
  channels: OpenChannels,
  arrival: RosterArrival,
): Promise<boolean> {
  const { sql, self } = change;
  const { letter, content, known, author, isOurs, ours, log } = arrival;
  const ownUrl = self.identity.url;
  const wasIn = isIn(memberOf(ours, ownUrl));
  const roster = isOurs || !wasIn ? content.roster : firstHand(ours, content.roster);
  const claimed = merged(withoutVouching(ours), roster);
  const fault =
    faultOfRoster(ours, claimed, log, ownUrl) ??
    (isOurs ? undefined : faultOfAuthor(ours, claimed, letter, author, ownUrl));
  if (fault) return refuse(change, fault);
  // Its author may have written it with Furrow 0.1, and have updated since.
  if (!isOurs && mustSign(arrival))
    return (await mergeRemovals(change, channels, arrival)) || refuse(change, 'it is not signed');
  const allowed = withinRights(roster, arrival);
  const believed = merged(withoutVouching(ours), allowed);
  if (digestOf(believed) !== digestOf(claimed))
    refuse(change, 'its author is not an administrator');
  if (!wasIn && !isIn(memberOf(believed, ownUrl))) return false;

  const strays =
    known && log.membership.mayChange(letter.from) ? await straysOf(sql, known, ours, allowed) : [];
  const both = merged(believed, { ...NO_ROSTER, members: strays });
  const isChanged = digestOf(both) !== digestOf(ours);
  const group = isChanged ? await store(change, channels, arrival, both) : known;
  if (group?.standing !== 'contact') return isChanged && group !== undefined;
  if (isChanged && !wasIn && isSignedGroupUrl(log.url)) await askForLog(change, group, author);

  // Changes made at the same time leave each one's newcomers ignorant of the other's, so their authors tell everyone.
  const { ownClock, isMember, digest } = await stateOf(sql, group);
  if (digest === digestOf(content.roster)) return isChanged;
  if (strays.length > 0 || (isChanged && isMember && ownClock >= clockOf(content.roster))) {
    await signPending(change, channels, group);
    await announce(change, channels, group, {
      concerned: strays.map(({ identityUrl }) => identityUrl),
    });
  } else if (content.asks && author) await tellRoster(change, channels, group, author, false);
  return isChanged;
}

/** For a member's letter whose removals are not in our log. Says whether they changed anything. */
export async function mergeRemovals(
  change: Change,
  channels: OpenChannels,
  arrival: RosterArrival,
): Promise<boolean> {
  const { letter, content, isOurs, ours, log } = arrival;
  const present = presentIn(ours);
  if (!isOurs && !present.has(letter.from)) return false;
  const members = content.roster.members.filter(
    (each) => !isIn(each) && present.has(each.identityUrl),
  );
  const both = merged(withoutVouching(ours), withinRights({ ...NO_ROSTER, members }, arrival));
  if (digestOf(both) === digestOf(ours)) return false;
  const fault = faultOfRoster(ours, both, log, change.self.identity.url);
  return fault
    ? refuse(change, fault)
    : (await store(change, channels, arrival, both)) !== undefined;
}

/** Undefined if the group is not welcome. */
async function store(
  change: Change,
  channels: OpenChannels,
  { letter, content, known, author, isOurs, ours, log }: RosterArrival,
  roster: GroupRoster,
): Promise<Conversation | undefined> {
  const group = await groupFor(change, known, isOurs ? 'contact' : author?.standing, roster, log);
  if (!group) return undefined;
  const after = withLatestCards(roster, ours, content, group);
  const written = await replaceRoster(change, group, revisionBy(letter.from, ours, after, log));
  if (isOurs) await signOwnLeaving(change, channels, written);
  return written;
}

/** Under the restriction, a member who is no administrator can only leave. */
function withinRights(
  roster: GroupRoster,
  { letter: { from }, log: { membership } }: RosterArrival,
): GroupRoster {
  const mayChange = membership.mayChange(from);
  return {
    name: mayChange ? roster.name : NO_ROSTER.name,
    members: roster.members.filter((each) =>
      isIn(each) ? mayChange : membership.mayRemove(from, each.identityUrl),
    ),
  };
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

function faultOfRoster(
  ours: GroupRoster,
  both: GroupRoster,
  log: GroupLog,
  ownUrl: string,
): string | undefined {
  // Beside a log, there must be a clock left for the statement that outdates it.
  const highest = log.isEmpty
    ? clockOf(ours) + MAX_CLOCK_STEP * (ours === NO_ROSTER ? MAX_CLOCK_STEP : 1)
    : Math.max(clockOf(ours), clockOf(log.roster) + MAX_CLOCK_STEP / 2);
  if (clockOf(both) > highest) return 'its clock is impossible';
  const fault = faultOfSize(both);
  if (fault) return fault;
  if (ours === NO_ROSTER && !isIn(memberOf(both, ownUrl))) return 'we are not in that group';
  const known = presentIn(ours);
  const isGenuine = ({ identityUrl, card }: Member): boolean =>
    card === undefined ||
    known.has(identityUrl) ||
    unlessMalformed(() => parseCard(card))?.identityUrl === identityUrl;
  return both.members.every(isGenuine) ? undefined : "a member's card is false";
}

/** Whoever can sign a change must. */
function mustSign({ letter, content, author, log }: RosterArrival): boolean {
  if (!isSignedGroupUrl(log.url)) return false;
  const line = letter.card ?? memberOf(content.roster, letter.from)?.card ?? '';
  const card = author ? parseTrustedCard(author.card) : unlessMalformed(() => parseCard(line));
  return card?.identityUrl !== letter.from || !hasOldDevice(card);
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
  return isIn(entry) || (isIntroduced && isIn(memberOf(both, from))) ? undefined : NOT_A_MEMBER;
}
