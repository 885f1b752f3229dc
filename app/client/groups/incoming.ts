/** Takes in a letter about a group's members: by its statements if it has a log, and otherwise by its roster. */
import type { Content } from '../../protocol/envelope/content.ts';
import { digestOf } from '../../protocol/envelope/group-roster.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { isSignedGroupUrl } from '../../protocol/groups/group-statement.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { Change } from '../store/commits.ts';
import { findConversation } from '../store/conversation-rows.ts';
import { membershipOf, setUntoldDeparture, stateOf } from '../store/group-rows.ts';
import { arrivalOf } from './arrival.ts';
import { takeCards } from './member-cards.ts';
import { mergeRoster } from './merging.ts';
import { takeStatements } from './statement-intake.ts';

/** Says whether that changed anything. */
export async function takeRoster(
  change: Change,
  channels: OpenChannels,
  letter: Letter,
  content: Content<'roster'>,
): Promise<boolean> {
  const { sql } = change;
  const theirs = isSignedGroupUrl(letter.conversation) ? content.log : undefined;
  const arrival = await arrivalOf(change, letter, content);
  const isChanged = theirs
    ? await takeStatements(change, channels, arrival, theirs)
    : await mergeRoster(change, channels, arrival);

  const group = await findConversation(sql, letter.conversation);
  if (!group || !(await membershipOf(sql, group, letter.from))?.isIn) return isChanged;
  await takeCards(change, group, content);
  // Whoever sends the same roster as ours knows who has left their team, and has told the others.
  const { digest, hasUntoldDeparture } = await stateOf(sql, group);
  if (hasUntoldDeparture && digest === digestOf(content.roster))
    await setUntoldDeparture(sql, group, false);
  return isChanged;
}
