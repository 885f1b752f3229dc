/** People and groups as the list shows them. */
import type { Input } from '../../api/commands/contract.ts';
import type { Contact, Presence } from '../../api/model/model.ts';
import { NOTES_URL } from '../../api/model/rules.ts';
import { byName } from '../../api/text/folding.ts';
import type { Sql } from '../../storage/sql.ts';
import type { SqlValue } from '../../storage/store.ts';
import { foldName } from '../profile/names.ts';
import { authorName, choiceOf, UNREAD_MENTIONS } from '../store/conversation-rows.ts';
import { IS_SHOWN } from '../store/shown-messages.ts';

const PREVIEW_LENGTH = 120;

export type Summary = Omit<Contact, keyof Presence | 'isDirect'> &
  Pick<Presence, 'lastSeen' | 'note'>;

const asBoolean = (condition: string): string => `json(iif(${condition}, 'true', 'false'))`;

const LAST_POSITION = `coalesce((
  SELECT position FROM messages WHERE contact_id = contacts.id AND ${IS_SHOWN} ORDER BY position DESC LIMIT 1
), 0)`;

export const SUMMARIES = `
  SELECT json_object(
    'identityUrl', identity_url, 'name', name, 'standing', standing, 'unread', unread,
    'hasLeft', json(iif(team_standing = 'removed', 'true', 'false')),
    'claimedName', iif(is_claiming, own_name, NULL), 'picture', iif(standing = 'contact', picture, NULL),
    'isPinned', ${asBoolean(choiceOf('isPinned'))}, 'mutedUntil', ${choiceOf('mutedUntil')},
    'isArchived', ${asBoolean(choiceOf('isArchived'))}, 'isMarkedUnread', ${asBoolean(choiceOf('isMarkedUnread'))},
    'isMentioned', ${asBoolean(`unread > 0 AND ${UNREAD_MENTIONS} > 0`)},
    'activity', max(${LAST_POSITION}, coalesce((SELECT max(after_position) + 0.5 FROM notices WHERE contact_id = contacts.id AND is_group), 0)),
    'readUpTo', read_position, 'lastSeen', last_seen, 'draft', substr(draft, 1, ${PREVIEW_LENGTH}),
    'trust', CASE WHEN is_verified THEN 'verified' WHEN is_namesake THEN 'namesake' ELSE 'unverified' END,
    'note', coalesce((SELECT news FROM groups WHERE id = contacts.id), ''),
    'group', json((
      SELECT json_object('size', size, 'isMember', ${asBoolean('is_member')},
        'log', CASE WHEN log_digest IS NULL THEN 'none' WHEN log_digest = '' THEN 'awaited' ELSE 'checked' END,
        'isRestricted', ${asBoolean('is_restricted')}, 'isAdministrator', ${asBoolean('is_member AND is_administrator')},
        'hasAdministrator', ${asBoolean('has_administrator')}, 'topic', topic,
        'isOpen', ${asBoolean("open_to <> ''")}, 'sharesHistory', ${asBoolean('shares_history')})
      FROM groups WHERE id = contacts.id
    )),
    'last', json((
      SELECT json_object('position', position, 'direction', direction, 'sentAt', sent_at,
                         'author', ${authorName('messages')},
                         'text', substr(text, 1, ${PREVIEW_LENGTH}))
      FROM messages WHERE contact_id = contacts.id AND ${IS_SHOWN} ORDER BY position DESC LIMIT 1
    ))
  ) AS json FROM contacts`;

async function summaries(sql: Sql, rest: string, ...values: SqlValue[]): Promise<Summary[]> {
  const rows = await sql.all<{ json: string }>(`${SUMMARIES} ${rest}`, ...values);
  return rows.map(({ json }) => JSON.parse(json) as Summary);
}

export function summariesOf(sql: Sql, identityUrls: string[]): Promise<Summary[]> {
  return summaries(
    sql,
    'WHERE identity_url IN (SELECT value FROM json_each(?))',
    JSON.stringify(identityUrls),
  );
}

export function summariesNamed(sql: Sql, name: string): Promise<Summary[]> {
  return summaries(
    sql,
    "WHERE folded_name = ? AND standing <> 'removed' ORDER BY id",
    foldName(name),
  );
}

export async function allSummaries(sql: Sql, of: 'people' | 'groups'): Promise<Summary[]> {
  const all = await summaries(
    sql,
    "WHERE standing <> 'removed' AND is_group = ? AND identity_url <> ? ORDER BY id",
    Number(of === 'groups'),
    NOTES_URL,
  );
  return all.sort(byName);
}

const RECENCY = `-${LAST_POSITION}, name, identity_url`;

export function pageOfSummaries(
  sql: Sql,
  { after, limit }: Input<'contacts.page'>,
): Promise<Summary[]> {
  return summaries(
    sql,
    `WHERE id IN (
       SELECT id FROM contacts WHERE standing <> 'removed' AND (${RECENCY}) > (?, ?, ?)
       ORDER BY ${RECENCY} LIMIT ?
     ) ORDER BY ${RECENCY}`,
    after ? -(after.last?.position ?? 0) : -Number.MAX_SAFE_INTEGER,
    after?.name ?? '',
    after?.identityUrl ?? '',
    limit,
  );
}
