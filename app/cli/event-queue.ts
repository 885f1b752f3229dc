import Denque from 'denque';
import type { Api, ApiEvent } from '../api/contract.ts';

/** The api's events, for a command that takes them one at a time. */
export class EventQueue {
  readonly #events = new Denque<ApiEvent>();
  #wake: (() => void) | undefined;

  /** `keep` picks the events that matter, and may trim them. */
  constructor(api: Api, keep: (event: ApiEvent) => ApiEvent | undefined) {
    api.subscribe((event) => {
      const kept = keep(event);
      if (!kept) return;
      this.#events.push(kept);
      this.#wake?.();
    });
  }

  /** The next event, or undefined if none comes before `deadline` (of `performance.now`) or `interrupt`. */
  async next(deadline = Infinity): Promise<ApiEvent | undefined> {
    if (this.#events.isEmpty()) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        if (deadline < Infinity)
          timer = setTimeout(resolve, Math.max(0, Math.ceil(deadline - performance.now())));
      });
      clearTimeout(timer);
    }
    return this.#events.shift();
  }

  interrupt(): void {
    this.#wake?.();
  }
}
