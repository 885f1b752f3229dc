/** Exports and imports contacts. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../../api/carriers/carrier.ts';
import type { Output } from '../../api/commands/contract.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { faultOfName } from '../../protocol/envelope/fields.ts';
import { shareDecisions } from '../devices/sync.ts';
import { newerCard, usableCard } from '../store/cards.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { allContacts, findPerson, personOf } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import { isNameTaken, namePerson, savePerson } from '../store/people.ts';

/** Loaded on demand, which keeps it out of every command's start. */
const vcard = () => import('./vcard.ts');

export class AddressBook {
  readonly #context: ClientContext;

  constructor(context: ClientContext) {
    this.#context = context;
  }

  async export(): Promise<string> {
    return (await vcard()).formatVcards(await allContacts(this.#context.database.reader));
  }

  async import(file: string): Promise<Output<'contacts.import'>> {
    const { self } = this.#context;
    const problems: Output<'contacts.import'>['problems'] = [];
    const usable: { card: Card; name: string | undefined }[] = [];
    for (const [index, entry] of (await vcard()).parseVcards(file).entries()) {
      // Checking thousands of signatures must not hold up a relay in this process.
      await nextTurn();
      try {
        if ('fault' in entry) throw new Error(entry.fault);
        usable.push({ card: usableCard(self, entry.card), name: entry.name });
      } catch (error) {
        problems.push({ name: entry.name ?? `Entry ${index + 1}`, problem: messageOf(error) });
      }
    }

    const people = await this.#context.commit(async (change) => {
      for (const { card, name } of usable)
        change.conversations.push(await saveEntry(change, card, name));
      await shareDecisions(change, change.conversations);
      return change.conversations;
    });
    const blocked = people.filter(({ standing }) => standing === 'blocked');
    for (const { name } of blocked)
      problems.push({ name, problem: 'You have blocked them, so they stay blocked.' });
    return { imported: people.length - blocked.length, problems };
  }
}

/** The file's name for a person is taken, unless the user has given them one here. */
async function saveEntry(change: Change, card: Card, name: string | undefined): Promise<Person> {
  const { sql } = change;
  const known = await findPerson(sql, card.identityUrl);
  const person = await savePerson(
    change,
    newerCard(known, card),
    known?.standing === 'blocked' ? 'blocked' : 'contact',
    name !== undefined && (await isNameTaken(sql, { ...card, name })),
  );
  if (name === undefined || name === person.name || person.name !== card.name || faultOfName(name))
    return person;
  await namePerson(sql, person, name.normalize());
  return personOf(sql, card.identityUrl);
}
