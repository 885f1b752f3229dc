/** The people whom this profile knows: contacts, requests and the blocked. */
import type { Input, Output } from '../api/contract.ts';
import type { Contact, Standing } from '../api/model.ts';
import { parseCard, parseTrustedCard } from '../protocol/envelope/card.ts';
import type { Card } from '../protocol/envelope/card.ts';
import { faultOfName } from '../protocol/envelope/fields.ts';
import { safetyNumberOf } from '../protocol/envelope/safety-number.ts';
import type { Sql } from '../storage/sql.ts';
import {
  allSummaries,
  allWatched,
  findPerson,
  pageOfSummaries,
  personOf,
  renamePerson,
  savePerson,
  summariesNamed,
  summariesOf,
} from './contact-rows.ts';
import type { Person, Summary } from './contact-rows.ts';
import type { ClientContext } from './context.ts';
import { deleteConversation } from './deletion.ts';
import type { Self } from './membership.ts';
import type { Relays } from './relays.ts';

/** Of a stored card and one that has just arrived, the one that holds. */
export function newerCard(person: Person | undefined, arrived: Card): Card {
  const stored = person && parseTrustedCard(person.card);
  return stored && stored.revision >= arrived.revision ? stored : arrived;
}

/** For a card that the user didn't add. It can't move a contact to another relay, which we would then dial. */
export function updatedCard(person: Person, arrived: Card): Card {
  return JSON.stringify(arrived.relay) === person.relay
    ? newerCard(person, arrived)
    : parseTrustedCard(person.card);
}

/** The card in `pasted`, if it is one that we can write to. */
export function usableCard(self: Self, pasted: string): Card {
  const card = parseCard(pasted);
  if (card.identityUrl === self.identity.url) {
    throw new Error('This is your own card. Give it to others, and add theirs.');
  }
  return card;
}

export class Contacts {
  readonly #context: ClientContext;
  readonly #relays: Relays;

  constructor(context: ClientContext, relays: Relays) {
    this.#context = context;
    this.#relays = relays;
  }

  async watchAll(): Promise<void> {
    this.#relays.watch(await allWatched(this.#context.database.reader));
  }

  /** Brings the roster and the front ends up to date with what is now on disk. */
  changed(people: Person[]): void {
    this.#relays.watch(people);
    for (const { identityUrl } of people) this.#context.contactChanged(identityUrl);
  }

  async list(identityUrls?: string[]): Promise<Contact[]> {
    const { reader } = this.#context.database;
    return this.#withPresence(
      await (identityUrls ? summariesOf(reader, identityUrls) : allSummaries(reader)),
    );
  }

  async page(input: Input<'contacts.page'>): Promise<Contact[]> {
    return this.#withPresence(await pageOfSummaries(this.#context.database.reader, input));
  }

  /** A stranger who takes a contact's name doesn't make it ambiguous, and no name outranks a URL. */
  async find(name: string, prefer: Standing[]): Promise<Contact | null> {
    const [byUrl] = await this.list([name]);
    if (byUrl) return byUrl;
    const named = this.#withPresence(await summariesNamed(this.#context.database.reader, name));
    const likeliest = narrow(
      narrow(named, (each) => prefer.includes(each.standing)),
      (each) => each.name === name,
    );
    if (likeliest.length <= 1) return likeliest[0] ?? null;
    const urls = likeliest.map(({ identityUrl }) => identityUrl).join(' or ');
    throw new Error(
      `The name ${JSON.stringify(name)} is ambiguous: ${likeliest.length} people have it. Use ${urls} instead.`,
    );
  }

  async add(pasted: string): Promise<Contact> {
    const card = usableCard(this.#context.self, pasted);
    return this.#announced(
      await this.#context.database.transaction(async (sql) =>
        savePerson(sql, newerCard(await findPerson(sql, card.identityUrl), card), 'contact'),
      ),
    );
  }

  decide(identityUrl: string, standing: Standing): Promise<Contact> {
    return this.#change(identityUrl, (sql, { id }) =>
      sql.run('UPDATE contacts SET standing = ? WHERE id = ?', standing, id),
    );
  }

  /** An empty name brings back the one on their card. */
  rename(identityUrl: string, typed: string): Promise<Contact> {
    return this.#change(identityUrl, (sql, person) => {
      const name = typed.trim().normalize() || parseTrustedCard(person.card).name;
      const fault = faultOfName(name);
      if (fault) throw new Error(fault);
      return renamePerson(sql, person, name);
    });
  }

  verify(identityUrl: string, isVerified: boolean): Promise<Contact> {
    return this.#change(identityUrl, (sql, { id }) =>
      sql.run('UPDATE contacts SET is_verified = ? WHERE id = ?', Number(isVerified), id),
    );
  }

  /** Deletes the conversation too. The row stays, so that the directory doesn't bring them back. */
  async remove(identityUrl: string): Promise<void> {
    const { database } = this.#context;
    await database.erasing(async (sql) => {
      const person = await personOf(sql, identityUrl);
      await deleteConversation(sql, person);
      await renamePerson(sql, person, parseTrustedCard(person.card).name);
      await sql.run(
        "UPDATE contacts SET standing = 'removed', is_verified = 0, last_seen = NULL WHERE id = ?",
        person.id,
      );
    });
    this.changed([await personOf(database.reader, identityUrl)]);
  }

  async details(identityUrl: string): Promise<Output<'contacts.details'>> {
    const { self, database } = this.#context;
    const { name, signingKey } = parseTrustedCard(
      (await personOf(database.reader, identityUrl)).card,
    );
    return { ownName: name, safetyNumber: safetyNumberOf(self.card.signingKey, signingKey) };
  }

  async #change(
    identityUrl: string,
    work: (sql: Sql, person: Person) => Promise<void>,
  ): Promise<Contact> {
    return this.#announced(
      await this.#context.database.transaction(async (sql) => {
        await work(sql, await personOf(sql, identityUrl));
        return personOf(sql, identityUrl);
      }),
    );
  }

  async #announced(person: Person): Promise<Contact> {
    this.changed([person]);
    const [contact] = await this.list([person.identityUrl]);
    if (!contact) throw new Error(`${person.name} is no longer a contact.`);
    return contact;
  }

  #withPresence(summaries: Summary[]): Contact[] {
    return summaries.map((each) => {
      const presence = this.#relays.presenceOf(each.identityUrl);
      return { ...each, ...presence, lastSeen: presence.lastSeen ?? each.lastSeen };
    });
  }
}

/** Those that pass the test, or all of them if none does. */
function narrow<T>(candidates: T[], test: (candidate: T) => boolean): T[] {
  const passing = candidates.filter(test);
  return passing.length > 0 ? passing : candidates;
}
