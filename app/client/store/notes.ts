/** Notes to self: a group whose only member is the user. Each device makes it by itself, and nothing changes it. */

import { NOTES_NAME, NOTES_URL } from '../../api/model/rules.ts';
import type { Change } from './commits.ts';
import { findConversation } from './conversation-rows.ts';
import type { Conversation } from './conversation-rows.ts';
import { saveGroup, writeRoster } from './group-rows.ts';

export async function openNotes(change: Change): Promise<Conversation> {
  const { sql, self } = change;
  const known = await findConversation(sql, NOTES_URL);
  if (known?.standing === 'contact') return known;
  const members = [{ identityUrl: self.identity.url, card: self.card.line, clock: 1 }];
  const group = await saveGroup(sql, NOTES_URL, 'contact');
  return writeRoster(
    change,
    group,
    { name: { text: NOTES_NAME, clock: 1 }, members },
    () => undefined,
  );
}
