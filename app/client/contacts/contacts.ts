/** The people whom this profile knows: contacts, requests and the blocked. */
import type { Input, Output } from '../../api/commands/contract.ts';
import type { Contact, Presence, Standing } from '../../api/model/model.ts';
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { faultOfName } from '../../protocol/envelope/fields.ts';
import { safetyNumberOf } from '../../protocol/envelope/safety-number.ts';
import type { RemoteEnd } from '../connections/channels/channel.ts';
import { deleteConversation } from '../conversations/deletion.ts';
import { shareDecisions } from '../devices/sync.ts';
import { mergeInto, newerCard, usableCard } from '../store/cards.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { conversationOf, findPerson, hasPin, personOf } from '../store/conversation-rows.ts';
import { membersOf } from '../store/group-rows.ts';
import { namePerson, savePerson } from '../store/people.ts';
import { allSummaries, pageOfSummaries, summariesNamed, summariesOf } from './summaries.ts';
import type { Summary } from './summaries.ts';

/** What only the running client knows of someone. */
type Live = (identityUrl: string) => Presence & Pick<Contact, 'isDirect'>;

export class Contacts {
  readonly #context: ClientContext;
  readonly #live: Live;

  constructor(context: ClientContext, live: Live) {
    this.#context = context;
    this.#live = live;
  }

  async list(which: string[] | 'people' | 'groups'): Promise<Contact[]> {
    const { reader } = this.#context.database;
    return this.#withPresence(
      await (Array.isArray(which) ? summariesOf(reader, which) : allSummaries(reader, which)),
    );
  }

  async one(identityUrl: string): Promise<Contact> {
    const [contact] = await this.list([identityUrl]);
    if (!contact) throw new Error(`${identityUrl} is no longer a contact.`);
    return contact;
  }

  async page(input: Input<'contacts.page'>): Promise<Contact[]> {
    return this.#withPresence(await pageOfSummaries(this.#context.database.reader, input));
  }

  /** A stranger who takes a contact's name doesn't make it ambiguous, and no name outranks a URL. */
  async find(name: string, prefer: Standing[]): Promise<Contact | null> {
    const [byUrl] = await this.list([name]);
    if (byUrl) return byUrl;
    const named = this.#withPresence(await summariesNamed(this.#context.database.reader, name));
    // Any member can rename a group, so a group never takes a name from a person.
    const tests: ((each: Contact) => boolean)[] = [
      (each) => prefer.includes(each.standing),
      (each) => each.group === null,
      (each) => !each.hasLeft,
      (each) => each.group?.isMember ?? true,
      (each) => each.name === name,
    ];
    const likeliest = tests.reduce(narrow, named);
    if (likeliest.length <= 1) return likeliest[0] ?? null;
    const urls = likeliest.map(({ identityUrl }) => identityUrl).join(' or ');
    throw new Error(
      `The name ${JSON.stringify(name)} is ambiguous: ${likeliest.length} ${likeliest[0]?.group ? 'groups' : 'people'} have it. Use ${urls} instead.`,
    );
  }

  async add(pasted: string): Promise<Contact> {
    const card = usableCard(this.#context.self, pasted);
    return this.#decide(card.identityUrl, async (change) => {
      const found = await findPerson(change.sql, card.identityUrl);
      const isElsewhere = found && !hasPin(found.relay, card.relay.pin);
      const known = isElsewhere ? await mergeInto(change, found, card, false) : found;
      await savePerson(change, newerCard(known, card), 'contact');
    });
  }

  decide(identityUrl: string, standing: Standing): Promise<Contact> {
    return this.#decide(identityUrl, ({ sql }) =>
      sql.run(
        'UPDATE contacts SET standing = ?, is_unmet = 0 WHERE identity_url = ?',
        standing,
        identityUrl,
      ),
    );
  }

  /** An empty name brings back the one on their card. */
  rename(identityUrl: string, typed: string): Promise<Contact> {
    return this.#decide(identityUrl, async ({ sql }) => {
      const person = await personOf(sql, identityUrl);
      const name = typed.trim().normalize() || parseTrustedCard(person.card).name;
      const fault = faultOfName(name);
      if (fault) throw new Error(fault);
      await namePerson(sql, person, name);
    });
  }

  verify(identityUrl: string, isVerified: boolean): Promise<Contact> {
    return this.#decide(identityUrl, async ({ sql }) =>
      sql.run(
        'UPDATE contacts SET is_verified = ? WHERE id = ?',
        Number(isVerified),
        (await personOf(sql, identityUrl)).id,
      ),
    );
  }

  /** Deletes the conversation too. The row stays, so that the directory doesn't bring them back. */
  async remove(identityUrl: string): Promise<void> {
    const work = async (change: Change): Promise<void> => {
      const { sql } = change;
      const conversation = await conversationOf(sql, identityUrl);
      await deleteConversation(change, conversation);
      if (!conversation.isGroup) await namePerson(sql, conversation);
      await sql.run(
        "UPDATE contacts SET standing = 'removed', is_verified = 0, last_seen = NULL WHERE id = ?",
        conversation.id,
      );
    };
    await this.#decide(identityUrl, work, { erases: true });
  }

  async details(identityUrl: string): Promise<Output<'contacts.details'>> {
    const { self, database } = this.#context;
    const { name, signingKey } = parseTrustedCard(
      (await personOf(database.reader, identityUrl)).card,
    );
    return { ownName: name, safetyNumber: safetyNumberOf(self.card.signingKey, signingKey) };
  }

  /** A relay or the person themselves has told us of a newer card. */
  update(card: Card, from: RemoteEnd): Promise<void> {
    return this.#context.commit(async (change) => {
      const known = await findPerson(change.sql, card.identityUrl);
      if (!known) return;
      const isTheirRelay =
        from.kind === 'foreign'
          ? from.relay === known.relay
          : from.kind === 'home' && this.#context.isHome(known.relay);
      await mergeInto(change, known, card, isTheirRelay);
    });
  }

  /** Our other devices hear of it too. */
  async #decide(
    identityUrl: string,
    work: (change: Change) => Promise<void>,
    options?: { erases: boolean },
  ): Promise<Contact> {
    await this.#context.commit(async (change) => {
      await work(change);
      const conversation = await conversationOf(change.sql, identityUrl);
      await shareDecisions(change, [conversation]);
      change.conversations.push(conversation, ...(await membersOf(change.sql, conversation, true)));
    }, options);
    return this.one(identityUrl);
  }

  #withPresence(summaries: Summary[]): Contact[] {
    return summaries.map((each) => {
      const live = this.#live(each.identityUrl);
      return {
        ...each,
        ...live,
        note: each.note || live.note,
        lastSeen: live.lastSeen ?? each.lastSeen,
      };
    });
  }
}

/** Those that pass the test, or all of them if none does. */
function narrow<T>(candidates: T[], test: (candidate: T) => boolean): T[] {
  const passing = candidates.filter(test);
  return passing.length > 0 ? passing : candidates;
}
