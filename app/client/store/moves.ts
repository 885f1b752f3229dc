/** Following a person to another relay. Our own relay keeps its say over someone who has moved away from it. */
import { z } from 'zod';
import { mergeCards } from '../../protocol/envelope/card-merging.ts';
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { isMove } from '../../protocol/envelope/moving.ts';
import { maySignCards } from '../../protocol/statements/device-log.ts';
import { isRelays } from '../../protocol/statements/device-statements.ts';
import { teamBodiesOf, witnessedIn } from '../../protocol/statements/team-log.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import { Setting } from '../../storage/settings.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Change } from './commits.ts';
import type { Person } from './conversation-rows.ts';
import { addNotice } from './notice-rows.ts';
import { waitingAudiences } from './outbox-rows.ts';
import { savePerson } from './people.ts';
import { statementsAbout } from './statement-rows.ts';

/** A colleague's last card at our relay, and the key that moved them away. */
const departureOf = (identityUrl: string, pin: string) =>
  new Setting(`move of ${identityUrl} from ${pin}`, z.object({ card: z.string(), by: z.string() }));

export const hasMovedFrom = async (sql: Sql, identityUrl: string, pin: string): Promise<boolean> =>
  (await departureOf(identityUrl, pin).read(sql)) !== undefined;

/** For a card that names another relay than the one that we have. Gives the person as they are afterwards. */
export async function followMove(change: Change, known: Person, arrived: Card): Promise<Person> {
  const { sql, self } = change;
  const stored = parseTrustedCard(known.card);
  const homePin = self.membership.relay.pin;
  const stated = teamBodiesOf(await statementsAbout(sql, known.identityUrl, stored.relay.pin));
  const witnessed = witnessedIn(stated).map(({ revocation }) => revocation);
  if (known.teamStanding !== 'member') return known;
  if (!isMove(stored, arrived, witnessed))
    return arrived.relay.pin === homePin ? undoIfRevoked(change, known, arrived) : known;
  if (stored.relay.pin === homePin)
    await departureOf(known.identityUrl, homePin).write(sql, {
      card: stored.line,
      by: arrived.signer,
    });
  return settle(change, known, arrived);
}

/** Only on the administrator's word. A device that was revoked after an honest move could otherwise undo it. */
async function undoIfRevoked(change: Change, known: Person, arrived: Card): Promise<Person> {
  const move = await departureOf(known.identityUrl, arrived.relay.pin).read(change.sql);
  if (!move) return known;
  const before = parseTrustedCard(move.card);
  const card = unlessMalformed(() => mergeCards(before, arrived));
  const isByAdministrator = card?.log.revocations
    .slice(before.log.revocations.length)
    .some(isRelays);
  const isUndone = card && isByAdministrator && !maySignCards(card.log, move.by);
  return isUndone ? settle(change, known, card) : known;
}

/** What waits for them, alone or among others, has a new way to go. */
async function settle(change: Change, known: Person, card: Card): Promise<Person> {
  const person = await savePerson(change, card, known.standing);
  change.conversations.push(person);
  for (const audience of await waitingAudiences(change.sql)) change.audiences.add(audience);
  if (person.standing === 'contact')
    await addNotice(
      change,
      person,
      `${person.name} has moved to ${(card.address ?? card.relay).host}`,
    );
  return person;
}
