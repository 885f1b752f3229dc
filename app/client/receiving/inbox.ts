/** Opens envelopes, a batch to a transaction, and sees that no message waits for ever behind a missing one. */
import type { Card } from '../../protocol/envelope/card.ts';
import { readLetter } from '../../protocol/envelope/letter.ts';
import type { SignedLetter } from '../../protocol/envelope/letter.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { Repairs } from '../repair/repairs.ts';
import type { Change } from '../store/commits.ts';
import { refusal } from '../store/context.ts';
import type { ClientContext } from '../store/context.ts';
import type { Stream } from '../store/stream-rows.ts';
import { Authors } from './authors.ts';
import { dispatchLetters } from './dispatch.ts';
import type { Arrival } from './dispatch.ts';
import { openGaps, waitFor } from './gaps.ts';
import type { InboxChange } from './texts.ts';

const SECOND_MS = 1000;

type Sealed = Omit<Arrival, 'letter'> & { envelope: Buffer };

export class Inbox {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #onOwnCard: (card: Card) => void;
  readonly #arrivals = new GroupCommit<Sealed, undefined>((batch) => this.#take(batch));
  readonly #repairs: Repairs;
  readonly #gaps = new GroupCommit<undefined>(() => this.#tendGaps());
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  /** `onOwnCard` gets what a letter from another of our devices has added to our card. */
  constructor(
    context: ClientContext,
    channels: OpenChannels,
    repairs: Repairs,
    onOwnCard: (card: Card) => void,
  ) {
    this.#repairs = repairs;
    this.#onOwnCard = onOwnCard;
    this.#context = context;
    this.#channels = channels;
  }

  /** Resolves once the envelope's content is on disk, or has been found worthless. */
  receive(envelope: Buffer, isViaRelay: boolean): Promise<undefined> {
    return this.#arrivals.add({ envelope, isViaRelay });
  }

  /** Also for what was missing when the profile was last closed. */
  resumeWaiting(): void {
    if (this.#isStopped) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#gaps.add(undefined).catch(this.#context.reporting('cannot show held messages'));
    }, SECOND_MS);
  }

  settled(): Promise<void> {
    return this.#arrivals.settled();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await Promise.all([this.settled(), this.#gaps.settled()]);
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
      repairs: this.#repairs,
      noteGap: () => change.afterwards.push(() => this.resumeWaiting()),
    };
  }

  /** A wait is counted only while the missing message has a way to come. */
  async #tendGaps(): Promise<void> {
    const { database, commit } = this.#context;
    const mayFill = ({ conversation }: Stream): boolean =>
      this.#channels.isCaughtUp || this.#channels.directTo(conversation).length > 0;
    const gaps = await openGaps(database.reader);
    if (gaps.length > 0) this.resumeWaiting();
    if (!gaps.some(mayFill)) return;
    await commit(async (change) => {
      for (const gap of (await openGaps(change.sql)).filter(mayFill))
        await waitFor(this.#inboxChangeOf(change), gap);
    });
  }
}
