/** How much of each audience's outbox may have reached someone, and so can't be cancelled. */
import type { Channel } from '../connections/channels/channel.ts';

interface Batch {
  readonly channel: WeakRef<Channel>;
  upTo: number;
  /** By other channels, which may have been cut before the acknowledgment came. */
  readonly earlier: number;
}

export class InFlightRows {
  readonly #latest = new Map<string, Batch>();

  upTo(audience: string): number {
    const { upTo = 0, earlier = 0 } = this.#latest.get(audience) ?? {};
    return Math.max(upTo, earlier);
  }

  add(audience: string, channel: Channel, upTo: number): void {
    const batch = this.#on(audience, channel);
    if (batch) batch.upTo = upTo;
    else
      this.#latest.set(audience, {
        channel: new WeakRef(channel),
        upTo,
        earlier: this.upTo(audience),
      });
  }

  /** What this channel has not had acknowledged is known to have gone nowhere. */
  refused(audience: string, channel: Channel): void {
    const batch = this.#on(audience, channel);
    if (batch) batch.upTo = 0;
  }

  #on(audience: string, channel: Channel): Batch | undefined {
    const batch = this.#latest.get(audience);
    return batch?.channel.deref() === channel ? batch : undefined;
  }
}
