/**
 * A group's name and members. Any member may change them, and sends everyone the whole roster.
 * Each entry has the logical time of its last change, so rosters merge to the same in any order.
 */
import { createHash } from 'node:crypto';
import type { GroupRoster } from './content.ts';

export type Member = GroupRoster['members'][number];

export const NO_ROSTER: GroupRoster = { name: { text: '', clock: 0 }, members: [] };

export const isIn = (member: Member | undefined): boolean => member?.card !== undefined;

export const memberOf = (roster: GroupRoster, identityUrl: string): Member | undefined =>
  roster.members.find((member) => member.identityUrl === identityUrl);

export const presentIn = ({ members }: GroupRoster): Set<string> =>
  new Set(members.filter(isIn).map(({ identityUrl }) => identityUrl));

export const clockOf = ({ name, members }: GroupRoster): number =>
  members.reduce((latest, { clock }) => Math.max(latest, clock), name.clock);

/** Cards are left out, since each member may know a newer one. */
export function digestOf({ name, members }: GroupRoster): string {
  const entries = members.map((each) => `${each.identityUrl} ${each.clock} ${isIn(each)}`).sort();
  return createHash('sha256')
    .update(JSON.stringify([name.text, name.clock, entries]))
    .digest('base64url');
}

/** Of two changes at one time, a removal wins. */
export function merged(ours: GroupRoster, theirs: GroupRoster): GroupRoster {
  const members = new Map<string, Member>();
  for (const member of [...ours.members, ...theirs.members]) {
    const known = members.get(member.identityUrl);
    if (!known || member.clock > known.clock || (member.clock === known.clock && !isIn(member)))
      members.set(member.identityUrl, member);
  }
  const [a, b] = [ours.name, theirs.name];
  const name = b.clock > a.clock || (b.clock === a.clock && b.text > a.text) ? b : a;
  return { name, members: [...members.values()] };
}

/**
 * Another member's roster, without the additions that they only pass on. Whoever is added must take
 * the roster on trust, so a former member could otherwise come back through a newcomer.
 */
export function firstHand(ours: GroupRoster, theirs: GroupRoster): GroupRoster {
  const present = presentIn(ours);
  const members = theirs.members.filter(
    (each) => !isIn(each) || each.isVouched === true || present.has(each.identityUrl),
  );
  return { ...theirs, members };
}
