/** Sends what is in the outbox, one lane for each audience, until a relay or the recipient has acknowledged it. */
import {
  ENVELOPE_RESOURCE_URL,
  OUTDATED_CARD,
  RECIPIENT_LOCKED,
} from '../../protocol/resources.ts';
import type { StatusId } from '../../protocol/sstp/codes.ts';
import type { SessionEnd } from '../../protocol/sstp/events.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Missed, Page, Parcel } from '../../transport/lane.ts';
import type { Change, ClientContext } from '../context.ts';
import { startTransfers } from '../files/transfer-rows.ts';
import { isUnsure } from '../groups/addressing.ts';
import { idsIn, recipientsOf } from './audience.ts';
import type { Recipient } from './audience.ts';
import type { Line } from './line.ts';
import type { Lines, Way } from './lines.ts';
import { copyFor, readOutbox, waitingAudiences } from './outbox-rows.ts';
import { keysOf, Sealing } from './sealing.ts';
import { markSent, markWaiting } from './states.ts';

export const RETRY_AFTER_CLOSE_MS = 5000;
/** What an envelope has for each key. */
const SLOT_BYTES = 92;

const MAILBOX_FULL = 'Their mailbox at the relay is full until they come online.';
const UNKNOWN = "The relay doesn't know this person. Ask them for a new card.";
const UNUSABLE_KEY = "Their card's key is not usable. Ask them for a new card.";

const LOCKED = "Their team's administrator has locked their account.";

/** Refusals that pass, after which a lane waits as it is. */
const WHY_REFUSED: Partial<Record<SessionEnd, string>> = {
  QuotaWouldBeExceeded: MAILBOX_FULL,
  [RECIPIENT_LOCKED]: LOCKED,
  InternalError: 'The relay cannot store messages now. Its disk may be full.',
};

const WHY_MISSED: Record<StatusId, string> = {
  DNSLookupFailed: "The name of their team's relay was not found.",
  HostNotReachable: "Their team's relay is out of reach.",
  ConnectionClosed: "The link to their team's relay was lost.",
  QuotaWouldBeExceeded: MAILBOX_FULL,
  LockedOut: 'The relay did not take it for them.',
};

/** Stands for every audience that has something waiting. */
const ALL = '';

type Work = (change: Change) => Promise<void>;

export class Courier {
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
  /** The last outbox position of each audience that each connection has taken. */
  readonly #taken = new WeakMap<Line, Map<string, number>>();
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

  takenUpTo(audience: string): number {
    return Math.max(0, ...this.#lines.all.map((line) => this.#taken.get(line)?.get(audience) ?? 0));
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
        this.#taken.get(line)?.delete(audience);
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
    const taken = this.#taken.get(line) ?? new Map<string, number>();
    this.#taken.set(line, taken.set(audience, last.position));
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
      taken.delete(audience);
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

/** Whoever the upload missed gets copies in their own lane, which is retried like any other. */
async function acknowledge(
  change: Change,
  audience: string,
  recipients: Recipient[],
  positions: number[],
  missed: Missed,
): Promise<void> {
  for (const { id, identityUrl } of recipients) {
    const status = missed.get(identityUrl);
    if (!status) continue;
    await copyFor(change, audience, id, positions);
    await markWaiting(change, id, 'queued', WHY_MISSED[status]);
  }
  const reached = recipients
    .filter(({ identityUrl }) => !missed.has(identityUrl))
    .map(({ id }) => id);
  await markSent(change, reached, positions);
  await startTransfers(change, reached, positions);
  await change.sql.run(
    'DELETE FROM outbox WHERE position IN (SELECT value FROM json_each(?))',
    JSON.stringify(positions),
  );
}
