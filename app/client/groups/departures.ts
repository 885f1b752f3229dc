/** Takes people whom their team has removed out of our groups, and tells the members who cannot know it. */
import { isIn, memberOf } from '../../protocol/envelope/group-roster.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { forgetMembers } from '../sending/group-addressing.ts';
import { announce } from '../sending/roster-letters.ts';
import { audienceOf, idsIn } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { CONVERSATION, hasPin } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { readLog } from '../store/group-logs.ts';
import { membersOf, readRoster, setUntoldDeparture, stateOf } from '../store/group-rows.ts';
import { replaceRoster } from './rosters.ts';
import { signPending } from './signing.ts';

/** So many teammates tell a group at once. The others wait until they have something to say. */
const FIRST_TO_TELL = 3;

/** For the commit that sets their `team_standing` to `removed`, once it has, and has stored the relay's statements. */
export async function dropDeparted(
  change: Change,
  channels: OpenChannels,
  people: Person[],
): Promise<void> {
  const { sql } = change;
  const groups = await sql.all<Conversation>(
    `SELECT ${CONVERSATION} FROM contacts WHERE id IN (
       SELECT group_id FROM members WHERE identity_url IN (SELECT value FROM json_each(?))
     )`,
    JSON.stringify(people.map(({ identityUrl }) => identityUrl)),
  );
  const ids = people.map(({ id }) => id);
  for (const group of groups) {
    await forgetMembers(change, group, ids, 'all');
    await stopTransfers(change, group, ids);
    const roster = await readRoster(change, group);
    if (!people.some(({ identityUrl }) => isIn(memberOf(roster, identityUrl)))) continue;
    await vouchForTheirNewcomers(change, group, people);
    const log = await readLog(change, group.identityUrl);
    await replaceRoster(change, group, {
      before: roster,
      after: roster,
      effects: [],
      adderOf: () => undefined,
      log,
    });
    if (await isFirstToTell(change, group)) await tellDepartures(change, channels, group);
  }
}

/** Does nothing if the group has been told. */
export async function tellDepartures(
  change: Change,
  channels: OpenChannels,
  group: Conversation,
): Promise<void> {
  const { hasUntoldDeparture, isMember, logDigest } = await stateOf(change.sql, group);
  if (!hasUntoldDeparture || !isMember || group.standing !== 'contact') return;
  if (await signPending(change, channels, group)) return;
  await announce(change, channels, group, { isUnsigned: logDigest === null ? undefined : true });
  await setUntoldDeparture(change.sql, group, false);
}

/** In a group with no log, a member who has missed an addition takes it only from whoever vouches for it. */
function vouchForTheirNewcomers(
  { sql, self }: Change,
  group: Conversation,
  gone: Person[],
): Promise<void> {
  return sql.run(
    'UPDATE members SET added_by = ? WHERE group_id = ? AND added_by IN (SELECT value FROM json_each(?))',
    self.identity.url,
    group.id,
    JSON.stringify(gone.map(({ identityUrl }) => identityUrl)),
  );
}

async function isFirstToTell({ sql, self }: Change, group: Conversation): Promise<boolean> {
  const ahead = (await membersOf(sql, group)).filter(
    ({ identityUrl, relay }) =>
      identityUrl < self.identity.url && hasPin(relay, self.membership.relay.pin),
  );
  return ahead.length < FIRST_TO_TELL;
}

/** The others in a file's audience go on from where they are. */
async function stopTransfers(
  { sql, fileIds }: Change,
  group: Conversation,
  gone: number[],
): Promise<void> {
  const transfers = await sql.all<{ id: number; fileId: string; audience: string }>(
    'SELECT transfers.id, file_id AS fileId, audience FROM transfers JOIN files ON files.id = file_id WHERE contact_id = ?',
    group.id,
  );
  for (const { id, fileId, audience } of transfers) {
    const left = idsIn(audience).filter((each) => !gone.includes(each));
    if (left.length === idsIn(audience).length) continue;
    if (left.length > 0)
      await sql.run(
        `INSERT OR IGNORE INTO transfers (file_id, audience, device_url, offset)
         SELECT file_id, ?, device_url, offset FROM transfers WHERE id = ?`,
        audienceOf(...left),
        id,
      );
    await sql.run('DELETE FROM transfers WHERE id = ?', id);
    fileIds.add(fileId);
  }
}
