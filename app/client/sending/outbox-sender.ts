/** Sends what is in the outbox, one session for each audience, until a relay or the recipient has acknowledged it. */
import { tagOf } from '../../protocol/envelope/header.ts';
import { ENVELOPE_RESOURCE_URL, OUTDATED_CARD } from '../../protocol/extensions/resources.ts';
import type { SessionEnd } from '../../protocol/sstp/events.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { Page, StoredMessage } from '../../sessions/send-window.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Channel } from '../connections/channels/channel.ts';
import type { AddressedChannel, OpenChannels } from '../connections/channels/open-channels.ts';
import { audienceOf, deviceIn, idsIn, recipientsOf } from '../store/audience.ts';
import type { Recipient } from '../store/audience.ts';
import type { Change, Committed } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { isPerson } from '../store/conversation-rows.ts';
import { copyFor, readOutbox, waitingAudiences } from '../store/outbox-rows.ts';
import { uploadOf } from '../store/upload-rows.ts';
import type { Upload } from '../store/upload-rows.ts';
import { dropBlockedRows, hasBlockedRows } from './blocking.ts';
import { isUnsure } from './group-addressing.ts';
import { InFlightRows } from './in-flight-rows.ts';
import { acknowledge, UNKNOWN, UNUSABLE_KEY, WHY_REFUSED } from './outcomes.ts';
import { keysOf, Sealing } from './sealing.ts';
import { markSent, markWaiting } from './states.ts';

export const RETRY_AFTER_CLOSE_MS = 5000;
/** What an envelope has for each key. */
const SLOT_BYTES = 92;

/** Stands for every audience that has something waiting. */
const ALL = '';

type Work = (change: Change) => Promise<void>;

/** A machine that is resumed from a snapshot must connect again, and so shares no wrapping key with its past. */
interface ChannelState {
  readonly sealing: Sealing;
  /** By the position of the outbox row, until that is acknowledged. */
  readonly uploads: Map<number, Upload>;
}

export class OutboxSender {
  readonly inFlight = new InFlightRows();
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #dial: (recipient: Recipient) => void;
  readonly #channelStates = new WeakMap<Channel, ChannelState>();
  readonly #plans = new GroupCommit((audiences: string[]) => this.#plan(new Set(audiences)));
  readonly #changes = new GroupCommit((works: Work[]) =>
    this.#context.commit(async (change) => {
      for (const work of works) await work(change);
    }),
  );
  /** When the relay is next offered what it has put off. */
  readonly #nextTries = new Map<string, number>();
  /** Those whom their relay does not know. After a restore, they come back by themselves. */
  readonly #unknown = new Set<string>();
  #unfinished = 0;

  constructor(
    context: ClientContext,
    channels: OpenChannels,
    dial: (recipient: Recipient) => void,
  ) {
    this.#context = context;
    this.#channels = channels;
    this.#dial = dial;
    context.onCommit((committed) => this.#onCommit(committed));
  }

  get isDrained(): boolean {
    return this.#unfinished === 0 && this.#channels.all.every(({ letters }) => letters.isDrained);
  }

  flushAll(): void {
    this.#follow(this.#plans.add(ALL));
  }

  /** Ends the wait after a refusal. */
  tryNow(audience: string): void {
    if (this.#nextTries.delete(audience))
      for (const { letters } of this.#channels.all) letters.retryNow(audience);
    this.#flush(audience);
  }

  nextTryOf(audience: string): number | undefined {
    return this.#nextTries.get(audience);
  }

  async settled(): Promise<void> {
    await this.#plans.settled();
    await this.#changes.settled();
  }

  /** A recipient who has changed may have a new card, which is worth a try at once, or may be blocked. */
  #onCommit({ conversations, audiences }: Committed): void {
    for (const { id, standing } of conversations.filter(isPerson))
      if (
        standing === 'blocked' ||
        this.#nextTries.has(audienceOf(id)) ||
        this.#unknown.delete(audienceOf(id))
      )
        this.tryNow(audienceOf(id));
    for (const audience of audiences) this.#flush(audience);
  }

  /** Says that the outbox has something new for this audience. */
  #flush(audience: string): void {
    this.#follow(this.#plans.add(audience));
  }

  async #plan(audiences: Set<string>): Promise<void> {
    const { self, database } = this.#context;
    for (const audience of audiences.has(ALL)
      ? await waitingAudiences(database.reader)
      : audiences) {
      const recipients = await recipientsOf(database.reader, self, audience);
      const [first] = recipients;
      if (!first) continue;
      if (deviceIn(audience)) {
        this.#planForDevice(audience, first);
        continue;
      }
      if (recipients.length === 1) {
        await this.#planForOne(audience, first);
        continue;
      }
      const addressed = this.#channels.channelToMany(recipients, ENVELOPE_RESOURCE_URL);
      if (addressed === 'apart') this.#takeApart(audience);
      else if (addressed) this.#feed(audience, recipients, addressed, true);
    }
  }

  #planForDevice(audience: string, self: Recipient): void {
    const deviceUrl = deviceIn(audience);
    const addressed = this.#channels.channelToOne(self, ENVELOPE_RESOURCE_URL, deviceUrl);
    if (!self.deviceUrls.split(' ').includes(deviceUrl)) this.#giveUp(audience, UNKNOWN);
    else if (addressed) this.#feed(audience, [self], addressed, true);
  }

  /** Someone with several devices needs the relay to reach them all, and a direct link only goes ahead of that. */
  async #planForOne(audience: string, recipient: Recipient): Promise<void> {
    if (await hasBlockedRows(this.#context.database.reader, recipient)) {
      for (const { letters } of this.#channels.all) letters.dropOne(audience);
      this.#change((change) => dropBlockedRows(change, recipient));
      return;
    }
    const links = this.#channels.directTo(recipient);
    const hasMessage =
      links.length === 0 &&
      (await this.#context.database.reader.get(
        'SELECT 1 FROM outbox WHERE contact_id = ? AND audience = ? AND message_position IS NOT NULL LIMIT 1',
        recipient.id,
        audience,
      ));
    if (hasMessage) this.#dial(recipient);

    const addressed = this.#channels.channelToOne(recipient, ENVELOPE_RESOURCE_URL);
    if (addressed) this.#feed(audience, [recipient], addressed, true);
    if (addressed?.channel.remote.kind === 'direct')
      this.#channels.relayOf(recipient)?.letters.dropOne(audience);
    const address = {
      resourceUrl: ENVELOPE_RESOURCE_URL,
      identityUrl: recipient.identityUrl,
      deviceUrl: '',
    };
    for (const channel of links)
      if (channel !== addressed?.channel)
        this.#feed(audience, [recipient], { channel, address }, false);
  }

  #feed(
    audience: string,
    recipients: Recipient[],
    { channel, ...destination }: AddressedChannel,
    reachesAll: boolean,
  ): void {
    channel.letters.feed(audience, {
      ...destination,
      read: (page) => this.#read(audience, page, channel),
      acknowledged: (positions, missed) => {
        this.#nextTries.delete(audience);
        const sent = this.#stateOf(channel).uploads;
        const uploads = positions.flatMap((position) => sent.get(position) ?? []);
        for (const position of positions) sent.delete(position);
        this.#change((change) =>
          reachesAll
            ? acknowledge(change, audience, recipients, { positions, missed, uploads })
            : markSent(change, idsIn(audience), positions),
        );
      },
      interrupted: (reason) => {
        // A relay whose write has failed may have passed the message on already.
        if (reason !== 'InternalError') this.inFlight.refused(audience, channel);
        return this.#onInterrupted(audience, reason);
      },
    });
  }

  #stateOf(channel: Channel): ChannelState {
    const state = this.#channelStates.get(channel) ?? {
      sealing: new Sealing(this.#context.self),
      uploads: new Map(),
    };
    this.#channelStates.set(channel, state);
    return state;
  }

  /** Cards are read afresh, so a retry is sealed for the keys that we have been told of since. */
  async #read(audience: string, page: Page, channel: Channel): Promise<StoredMessage[]> {
    const { self, database } = this.#context;
    if (page.after === 0) await this.#changes.settled();
    if (!this.#channels.isCaughtUp && (await isUnsure(database.reader, audience))) return [];
    const rows = await readOutbox(
      database.reader,
      audience,
      page,
      idsIn(audience).length * SLOT_BYTES,
    );
    const last = rows.at(-1);
    if (!last) return [];
    this.inFlight.add(audience, channel, last.position);
    const recipients = await recipientsOf(database.reader, self, audience);
    const [only] = recipients.length === 1 ? recipients : [];
    // The plan that drops those rows feeds the rest again.
    if (only && (await hasBlockedRows(database.reader, only))) return [];
    const keys = keysOf(recipients, deviceIn(audience));
    const { sealing, uploads } = this.#stateOf(channel);
    try {
      const envelopes: StoredMessage[] = [];
      for (const row of rows) {
        const payload = await sealing.seal(row.content, row.conversationUrl, keys);
        const upload = uploadOf(row, channel.remote.kind === 'direct' ? null : tagOf(payload));
        if (upload) uploads.set(row.position, upload);
        envelopes.push({ position: row.position, header: {}, payload });
      }
      return envelopes;
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.inFlight.refused(audience, channel);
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
    if (why && !isForMany && !deviceIn(audience))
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
    else if (deviceIn(audience))
      this.#change(({ sql }) => sql.run('DELETE FROM outbox WHERE audience = ?', audience));
    else {
      if (reason === UNKNOWN) this.#unknown.add(audience);
      this.#change((change) => markWaiting(change, Number(audience), 'failed', reason));
    }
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
