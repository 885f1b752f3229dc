/** How much of each audience's outbox may have reached someone, and so can't be cancelled. */
import type { Line } from '../connections/channels/channel.ts';

interface Departure {
  readonly line: WeakRef<Line>;
  upTo: number;
  /** By other lines, which may have been cut before the acknowledgment came. */
  readonly earlier: number;
}

export class Departures {
  readonly #latest = new Map<string, Departure>();

  upTo(audience: string): number {
    const { upTo = 0, earlier = 0 } = this.#latest.get(audience) ?? {};
    return Math.max(upTo, earlier);
  }

  add(audience: string, line: Line, upTo: number): void {
    const departure = this.#on(audience, line);
    if (departure) departure.upTo = upTo;
    else
      this.#latest.set(audience, { line: new WeakRef(line), upTo, earlier: this.upTo(audience) });
  }

  /** What this line has not had acknowledged is known to have gone nowhere. */
  refused(audience: string, line: Line): void {
    const departure = this.#on(audience, line);
    if (departure) departure.upTo = 0;
  }

  #on(audience: string, line: Line): Departure | undefined {
    const departure = this.#latest.get(audience);
    return departure?.line.deref() === line ? departure : undefined;
  }
}
