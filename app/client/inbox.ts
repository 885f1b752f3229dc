/** Opens envelopes and stores what they hold: each message once, in its sender's order. */
import type { ApiEvent } from '../api/contract.ts';
import { Opener } from '../protocol/envelope/envelope.ts';
import { DIRECT_CONVERSATION, verifyLetter } from '../protocol/envelope/letter.ts';
import type { Letter } from '../protocol/envelope/letter.ts';
import { MalformedError } from '../protocol/wire/reader.ts';
import { GroupCommit } from '../storage/group-commit.ts';
import type { Sql } from '../storage/sql.ts';
import { admitted, identifySender } from './admission.ts';
import { personOf } from './contact-rows.ts';
import type { Person } from './contact-rows.ts';
import type { ClientContext } from './context.ts';
import { appendMessages, unseen } from './message-rows.ts';
import { passOver, streamsWithGaps, takeInOrder } from './ordering.ts';
import type { Numbered, Stream } from './ordering.ts';
import { applyReceipt, queueReceipts, queueRefusals } from './outbox-rows.ts';

/** How long messages wait for an earlier one. If it comes after that, it is shown late. */
export const GAP_WAIT_MS = 30_000;

/** What to do and to announce once a transaction is on disk. */
interface Outcome {
  readonly events: ApiEvent[];
  readonly senders: Person[];
  readonly streams: { stream: Stream; hasGap: boolean }[];
}

export class Inbox {
  readonly #context: ClientContext;
  readonly #onHeardFrom: (person: Person) => void;
  readonly #opener: Opener;
  readonly #arrivals = new GroupCommit<Buffer, undefined>((envelopes) => this.#take(envelopes));
  readonly #gapTimers = new Map<string, NodeJS.Timeout>();

  constructor(context: ClientContext, onHeardFrom: (person: Person) => void) {
    this.#context = context;
    this.#onHeardFrom = onHeardFrom;
    this.#opener = new Opener(context.self.keys.encryption);
  }

  /** Resolves once the envelope's content is on disk, or has been found worthless. */
  receive(envelope: Buffer): Promise<undefined> {
    return this.#arrivals.add(envelope);
  }

  /** Goes on waiting for what was missing when the profile was last closed. */
  async resumeWaiting(): Promise<void> {
    const { reader } = this.#context.database;
    for (const { identityUrl, name } of await streamsWithGaps(reader)) {
      this.#watchGap({ person: await personOf(reader, identityUrl), name }, true);
    }
  }

  settled(): Promise<void> {
    return this.#arrivals.settled();
  }

  async stop(): Promise<void> {
    await this.settled();
    for (const timer of this.#gapTimers.values()) clearTimeout(timer);
  }

  async #take(envelopes: Buffer[]): Promise<undefined> {
    const letters: Letter[] = [];
    for (const envelope of envelopes) {
      const letter = await this.#open(envelope);
      if (letter) letters.push(letter);
    }
    await this.#commit(async (sql, outcome) => {
      for (const fromOne of groupBy(letters, ({ from }) => from).values())
        await storeLetters(sql, fromOne, outcome);
    });
  }

  async #open(envelope: Buffer): Promise<Letter | undefined> {
    try {
      const letter = verifyLetter(
        await this.#opener.open(envelope),
        this.#context.self.identity.url,
      );
      if (letter.conversation !== DIRECT_CONVERSATION) {
        throw new MalformedError('the letter belongs to an unknown conversation');
      }
      return letter;
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.#context.log.warn(`Discarded an envelope: ${error.message}.`);
      return undefined;
    }
  }

  async #commit(work: (sql: Sql, outcome: Outcome) => Promise<void>): Promise<void> {
    const outcome: Outcome = { events: [], senders: [], streams: [] };
    await this.#context.database.transaction((sql) => work(sql, outcome));
    for (const event of outcome.events) this.#context.emit(event);
    for (const { stream, hasGap } of outcome.streams) this.#watchGap(stream, hasGap);
    for (const person of outcome.senders) this.#onHeardFrom(person);
    this.#context.statusChanged();
  }

  #watchGap({ person, name }: Stream, hasGap: boolean): void {
    const key = `${person.id} ${name}`;
    if (hasGap === this.#gapTimers.has(key)) return;
    clearTimeout(this.#gapTimers.get(key));
    this.#gapTimers.delete(key);
    if (!hasGap) return;
    const giveUp = (): void => {
      this.#commit(async (sql, outcome) => {
        const sender = await personOf(sql, person.identityUrl);
        outcome.senders.push(sender);
        await show(sql, { person: sender, name }, [], outcome, true);
      }).catch((error: unknown) => this.#context.log.error(error, 'cannot show held messages'));
    };
    this.#gapTimers.set(key, setTimeout(giveUp, GAP_WAIT_MS));
  }
}

/** All of `letters` are from one sender. */
async function storeLetters(sql: Sql, letters: Letter[], outcome: Outcome): Promise<void> {
  const introduction = letters.findLast(({ card, content }) => card && content.kind === 'text');
  const [first] = letters;
  const person =
    first && (await identifySender(sql, introduction ?? { ...first, card: undefined }));
  if (!person) return;

  const contents = letters.map(({ content }) => content);
  for (const receipt of contents.filter((content) => content.kind === 'receipt')) {
    const event = await applyReceipt(sql, person, receipt);
    if (event.ids.length > 0) outcome.events.push(event);
  }

  const texts = contents.filter((content) => content.kind === 'text');
  if (texts.length > 0) outcome.senders.push(person);
  for (const [name, numbered] of groupBy(texts, ({ stream }) => stream)) {
    const fresh = await unseen(sql, person, 'in', numbered);
    const allowed = await admitted(sql, person, fresh);
    if (allowed.length > 0) await show(sql, { person, name }, allowed, outcome, false);
    if (allowed.length === fresh.length) continue;
    await passOver(sql, { person, name }, fresh);
    if (person.standing === 'request')
      await queueRefusals(
        sql,
        person,
        fresh.slice(allowed.length).map(({ id }) => id),
      );
  }
}

/** The receipt is queued in the same transaction, so neither exists without the other. */
async function show(
  sql: Sql,
  stream: Stream,
  arrived: Numbered[],
  outcome: Outcome,
  skipGaps: boolean,
): Promise<void> {
  const { person } = stream;
  const { ready, hasGap } = await takeInOrder(sql, stream, arrived, skipGaps);
  outcome.streams.push({ stream, hasGap });
  const uncancelled = ready.filter(({ text }) => text !== '');
  const messages = await appendMessages(
    sql,
    person,
    'in',
    await unseen(sql, person, 'in', uncancelled),
  );
  if (messages.length === 0) return;
  await sql.run('UPDATE contacts SET unread = unread + ? WHERE id = ?', messages.length, person.id);
  await queueReceipts(
    sql,
    person,
    'delivered',
    messages.map(({ id }) => id),
  );
  outcome.events.push({ type: 'messages', messages });
}

function groupBy<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}
