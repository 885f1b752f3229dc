/** Tells contacts that we are typing, and hears when they are. None of it touches a disk. */
import { parseTrustedCard } from '../protocol/envelope/card.ts';
import { Opener, Sealer } from '../protocol/envelope/envelope.ts';
import { DIRECT_CONVERSATION, signLetter, verifyLetter } from '../protocol/envelope/letter.ts';
import { MalformedError } from '../protocol/wire/reader.ts';
import type { SignalSender } from '../transport/signal-sender.ts';
import { findPerson, personOf } from './contact-rows.ts';
import type { ClientContext } from './context.ts';
import { readPreferences } from './preferences.ts';

/** Anyone can send signals, and opening one can take milliseconds. */
const MAX_OPENING = 8;

export class Typing {
  readonly #context: ClientContext;
  readonly #sealer = new Sealer();
  readonly #opener: Opener;
  #opening = 0;

  constructor(context: ClientContext) {
    this.#context = context;
    this.#opener = new Opener(context.self.keys.encryption);
  }

  async tell(conversation: string, sender: SignalSender): Promise<void> {
    const { self, database } = this.#context;
    const { sendsTyping, availability } = await readPreferences(database.reader);
    const { standing, card } = await personOf(database.reader, conversation);
    if (!sendsTyping || availability === 'invisible' || standing !== 'contact') return;
    const letter = signLetter(self.identity, {
      to: [conversation],
      conversation: DIRECT_CONVERSATION,
      content: { kind: 'typing' },
    });
    const keys = parseTrustedCard(card).devices.map(({ encryptionKey }) => encryptionKey);
    sender.send(conversation, await this.#sealer.seal(letter, keys, performance.now()));
  }

  async hear(envelope: Buffer): Promise<void> {
    if (this.#opening === MAX_OPENING) return;
    const { self, database, emit, log } = this.#context;
    this.#opening += 1;
    try {
      const { from, content } = verifyLetter(await this.#opener.open(envelope), self.identity.url);
      const isContact = (await findPerson(database.reader, from))?.standing === 'contact';
      if (isContact && content.kind === 'typing') emit({ type: 'typing', conversation: from });
    } catch (error) {
      log[error instanceof MalformedError ? 'debug' : 'warn'](error, 'cannot open a signal');
    } finally {
      this.#opening -= 1;
    }
  }
}
