/** Which connection collects for each device and identity: the newest that has authenticated for it. */
import type { Message, SessionAddress } from '../../protocol/sstp/events.ts';
import type { SignalSender } from '../../sessions/signal-sender.ts';
import { recipientOf } from './deposit.ts';

export interface Collector {
  readonly deviceUrl: string;
  readonly signals: Pick<SignalSender, 'send'>;
  readonly cards: Pick<SignalSender, 'tell'>;
  /** Deliver all that waits for this recipient. */
  start(recipientUrl: string): void;
  stop(recipientUrl: string): void;
  /** This queue has a new message. */
  wake(address: SessionAddress): void;
  /** It will have this one next, at `position`, unless that turns out undefined. */
  sendAhead(
    address: SessionAddress,
    message: Message,
    position: Promise<number | undefined>,
  ): boolean;
}

export class Mailboxes {
  readonly #collectors = new Map<string, Collector[]>();

  get recipientUrls(): string[] {
    return [...this.#collectors.keys()];
  }

  collectorOf(recipientUrl: string): Collector | undefined {
    return this.#collectors.get(recipientUrl)?.at(-1);
  }

  /** With those that a newer connection has displaced. */
  allOf(recipientUrl: string): Collector[] {
    return this.#collectors.get(recipientUrl) ?? [];
  }

  attach(recipientUrl: string, collector: Collector): void {
    const earlier = this.#collectors.get(recipientUrl) ?? [];
    earlier.at(-1)?.stop(recipientUrl);
    this.#collectors.set(recipientUrl, [...earlier, collector]);
    collector.start(recipientUrl);
  }

  detach(recipientUrl: string, collector: Collector): void {
    const wasCollecting = this.collectorOf(recipientUrl) === collector;
    const others = this.#collectors.get(recipientUrl)?.filter((each) => each !== collector) ?? [];
    if (others.length > 0) this.#collectors.set(recipientUrl, others);
    else this.#collectors.delete(recipientUrl);
    if (!wasCollecting) return;
    collector.stop(recipientUrl);
    others.at(-1)?.start(recipientUrl);
  }

  wake(address: SessionAddress): void {
    this.collectorOf(recipientOf(address))?.wake(address);
  }
}
