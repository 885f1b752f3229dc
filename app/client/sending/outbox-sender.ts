/** Sends what is in the outbox, one lane for each audience, until a relay or the recipient has acknowledged it. */
import { ENVELOPE_RESOURCE_URL, OUTDATED_CARD } from '../../protocol/extensions/resources.ts';
import type { SessionEnd } from '../../protocol/sstp/events.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Page, Parcel } from '../../sessions/send-window.ts';
import type { Change, ClientContext } from '../store/context.ts';
import { isUnsure } from './group-addressing.ts';
import type { Line } from '../connections/channels/channel.ts';
import type { Lines, Way } from '../connections/channels/open-channels.ts';
import { idsIn, recipientsOf } from '../store/audience.ts';
import type { Recipient } from '../store/audience.ts';
import { Departures } from './in-flight-rows.ts';
import { copyFor, readOutbox, waitingAudiences } from '../store/outbox-rows.ts';
import { acknowledge, UNKNOWN, UNUSABLE_KEY, WHY_REFUSED } from './outcomes.ts';
import { keysOf, Sealing } from './sealing.ts';
import { markSent, markWaiting } from './states.ts';

export const RETRY_AFTER_CLOSE_MS = 5000;
/** What an envelope has for each key. */
const SLOT_BYTES = 92;

/** Stands for every audience that has something waiting. */
const ALL = '';

type Work = (change: Change) => Promise<void>;

export class Courier {
  readonly departures = new Departures();
  readonly #context: ClientContext;
  readonly #lines: Lines;
  readonly #dial: (recipient: Recipient) => void;
  readonly #sealing: Sealing;
  readonly #plans = new GroupCommit((audiences: string[]) => this.#plan(new Set(audiences)));
  readonly #changes = new GroupCommit((works: Work[]) =>
    this.#context.commit(async (change) => {
      for (const work of works) await work(change);
    }),
  );
  /** When the relay is next offered what it has put off. */
  readonly #nextTries = new Map<string, number>();
  #unfinished = 0;

  constructor(context: ClientContext, lines: Lines, dial: (recipient: Recipient) => void) {
    this.#context = context;
    this.#lines = lines;
    this.#dial = dial;
    this.#sealing = new Sealing(context.self);
  }

  get isDrained(): boolean {
    return this.#unfinished === 0 && this.#lines.all.every(({ letters }) => letters.isDrained);
  }

  /** Says that the outbox has something new for this audience. */
  flush(audience: string): void {
    this.#follow(this.#plans.add(audience));
  }

  flushAll(): void {
    this.#follow(this.#plans.add(ALL));
  }

  /** Ends the wait after a refusal. */
  tryNow(audience: string): void {
    if (this.#nextTries.delete(audience))
      for (const { letters } of this.#lines.all) letters.retryNow(audience);
    this.flush(audience);
  }

  nextTryOf(audience: string): number | undefined {
    return this.#nextTries.get(audience);
  }

  async settled(): Promise<void> {
    await this.#plans.settled();
    await this.#changes.settled();
  }

  async #plan(audiences: Set<string>): Promise<void> {
    const { self, database } = this.#context;
    for (const audience of audiences.has(ALL)
      ? await waitingAudiences(database.reader)
      : audiences) {
      const recipients = await recipientsOf(database.reader, self, audience);
      const [first] = recipients;
      if (!first) continue;
      if (recipients.length === 1) {
        await this.#planForOne(audience, first);
        continue;
      }
      const way = this.#lines.wayToMany(recipients, ENVELOPE_RESOURCE_URL);
      if (way === 'apart') this.#takeApart(audience);
      else if (way) this.#feed(audience, recipients, way, true);
    }
  }

  /** Someone with several devices needs the relay to reach them all, and a direct link only goes ahead of that. */
  async #planForOne(audience: string, recipient: Recipient): Promise<void> {
    const links = this.#lines.directTo(recipient);
    const hasMessage =
      links.length === 0 &&
      (await this.#context.database.reader.get(
        'SELECT 1 FROM outbox WHERE contact_id = ? AND audience = ? AND message_position IS NOT NULL LIMIT 1',
        recipient.id,
        audience,
      ));
    if (hasMessage) this.#dial(recipient);

    const way = this.#lines.wayToOne(recipient, ENVELOPE_RESOURCE_URL);
    if (way) this.#feed(audience, [recipient], way, true);
    if (way?.line.place.kind === 'direct')
      this.#lines.relayOf(recipient)?.letters.dropOne(audience);
    const address = {
      resourceUrl: ENVELOPE_RESOURCE_URL,
      identityUrl: recipient.identityUrl,
      deviceUrl: '',
    };
    for (const line of links)
      if (line !== way?.line) this.#feed(audience, [recipient], { line, address }, false);
  }

  #feed(
    audience: string,
    recipients: Recipient[],
    { line, ...destination }: Way,
    reachesAll: boolean,
  ): void {
    line.letters.feed(audience, {
      ...destination,
      read: (page) => this.#read(audience, page, line),
      acknowledged: (positions, missed) => {
        this.#nextTries.delete(audience);
        this.#change((change) =>
          reachesAll
            ? acknowledge(change, audience, recipients, positions, missed)
            : markSent(change, idsIn(audience), positions),
        );
      },
      interrupted: (reason) => {
        // A relay whose write has failed may have passed the message on already.
        if (reason !== 'InternalError') this.departures.refused(audience, line);
        return this.#onInterrupted(audience, reason);
      },
    });
  }

  /** Cards are read afresh, so a retry is sealed for the keys that we have been told of since. */
  async #read(audience: string, page: Page, line: Line): Promise<Parcel[]> {
    const { self, database } = this.#context;
    if (page.after === 0) await this.#changes.settled();
    if (!this.#lines.isCaughtUp && (await isUnsure(database.reader, audience))) return [];
    const rows = await readOutbox(
      database.reader,
      audience,
      page,
      idsIn(audience).length * SLOT_BYTES,
    );
    const last = rows.at(-1);
    if (!last) return [];
    this.departures.add(audience, line, last.position);
    const keys = keysOf(await recipientsOf(database.reader, self, audience));
    try {
      const parcels: Parcel[] = [];
      for (const { position, content, conversationUrl } of rows)
        parcels.push({
          position,
          header: {},
          payload: await this.#sealing.seal(content, conversationUrl, keys),
        });
      return parcels;
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.departures.refused(audience, line);
      this.#giveUp(audience, UNUSABLE_KEY);
      return [];
    }
  }

  #onInterrupted(audience: string, reason: SessionEnd): number | undefined {
    const why = WHY_REFUSED[reason];
    const isForMany = idsIn(audience).length > 1;
    if (reason === 'Unknown' || (isForMany && !why)) {
      this.#giveUp(audience, UNKNOWN);
      return undefined;
    }
    if (why && !isForMany)
      this.#change((change) => markWaiting(change, Number(audience), 'queued', why));
    // The current card is on its way, and ends this wait. But it can also have come first.
    const delayMs =
      reason === OUTDATED_CARD && !this.#nextTries.has(audience) ? 0 : RETRY_AFTER_CLOSE_MS;
    this.#nextTries.set(audience, Date.now() + delayMs);
    return delayMs;
  }

  /** Of several recipients, each is tried alone before anyone is blamed. */
  #giveUp(audience: string, reason: string): void {
    this.#nextTries.delete(audience);
    if (idsIn(audience).length > 1) this.#takeApart(audience);
    else this.#change((change) => markWaiting(change, Number(audience), 'failed', reason));
  }

  #takeApart(audience: string): void {
    this.#change(async (change) => {
      for (const id of idsIn(audience)) await copyFor(change, audience, id);
      await change.sql.run('DELETE FROM outbox WHERE audience = ?', audience);
    });
  }

  /** If this can't be written, the message is sent again later, and its recipient shows it once. */
  #change(work: Work): void {
    this.#follow(this.#changes.add(work));
  }

  #follow(work: Promise<void>): void {
    this.#unfinished += 1;
    void work
      .catch(this.#context.reporting('cannot update the outbox'))
      .then(() => (this.#unfinished -= 1));
  }
}
