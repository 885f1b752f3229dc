/** Puts a group's new roster in place of the old, whoever changed it. */
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import { isIn } from '../../protocol/envelope/group-roster.ts';
import type { Member } from '../../protocol/envelope/group-roster.ts';
import type { Sql } from '../../storage/sql.ts';
import { forgetMembers } from '../sending/group-addressing.ts';
import type { Change } from '../store/commits.ts';
import { shownName } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { membersOf, writeRoster } from '../store/group-rows.ts';

const NAMES_IN_NEWS = 3;

export const NO_ROSTER: GroupRoster = { name: { text: '', clock: 0 }, members: [] };

/** Gives the group as it now is. */
export async function replaceRoster(
  change: Change,
  group: Conversation,
  before: GroupRoster,
  after: GroupRoster,
  authorUrl: string,
): Promise<Conversation> {
  const { sql, self } = change;
  const wereIn = new Set(before.members.filter(isIn).map(({ identityUrl }) => identityUrl));
  const urlsOf = (members: Member[]): string[] => members.map(({ identityUrl }) => identityUrl);
  const added = urlsOf(after.members.filter((each) => isIn(each) && !wereIn.has(each.identityUrl)));
  const removed = urlsOf(
    after.members.filter((each) => !isIn(each) && wereIn.has(each.identityUrl)),
  );
  const written = await writeRoster(change, group, after, authorUrl);

  if (added.includes(self.identity.url)) await numberAfresh(sql, group);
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

/** We have missed part of everyone's numbering, and they may have missed part of ours. */
async function numberAfresh(sql: Sql, { id }: Conversation): Promise<void> {
  await sql.run('DELETE FROM streams WHERE contact_id = ?', id);
  await sql.run(
    'UPDATE contacts SET send_stream = lower(hex(randomblob(12))), send_sequence = 0 WHERE id = ?',
    id,
  );
  await sql.run(
    'UPDATE messages SET sequence = NULL WHERE contact_id = ? AND sequence IS NOT NULL',
    id,
  );
}

async function nameOf({ sql, self }: Change, identityUrl: string): Promise<string> {
  if (identityUrl === self.identity.url) return 'you';
  const row = await sql.get<{ name: string }>(
    `SELECT ${shownName('contacts')} AS name FROM contacts WHERE identity_url = ?`,
    identityUrl,
  );
  return row?.name ?? 'someone';
}
