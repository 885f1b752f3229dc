/** Tells contacts that we are typing, and hears when they are. None of it touches a disk. */
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import { readLetter } from '../../protocol/envelope/letter.ts';
import { SIGNAL_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import { speakersIn } from '../../protocol/statements/device-log.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { readPreferences } from '../profile/preferences.ts';
import { keysOf, Sealing } from '../sending/sealing.ts';
import type { ClientContext } from '../store/context.ts';
import { conversationOf, findPerson } from '../store/conversation-rows.ts';

/** Anyone can send signals, and opening one can take milliseconds. */
const MAX_OPENING = 8;

export class Typing {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #sealing: Sealing;
  #opening = 0;

  constructor(context: ClientContext, channels: OpenChannels) {
    this.#context = context;
    this.#channels = channels;
    this.#sealing = new Sealing(context.self);
  }

  async tell(conversation: string): Promise<void> {
    const { reader } = this.#context.database;
    const { sendsTyping, availability } = await readPreferences(reader);
    const person = await conversationOf(reader, conversation);
    if (
      !sendsTyping ||
      availability === 'invisible' ||
      person.standing !== 'contact' ||
      person.isGroup
    )
      return;
    const signals = this.#channels.channelToOne(person, SIGNAL_RESOURCE_URL)?.channel.signals;
    signals?.send(
      conversation,
      await this.#sealing.seal({ kind: 'typing' }, conversation, keysOf([person])),
    );
  }

  async hear(envelope: Buffer): Promise<void> {
    if (this.#opening === MAX_OPENING) return;
    const { self, database, emit, log } = this.#context;
    this.#opening += 1;
    try {
      const { letter, verify } = readLetter(await self.opener.open(envelope), self.identity.url);
      const person = await findPerson(database.reader, letter.from);
      if (person?.standing !== 'contact' || person.teamStanding !== 'member') return;
      verify(speakersIn(parseTrustedCard(person.card).log));
      if (letter.content.kind === 'typing') emit({ type: 'typing', conversation: letter.from });
    } catch (error) {
      log[error instanceof MalformedError ? 'debug' : 'warn'](error, 'cannot open a signal');
    } finally {
      this.#opening -= 1;
    }
  }
}
