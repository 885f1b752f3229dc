/** Takes in a letter about a group's members: by its statements if it has a log, and otherwise by its roster. */
import type { Content } from '../../protocol/envelope/content.ts';
import { digestOf } from '../../protocol/envelope/group-roster.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { isSignedGroupUrl } from '../../protocol/groups/group-statement.ts';
import { parseTrustedStatement } from '../../protocol/statements/statement.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { Change } from '../store/commits.ts';
import { findConversation, findPerson } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { readLog } from '../store/group-logs.ts';
import { membershipOf, setUntoldDeparture, stateOf } from '../store/group-rows.ts';
import { queueReceipts } from '../store/outbox-rows.ts';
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
  await confirm(change, group, letter.from, content);
  // Whoever sends the same roster as ours knows who has left their team, and has told the others.
  const { digest, hasUntoldDeparture } = await stateOf(sql, group);
  if (hasUntoldDeparture && digest === digestOf(content.roster))
    await setUntoldDeparture(sql, group, false);
  return isChanged;
}

/** Until then, its author sends it again. A stranger's group gets no answer. */
async function confirm(
  change: Change,
  group: Conversation,
  authorUrl: string,
  { confirm: id, log: theirs }: Content<'roster'>,
): Promise<void> {
  if (id === undefined || group.standing !== 'contact') return;
  const author = await findPerson(change.sql, authorUrl);
  const { set } = await readLog(change, group.identityUrl);
  const isKnown = (line: string): boolean =>
    unlessMalformed(() => set.has(parseTrustedStatement(group.identityUrl, line).id)) ?? false;
  if (author && (theirs?.statements ?? []).every(isKnown))
    await queueReceipts(change, group, 'delivered', [id], author.id);
}
