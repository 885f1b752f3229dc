/** Puts a group's new roster in place of the old, whoever changed it. */
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import {
  isIn,
  memberOf,
  merged,
  NO_ROSTER,
  presentIn,
} from '../../protocol/envelope/group-roster.ts';
import type { Member } from '../../protocol/envelope/group-roster.ts';
import type { GroupLog } from '../../protocol/groups/group-log.ts';
import { NO_EFFECTS } from '../../protocol/groups/group-statement.ts';
import type { Effects } from '../../protocol/groups/group-statement.ts';
import { overlayOf } from '../../protocol/groups/projection.ts';
import type { Sql } from '../../storage/sql.ts';
import { forgetMembers } from '../sending/group-addressing.ts';
import type { Change } from '../store/commits.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { writeLog } from '../store/group-logs.ts';
import { departedAmong, membersOf, setUntoldDeparture, writeRoster } from '../store/group-rows.ts';
import { markParting } from '../store/partings.ts';
import { noteChanges } from './notices.ts';
import { ASKED_GROUPS } from './requests.ts';

export interface Revision {
  readonly before: GroupRoster;
  readonly after: GroupRoster;
  /** Who did what, for the lines in the conversation. */
  readonly effects: Effects[];
  readonly adderOf: (member: Member) => string | undefined;
  /** The group's log as it now is. */
  readonly log: GroupLog;
}

/** For a change that is no statement. All that differs is put down to its author. */
export function revisionBy(
  author: string,
  before: GroupRoster,
  after: GroupRoster,
  log: GroupLog,
): Revision {
  const [wereIn, areIn] = [presentIn(before), presentIn(after)];
  const effects = {
    ...NO_EFFECTS,
    author,
    name: after.name.text,
    added: [...areIn].filter((each) => !wereIn.has(each)),
    removed: [...wereIn].filter((each) => !areIn.has(each)),
  };
  return {
    before,
    after,
    log,
    effects: [effects],
    adderOf: ({ isVouched }) => isVouched && author,
  };
}

/** Those in a roster, past or present, who have left their team. We never count as one. */
export async function departedIn(
  { sql, self }: Change,
  roster: GroupRoster,
  log: GroupLog,
): Promise<Set<string>> {
  const everyone = roster.members.map(({ identityUrl }) => identityUrl);
  const stated = everyone.filter(
    (each) => each !== self.identity.url && log.membership.hasDeparted(each),
  );
  return new Set([...stated, ...(await departedAmong(sql, everyone))]);
}

/** Their clocks stay. A removal wins a tie, so all who do this get the same roster, and it wins over the old one. */
export const without = (roster: GroupRoster, gone: Set<string>): GroupRoster => ({
  ...roster,
  members: roster.members.map((each) =>
    gone.has(each.identityUrl) ? { identityUrl: each.identityUrl, clock: each.clock } : each,
  ),
});

/** Whoever has left their team is left out of it. Gives the group as it now is. */
export async function replaceRoster(
  change: Change,
  group: Conversation,
  { before, after: proposed, effects, adderOf, log }: Revision,
): Promise<Conversation> {
  const { sql, self } = change;
  const departed = await departedIn(change, proposed, log);
  const after = without(proposed, departed);
  const [wereIn, areIn] = [presentIn(before), presentIn(after)];
  const fellows = await membersOf(sql, group);
  const written = await writeRoster(change, group, after, adderOf);
  if (areIn.size < presentIn(proposed).size) await setUntoldDeparture(sql, group, true);

  const [wasIn, isMember] = [wereIn.has(self.identity.url), areIn.has(self.identity.url)];
  if (isMember && !wasIn) {
    await numberAfresh(sql, group);
    const asked = await ASKED_GROUPS.read(sql);
    if (asked)
      await ASKED_GROUPS.write(
        sql,
        asked.filter((url) => url !== group.identityUrl),
      );
  }
  const gone = fellows.filter(({ identityUrl }) => !areIn.has(identityUrl));
  await forgetMembers(change, group, idsOf(gone));
  await forgetMembers(
    change,
    group,
    idsOf(gone.filter(({ identityUrl }) => departed.has(identityUrl))),
    'all',
  );
  if (wasIn) await markParting(change, written, isMember ? gone : fellows);
  await noteChanges(change, written, { before, after, effects, departed, log });
  return written;
}

const idsOf = (people: Person[]): number[] => people.map(({ id }) => id);

/** Stores the new statements of `log`, and the roster that follows from them and from what nobody has signed yet. */
export async function replaceLog(
  change: Change,
  group: Conversation,
  before: GroupRoster,
  stored: GroupLog,
  log: GroupLog,
  after = rosterWith(before, stored, log),
): Promise<Conversation> {
  const adderOf = ({ identityUrl }: Member): string | undefined =>
    log.membership.additionOf(identityUrl)?.statement.author;
  // Someone who was in the group before they had its log has seen that history already.
  const isRetold = stored.isEmpty && isIn(memberOf(before, change.self.identity.url));
  const effects = isRetold ? [] : log.effectsSince(stored);
  const written = await replaceRoster(change, group, { before, after, effects, adderOf, log });
  await writeLog(change, written, log, stored);
  return written;
}

/** What we were told before we had any log is discarded. A new restriction ends the unsigned additions and names. */
export function rosterWith(before: GroupRoster, stored: GroupLog, log: GroupLog): GroupRoster {
  if (stored.isEmpty) return log.roster;
  const overlay = overlayOf(before, stored.roster);
  if (!log.membership.isRestricted || stored.membership.isRestricted)
    return merged(log.roster, overlay);
  const unsigned = [...presentIn(overlay)].filter((each) => !log.membership.isMember(each));
  return merged(log.roster, { ...without(overlay, new Set(unsigned)), name: NO_ROSTER.name });
}

/** We have missed part of everyone's numbering, and they may have missed part of ours. */
async function numberAfresh(sql: Sql, { id }: Conversation): Promise<void> {
  await sql.run('DELETE FROM streams WHERE contact_id = ?', id);
  await sql.run(
    'UPDATE contacts SET send_stream = lower(hex(randomblob(12))), send_sequence = 0 WHERE id = ?',
    id,
  );
}
