/** The people whom this profile knows: contacts, requests and the blocked. */
import type { Contact, Standing } from '../api/model.ts';
import { parseCard, parseTrustedCard } from '../protocol/envelope/card.ts';
import type { Card } from '../protocol/envelope/card.ts';
import { allPeople, findPerson, personOf, savePerson, summaries } from './contact-rows.ts';
import type { Person } from './contact-rows.ts';
import type { ClientContext } from './context.ts';
import type { Roster } from './roster.ts';

/** Of a stored card and one that has just arrived, the one that holds. */
export function newerCard(person: Person | undefined, arrived: Card): Card {
  const stored = person && parseTrustedCard(person.card);
  return stored && stored.revision >= arrived.revision ? stored : arrived;
}

const foldCase = (name: string): string => name.normalize().trim().toLowerCase();

export class Contacts {
  readonly #context: ClientContext;
  readonly #roster: Roster;

  constructor(context: ClientContext, roster: Roster) {
    this.#context = context;
    this.#roster = roster;
  }

  async watchAll(): Promise<void> {
    for (const person of await allPeople(this.#context.database.reader)) this.updateRoster(person);
  }

  /** Only accepted contacts are watched. */
  updateRoster({ identityUrl, standing, card }: Person): void {
    if (standing === 'contact') this.#roster.watch(parseTrustedCard(card));
    else this.#roster.unwatch(identityUrl);
  }

  async list(identityUrls?: string[]): Promise<Contact[]> {
    const found = await summaries(this.#context.database.reader, identityUrls);
    return found.map((each) => ({ ...each, online: this.#roster.isOnline(each.identityUrl) }));
  }

  /** A stranger who takes a contact's name doesn't make it ambiguous, and no name outranks a URL. */
  async find(name: string, prefer: Standing[]): Promise<Contact> {
    const [byUrl] = await this.list([name]);
    if (byUrl) return byUrl;
    const named = (await this.list()).filter((each) => foldCase(each.name) === foldCase(name));
    const likeliest = narrow(
      narrow(named, (each) => prefer.includes(each.standing)),
      (each) => each.name === name,
    );
    const [only, another] = likeliest;
    if (!only) {
      throw new Error(
        `No contact is named ${JSON.stringify(name)}. List them with "furrow contacts".`,
      );
    }
    if (another) {
      const urls = likeliest.map(({ identityUrl }) => identityUrl).join(' or ');
      throw new Error(
        `The name ${JSON.stringify(name)} is ambiguous: ${likeliest.length} people have it. Use ${urls} instead.`,
      );
    }
    return only;
  }

  async add(pasted: string): Promise<Contact> {
    const { self, database } = this.#context;
    const card = parseCard(pasted);
    if (card.identityUrl === self.identity.url) {
      throw new Error('This is your own card. Give it to others, and add theirs.');
    }
    if (card.relay.pin !== self.card.relay.pin) {
      throw new Error(
        `This card is from another team (${card.relay.host}). You can only add people who have joined yours.`,
      );
    }
    return this.#changed(
      await database.transaction(async (sql) =>
        savePerson(sql, newerCard(await findPerson(sql, card.identityUrl), card), 'contact'),
      ),
    );
  }

  async decide(identityUrl: string, standing: Standing): Promise<Contact> {
    return this.#changed(
      await this.#context.database.transaction(async (sql) => {
        await sql.run(
          'UPDATE contacts SET standing = ? WHERE identity_url = ?',
          standing,
          identityUrl,
        );
        return personOf(sql, identityUrl);
      }),
    );
  }

  #changed(person: Person): Promise<Contact> {
    this.updateRoster(person);
    this.#context.contactChanged(person.identityUrl);
    return this.find(person.identityUrl, []);
  }
}

/** Those that pass the test, or all of them if none does. */
function narrow<T>(candidates: T[], test: (candidate: T) => boolean): T[] {
  const passing = candidates.filter(test);
  return passing.length > 0 ? passing : candidates;
}
