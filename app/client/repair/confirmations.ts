/**
 * Sees that whatever we have sent is either confirmed, or still at the relay. What is neither has been
 * lost, however that happened, and is sent again.
 */
import { MAX_TAGS } from '../../protocol/extensions/mailbox.ts';
import type { Channel } from '../connections/channels/channel.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { ClientContext } from '../store/context.ts';
import type { Person } from '../store/conversation-rows.ts';
import {
  explainDelay,
  isDue,
  isLongOverdue,
  peopleAwaited,
  resendLost,
  unconfirmedBy,
} from './unconfirmed.ts';
import type { Unconfirmed } from './unconfirmed.ts';

export const LOOK_EVERY_MS = 5000;
/** While a relay keeps saying that it holds everything, it is asked ever less often. */
const LONGEST_WAIT_MS = 10 * 60_000;

export interface ConfirmationParts {
  readonly context: ClientContext;
  readonly channels: OpenChannels;
  readonly isOnline: (identityUrl: string) => boolean;
  /** True once we have collected the receipts that wait for us now. */
  readonly drained: () => Promise<boolean>;
}

export class Confirmations {
  readonly #parts: ConfirmationParts;
  /** By identity URL. Whoever is not here is looked at next. */
  readonly #waits = new Map<string, { until: number; ms: number; channel: Channel | undefined }>();
  /** One for each relay, so that a slow one holds up no other. */
  readonly #looking = new Map<Channel | undefined, Promise<void>>();
  #listing: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(parts: ConfirmationParts) {
    this.#parts = parts;
    parts.context.onCommit(({ audiences }) => {
      if (audiences.size > 0) this.#lookLater();
    });
  }

  get isBusy(): boolean {
    return this.#listing !== undefined || this.#looking.size > 0;
  }

  /** Something may have been lost just now. */
  lookAtAll(): void {
    this.#waits.clear();
    this.look();
  }

  /** They are collecting, so receipts are due. */
  cameOnline(identityUrl: string): void {
    this.#waits.delete(identityUrl);
  }

  look(): void {
    if (this.#isStopped || !this.#parts.channels.isCaughtUp) return;
    if (this.#listing) this.#lookLater();
    this.#listing ??= this.#list()
      .catch(this.#report)
      .finally(() => (this.#listing = undefined));
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await this.#listing;
    await Promise.all(this.#looking.values());
  }

  readonly #report = (error: unknown): void =>
    this.#parts.context.reporting('cannot look for lost messages')(error);

  #lookLater(): void {
    if (this.#isStopped) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.look();
    }, LOOK_EVERY_MS);
  }

  async #list(): Promise<void> {
    const { context, channels } = this.#parts;
    const people = await peopleAwaited(context.database.reader);
    const awaited = new Set(people.map(({ identityUrl }) => identityUrl));
    for (const url of this.#waits.keys()) if (!awaited.has(url)) this.#waits.delete(url);
    if (people.length > 0 || !channels.all.every(({ letters }) => letters.isDrained))
      this.#lookLater();

    const byChannel = new Map<Channel | undefined, Person[]>();
    for (const person of people) {
      const channel = channels.relayOf(person);
      if (!this.#looking.has(channel) && this.#takeTurn(person, channel))
        byChannel.set(channel, [...(byChannel.get(channel) ?? []), person]);
    }
    for (const [channel, some] of byChannel) {
      const looking = this.#lookAt(channel, some).catch(this.#report);
      this.#looking.set(
        channel,
        looking.finally(() => this.#looking.delete(channel)),
      );
    }
  }

  #takeTurn({ identityUrl }: Person, channel: Channel | undefined): boolean {
    const known = this.#waits.get(identityUrl);
    const last = known?.channel === channel ? known : undefined;
    if (last && performance.now() < last.until) return false;
    const ms = Math.min(last ? 2 * last.ms : LOOK_EVERY_MS / 2, LONGEST_WAIT_MS);
    this.#waits.set(identityUrl, { until: performance.now() + ms, ms, channel });
    return true;
  }

  async #lookAt(channel: Channel | undefined, people: Person[]): Promise<void> {
    const { context, drained } = this.#parts;
    const losses = new Map<Person, Unconfirmed[]>();
    for (const person of people) {
      if (this.#isStopped) return;
      const all = await unconfirmedBy(context.database.reader, person);
      const due = channel ? all.filter((each) => isDue(each, channel.openedAt)) : [];
      const lost = channel ? await this.#lostAmong(due, channel, person) : [];
      // What is too young to judge must not wait for as long as what is known to be held.
      if (
        lost.length > 0 ||
        (channel && all.some((each) => each.tries === 0 && !isDue(each, channel.openedAt)))
      )
        this.#waits.delete(person.identityUrl);
      if (lost.length > 0) losses.set(person, lost);
      const overdue = all.filter(isLongOverdue);
      if (overdue.length > 0)
        await context.commit((change) => explainDelay(change, person, overdue));
    }
    if (losses.size === 0 || !(await drained())) return;
    await context.commit(async (change) => {
      for (const [person, lost] of losses) await resendLost(change, person, lost);
    });
  }

  async #lostAmong(
    due: Unconfirmed[],
    channel: Channel,
    { identityUrl }: Person,
  ): Promise<Unconfirmed[]> {
    const lost: Unconfirmed[] = [];
    for (let start = 0; start < due.length; start += MAX_TAGS) {
      const some = due.slice(start, start + MAX_TAGS);
      const answer = await channel.mailbox.holds(
        identityUrl,
        some.flatMap(({ tag }) => tag ?? []),
      );
      if (answer === 'unanswered') return [];
      // A relay with Furrow 0.1 does not say. But it holds nothing for long for someone who is online.
      if (answer === 'refused') return this.#parts.isOnline(identityUrl) ? due : [];
      const held = new Set(answer.tags);
      lost.push(...some.filter(({ tag }) => (tag === null ? !answer.isWaiting : !held.has(tag))));
    }
    return lost;
  }
}
