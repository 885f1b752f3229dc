/** Decides whether a letter is its sender's: signed by a device that they still have, while they are in the team. */
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import { mergeCards } from '../../protocol/envelope/card-merging.ts';
import { isCopyOf, parseCard, parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { DIRECT_CONVERSATION, RevokedError } from '../../protocol/envelope/letter.ts';
import type { Letter, SignedLetter } from '../../protocol/envelope/letter.ts';
import { isMove } from '../../protocol/envelope/moving.ts';
import { speakersIn } from '../../protocol/statements/device-log.ts';
import {
  isBehind,
  speakersBy,
  standingIn,
  teamBodiesOf,
  witnessedIn,
} from '../../protocol/statements/team-log.ts';
import type { TeamBody } from '../../protocol/statements/team-log.ts';
import { MalformedError, unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Change } from '../store/commits.ts';
import { findConversation, findPerson } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import { membershipOf } from '../store/group-rows.ts';
import { addNotice } from '../store/notice-rows.ts';
import { statementsAbout } from '../store/statement-rows.ts';

const WHY_OUT = { locked: 'its sender is locked', removed: 'its sender has left the team' };

interface Author {
  readonly person: Person | undefined;
  /** What our relay has stated about them. */
  readonly stated: TeamBody[];
  /** With the logs of the cards that their letters have brought. */
  card: Card | undefined;
  lastLine?: string;
}

/** For one batch of letters, in the order of their arrival. */
export class Authors {
  readonly #change: Change;
  readonly #authors = new Map<string, Author>();

  constructor(change: Change) {
    this.#change = change;
  }

  /** Our own card, as our other devices' letters have shown it. */
  get ownCard(): Card | undefined {
    return this.#authors.get(this.#change.self.identity.url)?.card;
  }

  /** Fails with the cause. */
  async verify({ letter, identityKey, verify }: SignedLetter): Promise<void> {
    const author = await this.#authorOf(letter.from);
    const { person, stated } = author;
    const card = cardWith(author, letter, this.#change.self.card.relay.pin);
    const isColleague =
      (card?.relay ?? this.#change.self.card.relay).pin === this.#change.self.card.relay.pin;
    const standing = person?.teamStanding ?? (isColleague ? standingIn(stated) : 'member');
    const witnesses = isColleague ? witnessedIn(stated) : [];
    const last = witnesses.at(-1);
    const isWitnessNewer = last && (!card || isBehind(card.log, witnesses));
    try {
      verify(isWitnessNewer ? speakersBy(last, identityKey) : card && speakersIn(card.log));
    } catch (error) {
      if (error instanceof RevokedError)
        await this.#note(person, letter, 'from a device that they no longer have');
      throw error;
    }
    if (standing === 'removed') await this.#note(person, letter, 'after they had left');
    if (standing !== 'member') throw new MalformedError(WHY_OUT[standing]);
    Object.assign(author, { card, lastLine: letter.card });
  }

  /** It may have been written while it still counted, so it must not vanish unnoticed. */
  async #note(
    person: Person | undefined,
    { content, conversation }: Letter,
    how: string,
  ): Promise<void> {
    if (!person || person.standing === 'blocked' || content.kind !== 'text' || content.text === '')
      return;
    const { sql } = this.#change;
    const group = isGroupUrl(conversation) ? await findConversation(sql, conversation) : undefined;
    const where =
      group && (await membershipOf(sql, group, person.identityUrl))
        ? group
        : conversation === DIRECT_CONVERSATION && person;
    if (!where || where.standing !== 'contact') return;
    await addNotice(
      this.#change,
      where,
      `A message in the name of ${person.name} came ${how}, and is not shown`,
    );
  }

  async #authorOf(identityUrl: string): Promise<Author> {
    const known = this.#authors.get(identityUrl);
    if (known) return known;
    const { sql, self } = this.#change;
    const person = await findPerson(sql, identityUrl);
    const isUs = identityUrl === self.identity.url;
    const author = {
      person,
      stated: teamBodiesOf(await statementsAbout(sql, identityUrl, self.card.relay.pin)),
      card: isUs ? self.card : person && parseTrustedCard(person.card),
    };
    this.#authors.set(identityUrl, author);
    return author;
  }
}

/** A card that cannot be merged is passed over here, and reported when the letter is dispatched. */
function cardWith(
  { person, card, lastLine, stated }: Author,
  { card: line, from }: Letter,
  homePin: string,
): Card | undefined {
  if (line === undefined || line === lastLine || (card && isCopyOf(card.line, line))) return card;
  const arrived = unlessMalformed(() => parseCard(line));
  if (arrived?.identityUrl !== from) return card;
  if (!card) return arrived;
  const witnessed = witnessedIn(stated).map(({ revocation }) => revocation);
  if (arrived.relay.pin !== card.relay.pin)
    return person && isMove(card, arrived, card.relay.pin === homePin ? witnessed : [])
      ? arrived
      : card;
  return unlessMalformed(() => mergeCards(card, arrived, { witnessed })) ?? card;
}
