/** Takes messages onto disk, and sends them from there until the relay has acknowledged them. */
import type { Input, Output } from '../api/contract.ts';
import { faultOfText } from '../api/rules.ts';
import { parseTrustedCard } from '../protocol/envelope/card.ts';
import { Sealer } from '../protocol/envelope/envelope.ts';
import {
  DIRECT_CONVERSATION,
  ENVELOPE_RESOURCE_URL,
  signLetter,
} from '../protocol/envelope/letter.ts';
import type { SessionEnd } from '../protocol/sstp/events.ts';
import { MalformedError } from '../protocol/wire/reader.ts';
import { GroupCommit } from '../storage/group-commit.ts';
import type { Sql } from '../storage/sql.ts';
import type { Page, Parcel, SessionFeeder } from '../transport/session-feeder.ts';
import { peopleWithOutbox, personOf } from './contact-rows.ts';
import type { Person } from './contact-rows.ts';
import type { ClientContext } from './context.ts';
import { appendMessages, MESSAGE, selectMessages, unseen, WITH_CONTACT } from './message-rows.ts';
import { markSent, markWaiting, queueTexts, readOutbox, requeueRefused } from './outbox-rows.ts';
import type { StatesEvent } from './outbox-rows.ts';

const RETRY_AFTER_CLOSE_MS = 5000;

const HOME = '';

type StateChange = (sql: Sql) => Promise<StatesEvent>;

export class Outbox {
  readonly #context: ClientContext;
  readonly #sealer = new Sealer();
  readonly #stateChanges = new GroupCommit((changes: StateChange[]) => this.#commit(changes));
  /** When the relay is next offered what it has put off, by conversation. */
  readonly #nextTries = new Map<string, number>();
  /** The last outbox position that a connection has taken, by conversation. */
  readonly #takenUpTo = new Map<string, { position: number; feeder: SessionFeeder }>();
  /** By `Person.relay`, or under HOME. */
  readonly #feeders = new Map<string, SessionFeeder>();

  constructor(context: ClientContext) {
    this.#context = context;
  }

  async send({ conversation, messages }: Input<'messages.send'>): Promise<void> {
    const fault = messages.map(({ text }) => faultOfText(text)).find(Boolean);
    if (fault) throw new Error(fault);

    const sentAt = Date.now();
    const authors = { in: conversation, out: this.#context.self.identity.url };
    const written = messages.map(({ id, text, replyTo }) => ({
      id,
      text,
      sentAt,
      replyTo: replyTo && { id: replyTo.id, author: authors[replyTo.direction] },
    }));
    const { person, added } = await this.#context.database.transaction(async (sql) => {
      const recipient = await personOf(sql, conversation);
      checkMayWriteTo(recipient);
      const fresh = await unseen(sql, recipient, 'out', written);
      const appended = await appendMessages(sql, recipient, 'out', fresh);
      await queueTexts(
        sql,
        recipient,
        appended.map((each, index) => ({ ...each, replyTo: fresh[index]?.replyTo })),
      );
      return { person: recipient, added: appended };
    });
    if (added.length > 0) this.#context.emit({ type: 'messages', messages: added });
    this.#context.contactChanged(conversation);
    this.#context.statusChanged();
    this.flush(person);
  }

  async retry(conversation: string): Promise<void> {
    const person = await personOf(this.#context.database.reader, conversation);
    await this.#stateChanges.add(async (sql) => {
      await requeueRefused(sql, person);
      return markWaiting(sql, person, 'queued', null);
    });
    if (this.#nextTries.delete(conversation))
      this.#feederOf(person)?.drop(({ address }) => address.identityUrl === conversation);
    this.flush(person);
  }

  async list({ after = 0, limit }: Input<'outbox.list'>): Promise<Output<'outbox.list'>> {
    const waiting = await selectMessages(
      this.#context.database.reader,
      `SELECT ${MESSAGE} FROM ${WITH_CONTACT} WHERE messages.position IN (
         SELECT message_position FROM outbox WHERE message_position > ? ORDER BY message_position LIMIT ?
       ) ORDER BY messages.position`,
      after,
      limit,
    );
    return waiting.map((each) => ({ ...each, nextTryAt: this.#nextTries.get(each.conversation) }));
  }

  async expectWaiting(sql: Sql, { conversation, position }: Input<'outbox.cancel'>): Promise<void> {
    const hasLeft = await sql.get(
      `SELECT 1 FROM messages WHERE position = ?1
         AND NOT EXISTS (SELECT 1 FROM outbox WHERE message_position = ?1 AND outbox.position > ?2)`,
      position,
      this.#takenUpTo.get(conversation)?.position ?? 0,
    );
    if (hasLeft) throw new Error('It is too late to cancel: the message has left this computer.');
  }

  /** Sends all that waits through a new connection's feeder. */
  sendThrough(feeder: SessionFeeder, relay = HOME): void {
    this.#feeders.set(relay, feeder);
    peopleWithOutbox(this.#context.database.reader).then((people) => {
      for (const person of people.filter((each) => this.#feederOf(each) === feeder)) {
        this.#nextTries.delete(person.identityUrl);
        this.flush(person);
      }
    }, this.#report);
  }

  stopSendingThrough(feeder: SessionFeeder, relay = HOME): void {
    if (this.#feeders.get(relay) === feeder) this.#feeders.delete(relay);
    for (const [conversation, taken] of this.#takenUpTo)
      if (taken.feeder === feeder) this.#takenUpTo.delete(conversation);
  }

  /** Says that the outbox has something new for this person. */
  flush(person: Person): void {
    const feeder = this.#feederOf(person);
    feeder?.feed(person.identityUrl, {
      address: {
        resourceUrl: ENVELOPE_RESOURCE_URL,
        identityUrl: person.identityUrl,
        deviceUrl: '',
      },
      read: (page) => this.#read(person, page, feeder),
      acknowledged: (positions) => {
        this.#nextTries.delete(person.identityUrl);
        this.#change((sql) => markSent(sql, person, positions));
      },
      interrupted: (reason) => this.#onInterrupted(person, reason),
    });
  }

  get isDrained(): boolean {
    return [...this.#feeders.values()].every((feeder) => feeder.isDrained);
  }

  settled(): Promise<void> {
    return this.#stateChanges.settled();
  }

  #feederOf({ relay }: Person): SessionFeeder | undefined {
    return this.#feeders.get(this.#context.isHome(relay) ? HOME : relay);
  }

  async #read(person: Person, page: Page, feeder: SessionFeeder): Promise<Parcel[]> {
    const { self, database } = this.#context;
    if (page.after === 0) await this.settled();
    const rows = await readOutbox(database.reader, person, page);
    const last = rows.at(-1);
    if (!last) return [];
    this.#takenUpTo.set(person.identityUrl, { position: last.position, feeder });
    const encryptionKeys = parseTrustedCard(person.card).devices.map(
      ({ encryptionKey }) => encryptionKey,
    );
    const parcels: Parcel[] = [];
    try {
      for (const { position, content } of rows) {
        const card = content.kind === 'text' ? self.card.line : undefined;
        const letter = signLetter(self.identity, {
          to: [person.identityUrl],
          conversation: DIRECT_CONVERSATION,
          card,
          content,
        });
        parcels.push({
          position,
          header: {},
          payload: await this.#sealer.seal(letter, encryptionKeys, performance.now()),
        });
      }
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.#takenUpTo.delete(person.identityUrl);
      this.#change((sql) =>
        markWaiting(
          sql,
          person,
          'failed',
          "Their card's key is not usable. Ask them for a new card.",
        ),
      );
    }
    return parcels;
  }

  #onInterrupted(person: Person, reason: SessionEnd): number | undefined {
    this.#takenUpTo.delete(person.identityUrl);
    if (reason === 'Unknown') {
      this.#change((sql) =>
        markWaiting(
          sql,
          person,
          'failed',
          "The relay doesn't know this person. Ask them for a new card.",
        ),
      );
      return undefined;
    }
    if (reason === 'QuotaWouldBeExceeded') {
      this.#change((sql) =>
        markWaiting(
          sql,
          person,
          'queued',
          'Their mailbox at the relay is full until they come online.',
        ),
      );
    }
    this.#nextTries.set(person.identityUrl, Date.now() + RETRY_AFTER_CLOSE_MS);
    return RETRY_AFTER_CLOSE_MS;
  }

  /** If this can't be written, the message is sent again later, and its recipient shows it once. */
  #change(change: StateChange): void {
    this.#stateChanges.add(change).catch(this.#report);
  }

  async #commit(changes: StateChange[]): Promise<void> {
    const events = await this.#context.database.transaction(async (sql) => {
      const all = [];
      for (const change of changes) all.push(await change(sql));
      return all;
    });
    for (const event of events) if (event.ids.length > 0) this.#context.emit(event);
    this.#context.statusChanged();
  }

  readonly #report = (error: unknown): void => {
    this.#context.log.error(error, 'cannot update the outbox');
  };
}

function checkMayWriteTo({ name, standing }: Person): void {
  if (standing === 'request')
    throw new Error(`${name} is not a contact yet. Accept their request first.`);
  if (standing === 'removed') throw new Error(`You have removed ${name}. Add their card first.`);
  if (standing === 'blocked') throw new Error(`${name} is blocked. Unblock them first.`);
}
