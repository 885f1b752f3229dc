/** Takes the members' cards that come with a roster, where they are newer or fuller than ours. */
import { parseCard, parseTrustedCard } from '../../protocol/envelope/card.ts';
import { MAX_CARD_LENGTH } from '../../protocol/envelope/content.ts';
import type { Content, GroupRoster } from '../../protocol/envelope/content.ts';
import { presentIn } from '../../protocol/envelope/group-roster.ts';
import type { Member } from '../../protocol/envelope/group-roster.ts';
import { isMove } from '../../protocol/envelope/moving.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import { takeCard } from '../store/cards.ts';
import type { Change } from '../store/commits.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { membersOf } from '../store/group-rows.ts';

/** Strangers' groups may store only short cards. */
function cardsIn(
  { roster, cards = [] }: Content<'roster'>,
  group: Conversation,
): Map<string, string | undefined> {
  const whole = cards.filter(
    ({ card }) => group.standing === 'contact' || card.length <= MAX_CARD_LENGTH,
  );
  return new Map([...roster.members, ...whole].map(({ identityUrl, card }) => [identityUrl, card]));
}

/** For someone whom we don't know yet, the letter's card holds if it is a later one for the same relay, or a move. */
export function withLatestCards(
  roster: GroupRoster,
  before: GroupRoster,
  content: Content<'roster'>,
  group: Conversation,
): GroupRoster {
  const [offered, known] = [cardsIn(content, group), presentIn(before)];
  const latestOf = ({ identityUrl, card }: Member): string | undefined => {
    const line = offered.get(identityUrl);
    if (card === undefined || line === undefined || line === card || known.has(identityUrl))
      return card;
    const [first, later] = [parseTrustedCard(card), unlessMalformed(() => parseCard(line))];
    const holds =
      later?.identityUrl === identityUrl &&
      (later.relay.pin === first.relay.pin || isMove(first, later)) &&
      later.revision >= first.revision;
    return holds ? later.line : card;
  };
  return { ...roster, members: roster.members.map((each) => ({ ...each, card: latestOf(each) })) };
}

export async function takeCards(
  change: Change,
  group: Conversation,
  content: Content<'roster'>,
): Promise<void> {
  const offered = cardsIn(content, group);
  for (const member of offered.size > 0 ? await membersOf(change.sql, group) : []) {
    const line = offered.get(member.identityUrl);
    if (line !== withoutExtension(member.card)) await takeCard(change, member, line);
  }
}
