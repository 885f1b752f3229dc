/** Tells contacts that we are typing, and hears when they are. None of it touches a disk. */
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import { hasOldDevice, parseTrustedCard } from '../../protocol/envelope/card.ts';
import { readLetter } from '../../protocol/envelope/letter.ts';
import { SIGNAL_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import { speakersIn } from '../../protocol/statements/device-log.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { Sql } from '../../storage/sql.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { readPreferences } from '../profile/preferences.ts';
import { keysOf, Sealing } from '../sending/sealing.ts';
import type { ClientContext } from '../store/context.ts';
import { conversationOf, findPerson, shownName } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { membersOf, stateOf } from '../store/group-rows.ts';

/** Anyone can send signals, and opening one can take milliseconds. */
const MAX_OPENING = 8;
/** Each member gets a signal of their own, every few seconds. */
const MAX_TOLD_MEMBERS = 50;

export class Typing {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #sealing: Sealing;
  readonly #isOnline: (identityUrl: string) => boolean;
  #opening = 0;

  constructor(
    context: ClientContext,
    channels: OpenChannels,
    isOnline: (identityUrl: string) => boolean,
  ) {
    this.#isOnline = isOnline;
    this.#context = context;
    this.#channels = channels;
    this.#sealing = new Sealing(context.self);
  }

  async tell(conversation: string): Promise<void> {
    const { reader } = this.#context.database;
    const { sendsTyping, availability } = await readPreferences(reader);
    const found = await conversationOf(reader, conversation);
    if (!sendsTyping || availability === 'invisible' || found.standing !== 'contact') return;
    for (const person of found.isGroup ? await this.#audienceIn(found) : [found]) {
      const signals = this.#channels.channelToOne(person, SIGNAL_RESOURCE_URL)?.channel.signals;
      signals?.sendSoon(
        person.identityUrl,
        await this.#sealing.seal({ kind: 'typing' }, conversation, keysOf([person])),
      );
    }
  }

  /** Furrow 0.1 would show it in our conversation of two. Presence is known only of contacts. */
  async #audienceIn(group: Conversation): Promise<Person[]> {
    const { reader } = this.#context.database;
    const members = (await stateOf(reader, group)).isMember ? await membersOf(reader, group) : [];
    return members
      .filter(({ standing, identityUrl }) =>
        standing === 'contact' ? this.#isOnline(identityUrl) : standing !== 'blocked',
      )
      .slice(0, MAX_TOLD_MEMBERS)
      .filter(({ card }) => !hasOldDevice(parseTrustedCard(card)));
  }

  async hear(envelope: Buffer): Promise<void> {
    if (this.#opening === MAX_OPENING) return;
    const { self, database, emit, log } = this.#context;
    this.#opening += 1;
    try {
      const { letter, verify } = readLetter(await self.opener.open(envelope), self.identity.url);
      const person = await findPerson(database.reader, letter.from);
      if (person?.teamStanding !== 'member' || letter.content.kind !== 'typing') return;
      verify(speakersIn(parseTrustedCard(person.card).log));
      if (!isGroupUrl(letter.conversation)) {
        if (person.standing === 'contact') emit({ type: 'typing', conversation: letter.from });
        return;
      }
      const author = await nameIn(database.reader, letter.conversation, person);
      if (author !== undefined) emit({ type: 'typing', conversation: letter.conversation, author });
    } catch (error) {
      log[error instanceof MalformedError ? 'debug' : 'warn'](error, 'cannot open a signal');
    } finally {
      this.#opening -= 1;
    }
  }
}

/** Undefined unless they are a member whom we hear. */
async function nameIn(sql: Sql, groupUrl: string, { id }: Person): Promise<string | undefined> {
  const row = await sql.get<{ name: string }>(
    `SELECT ${shownName('contacts')} AS name FROM contacts JOIN members USING (identity_url)
     WHERE id = ? AND standing <> 'blocked' AND is_in AND group_id = (SELECT id FROM contacts WHERE identity_url = ?)`,
    id,
    groupUrl,
  );
  return row?.name;
}
