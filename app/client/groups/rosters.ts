/** Applies a group's changes, whether ours or another member's. */
import { parseCard } from '../../protocol/envelope/card.ts';
import { MAX_ROSTER_ENTRIES } from '../../protocol/envelope/content.ts';
import type { Content, GroupRoster } from '../../protocol/envelope/content.ts';
import { clockOf, digestOf, isIn, memberOf, merged } from '../../protocol/envelope/group-roster.ts';
import type { Member } from '../../protocol/envelope/group-roster.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import { hasRoomForRequest } from '../receiving/admission.ts';
import { findPerson, shownName } from '../contact-rows.ts';
import type { Person } from '../contact-rows.ts';
import { refusal } from '../context.ts';
import type { Change } from '../context.ts';
import { audienceOf } from '../sending/audience.ts';
import type { Lines } from '../sending/lines.ts';
import { queue } from '../sending/outbox-rows.ts';
import { forgetMembers, queueRoster } from './addressing.ts';
import { membersOf, readRoster, saveGroup, stateOf, writeRoster } from './group-rows.ts';

/** How far a roster may be ahead of ours. Without a bound, one member could make an entry that nothing outdates. */
const MAX_CLOCK_STEP = 1_000_000;
const NAMES_IN_NEWS = 3;

export const NO_ROSTER: GroupRoster = { name: { text: '', clock: 0 }, members: [] };

/** Gives the group as it now is. */
export async function replaceRoster(
  change: Change,
  group: Person,
  before: GroupRoster,
  after: GroupRoster,
  authorUrl: string,
): Promise<Person> {
  const { sql, self } = change;
  const wereIn = new Set(before.members.filter(isIn).map(({ identityUrl }) => identityUrl));
  const urlsOf = (members: Member[]): string[] => members.map(({ identityUrl }) => identityUrl);
  const added = urlsOf(after.members.filter((each) => isIn(each) && !wereIn.has(each.identityUrl)));
  const removed = urlsOf(
    after.members.filter((each) => !isIn(each) && wereIn.has(each.identityUrl)),
  );
  const written = await writeRoster(change, group, after, '');

  // We have missed part of everyone's numbering.
  if (added.includes(self.identity.url))
    await sql.run('DELETE FROM streams WHERE contact_id = ?', group.id);
  const everyone = await membersOf(sql, group, true);
  await forgetMembers(
    change,
    group,
    everyone.filter((each) => removed.includes(each.identityUrl)).map(({ id }) => id),
  );

  const names = async (urls: string[]): Promise<string> => {
    const some = await Promise.all(urls.slice(0, NAMES_IN_NEWS).map((url) => nameOf(change, url)));
    return (
      some.join(', ') + (urls.length > some.length ? ` and ${urls.length - some.length} more` : '')
    );
  };
  const isNew = !wereIn.has(self.identity.url);
  const others = removed.filter((url) => url !== authorUrl);
  const deeds = isNew
    ? [authorUrl === self.identity.url ? 'started the group' : 'added you']
    : [
        added.length > 0 && `added ${await names(added)}`,
        others.length > 0 && `removed ${await names(others)}`,
        before.name.text !== after.name.text && 'renamed the group',
        removed.includes(authorUrl) && 'left',
      ].filter(Boolean);
  const author = authorUrl === self.identity.url ? 'You' : await nameOf(change, authorUrl);
  if (deeds.length > 0)
    await sql.run(
      'UPDATE groups SET news = ? WHERE id = ?',
      `${author} ${deeds.join(' and ')}`,
      group.id,
    );
  return written;
}

async function nameOf({ sql, self }: Change, identityUrl: string): Promise<string> {
  if (identityUrl === self.identity.url) return 'you';
  const row = await sql.get<{ name: string }>(
    `SELECT ${shownName('contacts')} AS name FROM contacts WHERE identity_url = ?`,
    identityUrl,
  );
  return row?.name ?? 'someone';
}

/** Merges another's roster into ours. Says whether that changed anything. */
export async function takeRoster(
  change: Change,
  lines: Lines,
  letter: Letter,
  { roster, asks }: Content<'roster'>,
): Promise<boolean> {
  const { sql, self } = change;
  const { from, conversation } = letter;
  const known = await findPerson(sql, conversation);
  const author = await findPerson(sql, from);
  const ours = known ? await readRoster(change, known) : NO_ROSTER;
  const both = merged(ours, roster);
  const isOurs = from === self.identity.url;
  const fault =
    faultOfRoster(ours, both, self.identity.url) ??
    (isOurs ? undefined : faultOfAuthor(ours, both, letter, author, self.identity.url));
  if (fault) {
    change.events.push(refusal('a change to a group', fault));
    return false;
  }

  const isChanged = digestOf(both) !== digestOf(ours);
  let group = known;
  if (isChanged) {
    const isInvitation =
      (!known || known.standing === 'removed') && isIn(memberOf(both, self.identity.url));
    const standing = isOurs || author?.standing === 'contact' ? 'contact' : 'request';
    if (
      isInvitation &&
      (author?.standing === 'blocked' ||
        (standing === 'request' && !(await hasRoomForRequest(sql))))
    )
      return false;
    if (isInvitation) group = await saveGroup(sql, conversation, standing);
    if (group) group = await replaceRoster(change, group, ours, both, from);
  }
  if (!group || digestOf(both) === digestOf(roster)) return isChanged;

  // Changes made at the same time leave each one's newcomers ignorant of the other's, so their authors tell everyone.
  if (isChanged && (await stateOf(sql, group)).ownClock >= clockOf(roster))
    await queueRoster(change, lines, group, both, await membersOf(sql, group));
  else if (asks && author) await tellRoster(change, group, author, false);
  return isChanged;
}

/** At most once for each state of the roster. */
export async function tellRoster(
  change: Change,
  group: Person,
  member: Person,
  asks: boolean,
): Promise<void> {
  const isNews = await change.sql.get(
    `UPDATE members SET told_digest = ?1 WHERE group_id = ?2 AND identity_url = ?3 AND is_in AND told_digest IS NOT ?1 RETURNING 1`,
    (await stateOf(change.sql, group)).digest,
    group.id,
    member.identityUrl,
  );
  if (isNews)
    await queue(
      change,
      group,
      { kind: 'roster', roster: await readRoster(change, group), asks },
      audienceOf(member.id),
    );
}

function faultOfRoster(ours: GroupRoster, both: GroupRoster, ownUrl: string): string | undefined {
  if (clockOf(both) > clockOf(ours) + MAX_CLOCK_STEP * (ours === NO_ROSTER ? MAX_CLOCK_STEP : 1))
    return 'its clock is impossible';
  if (both.members.length > MAX_ROSTER_ENTRIES) return 'it lists too many people';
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
