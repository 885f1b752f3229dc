/** Decides whom a text mentions. */

import type { Mention } from '../../api/model/messages.ts';
import { splitAtMentions } from '../../api/text/mentions.ts';
import { MAX_MENTIONS } from '../../protocol/envelope/extras.ts';
import { faultOfName } from '../../protocol/envelope/fields.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Conversation } from '../store/conversation-rows.ts';

/** Those that were given go first. Any other `@` counts if only one member has the name that follows. */
export async function mentionsIn(
  sql: Sql,
  conversation: Conversation,
  text: string,
  given: Mention[] = [],
): Promise<Mention[] | undefined> {
  if (!conversation.isGroup || !text.includes('@')) return undefined;
  const members = await sql.all<Mention & { ownName: string }>(
    `SELECT identity_url AS identityUrl, name, iif(is_claiming, name, own_name) AS ownName
     FROM members JOIN contacts USING (identity_url) WHERE group_id = ? AND is_in`,
    conversation.id,
  );
  const named = new Map<string, Mention | undefined>();
  for (const { identityUrl, name: known, ownName } of members)
    for (const name of new Set([known, ownName]))
      named.set(name, named.has(name) ? undefined : { identityUrl, name });
  const candidates = [
    ...given.filter(
      (each) =>
        !faultOfName(each.name) &&
        members.some(({ identityUrl }) => identityUrl === each.identityUrl),
    ),
    ...[...named.values()].flatMap((each) => each ?? []),
  ];
  const found = new Set(
    splitAtMentions(text, candidates).filter((part) => typeof part !== 'string'),
  );
  if (found.size > MAX_MENTIONS)
    throw new Error(`A message can mention at most ${MAX_MENTIONS} people. Name fewer.`);
  return found.size > 0 ? [...found] : undefined;
}
