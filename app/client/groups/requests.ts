/** Whether a group that someone tells us of is welcome, and what groups that we have not accepted may store. */
import { z } from 'zod';
import type { Standing } from '../../api/model/model.ts';
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import type { GroupLog } from '../../protocol/groups/group-log.ts';
import { Setting } from '../../storage/settings.ts';
import type { Change } from '../store/commits.ts';
import { hasRoomForRequest } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { saveGroup } from '../store/group-rows.ts';

/** Both are for all the groups that we have not accepted. */
export const MAX_REQUESTED_ENTRIES = 2000;
export const MAX_REQUESTED_LOG_LENGTH = 4 * 1024 * 1024;

/** The open groups that the user has asked to join. */
export const ASKED_GROUPS = new Setting('groups asked for', z.array(z.string()));

/** Undefined if it is not welcome, or strangers' groups have no room for it. */
export async function groupFor(
  { sql }: Change,
  known: Conversation | undefined,
  authorStanding: Standing | undefined,
  roster: GroupRoster,
  log: GroupLog,
): Promise<Conversation | undefined> {
  const isInvitation = !known || known.standing === 'removed';
  const isAskedFor = isInvitation && (await ASKED_GROUPS.read(sql))?.includes(log.url);
  const invited = authorStanding === 'contact' || isAskedFor ? 'contact' : 'request';
  const standing = isInvitation ? invited : known.standing;
  if (isInvitation && authorStanding === 'blocked') return undefined;
  if (standing !== 'contact') {
    const others = await sql.get<{ entries: number; length: number }>(
      `SELECT total((SELECT count(*) FROM members WHERE group_id = contacts.id)) AS entries,
         total((SELECT total(octet_length(line)) FROM statements WHERE subject = contacts.identity_url)) AS length
       FROM contacts WHERE standing = 'request' AND is_group AND identity_url <> ?`,
      log.url,
    );
    if ((others?.entries ?? 0) + roster.members.length > MAX_REQUESTED_ENTRIES) return undefined;
    if ((others?.length ?? 0) + log.length > MAX_REQUESTED_LOG_LENGTH) return undefined;
    if (isInvitation && !(await hasRoomForRequest(sql))) return undefined;
  }
  return isInvitation ? saveGroup(sql, log.url, standing) : known;
}
