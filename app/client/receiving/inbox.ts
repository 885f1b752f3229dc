/** Opens envelopes, a batch to a transaction, and sees that no message waits for ever behind a missing one. */
import type { Card } from '../../protocol/envelope/card.ts';
import { readLetter } from '../../protocol/envelope/letter.ts';
import type { SignedLetter } from '../../protocol/envelope/letter.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { Change } from '../store/commits.ts';
import { refusal } from '../store/context.ts';
import type { ClientContext } from '../store/context.ts';
import { conversationOf } from '../store/conversation-rows.ts';
import { queue } from '../store/outbox-rows.ts';
import { Authors } from './authors.ts';
import { dispatchLetters } from './dispatch.ts';
import type { Arrival } from './dispatch.ts';
import { streamsWithGaps } from './ordering.ts';
import type { Stream } from './ordering.ts';
import { showInTurn } from './texts.ts';
import type { InboxChange } from './texts.ts';

/** How long messages wait for an earlier one. If it comes after that, it is shown late. */
export const GAP_WAIT_MS = 30_000;
/** The earlier one may be at a relay that we can't reach, so after this long its sender is asked for it. */
const ASK_AFTER_MS = 1000;

type Sealed = Omit<Arrival, 'letter'> & { envelope: Buffer };

export class Inbox {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #onOwnCard: (card: Card) => void;
  readonly #arrivals = new GroupCommit<Sealed, undefined>((batch) => this.#take(batch));
  readonly #gaps = new Map<string, { missing: number; timers: NodeJS.Timeout[] }>();

  /** `onOwnCard` gets what a letter from another of our devices has added to our card. */
  constructor(context: ClientContext, channels: OpenChannels, onOwnCard: (card: Card) => void) {
    this.#onOwnCard = onOwnCard;
    this.#context = context;
    this.#channels = channels;
  }

  /** Resolves once the envelope's content is on disk, or has been found worthless. */
  receive(envelope: Buffer, isViaRelay: boolean): Promise<undefined> {
    return this.#arrivals.add({ envelope, isViaRelay });
  }

  /** Goes on waiting for what was missing when the profile was last closed. */
  async resumeWaiting(): Promise<void> {
    const { reader } = this.#context.database;
    for (const { identityUrl, name, missing } of await streamsWithGaps(reader))
      this.#watchGap({ conversation: await conversationOf(reader, identityUrl), name }, missing);
  }

  settled(): Promise<void> {
    return this.#arrivals.settled();
  }

  async stop(): Promise<void> {
    await this.settled();
    for (const { timers } of this.#gaps.values()) timers.forEach(clearTimeout);
  }

  async #take(batch: Sealed[]): Promise<undefined> {
    const { self } = this.#context;
    const opened: { signed: SignedLetter; isViaRelay: boolean }[] = [];
    for (const { envelope, isViaRelay } of batch)
      await this.#unlessRefused(async () => {
        const signed = readLetter(await self.opener.open(envelope), self.identity.url);
        opened.push({ signed, isViaRelay });
      });
    await this.#context.commit(async (change) => {
      const authors = new Authors(change);
      const arrivals: Arrival[] = [];
      for (const { signed, isViaRelay } of opened)
        await this.#unlessRefused(async () => {
          await authors.verify(signed);
          arrivals.push({ letter: signed.letter, isViaRelay });
        });
      await dispatchLetters(this.#inboxChangeOf(change), arrivals);
      const { ownCard } = authors;
      if (ownCard && ownCard.line !== self.card.line)
        change.afterwards.push(() => this.#onOwnCard(ownCard));
    });
  }

  async #unlessRefused(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.#context.emit(refusal('an envelope', error.message));
    }
  }

  #inboxChangeOf(change: Change): InboxChange {
    return {
      ...change,
      channels: this.#channels,
      noteGap: (stream, missing) => change.afterwards.push(() => this.#watchGap(stream, missing)),
    };
  }

  /** Each missing number gets a wait of its own. `missing` is undefined when there is none. */
  #watchGap(stream: Stream, missing: number | undefined): void {
    const { conversation, name } = stream;
    const key = `${conversation.id} ${name}`;
    if (missing === this.#gaps.get(key)?.missing) return;
    for (const timer of this.#gaps.get(key)?.timers ?? []) clearTimeout(timer);
    this.#gaps.delete(key);
    if (missing === undefined) return;

    const report = this.#context.reporting('cannot show held messages');
    const ask = async (change: Change): Promise<void> => {
      if (this.#channels.directTo(conversation).length > 0)
        await queue(change, conversation, { kind: 'resend' });
    };
    const giveUp = async (change: Change): Promise<void> => {
      const current = await conversationOf(change.sql, conversation.identityUrl);
      await showInTurn(this.#inboxChangeOf(change), { conversation: current, name }, [], 'none');
    };
    const asking = setTimeout(() => void this.#context.commit(ask).catch(report), ASK_AFTER_MS);
    // It repeats while the disk is full. Once it has worked, the gap is gone and it is cleared.
    const givingUp = setInterval(
      () => void this.#context.commit(giveUp).catch(report),
      GAP_WAIT_MS,
    );
    this.#gaps.set(key, { missing, timers: [asking, givingUp] });
  }
}
