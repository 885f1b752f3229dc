/** A letter about a group's members, with what we knew when it came. */
import { MAX_GROUP_MEMBERS } from '../../api/model/rules.ts';
import { MAX_ROSTER_ENTRIES } from '../../protocol/envelope/content.ts';
import type { Content, GroupRoster } from '../../protocol/envelope/content.ts';
import { isIn, NO_ROSTER } from '../../protocol/envelope/group-roster.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import type { GroupLog } from '../../protocol/groups/group-log.ts';
import type { Change } from '../store/commits.ts';
import { refusal } from '../store/context.ts';
import { findConversation, findPerson } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { readLog } from '../store/group-logs.ts';
import { readRoster } from '../store/group-rows.ts';

/** Members who add people at the same time can pass the limit together. */
const MAX_MERGED_MEMBERS = 2 * MAX_GROUP_MEMBERS;

export const NOT_A_MEMBER = 'its author is not a member';

export interface RosterArrival {
  readonly letter: Letter;
  readonly content: Content<'roster'>;
  readonly known: Conversation | undefined;
  readonly author: Person | undefined;
  /** Whether it is from another device of ours. */
  readonly isOurs: boolean;
  readonly ours: GroupRoster;
  readonly log: GroupLog;
}

export async function arrivalOf(
  change: Change,
  letter: Letter,
  content: Content<'roster'>,
): Promise<RosterArrival> {
  const known = await findConversation(change.sql, letter.conversation);
  return {
    letter,
    content,
    known,
    author: await findPerson(change.sql, letter.from),
    isOurs: letter.from === change.self.identity.url,
    ours: known ? await readRoster(change, known) : NO_ROSTER,
    log: await readLog(change, letter.conversation),
  };
}

/** False, since nothing has changed. */
export function refuse({ events }: Change, cause: string): false {
  events.push(refusal('a change to a group', cause));
  return false;
}

export const faultOfSize = ({ members }: GroupRoster): string | undefined =>
  members.length > MAX_ROSTER_ENTRIES || members.filter(isIn).length > MAX_MERGED_MEMBERS
    ? 'it lists too many people'
    : undefined;
