import Denque from 'denque';
import type { Api } from '../../api/commands/contract.ts';
import type { ApiEvent } from '../../api/model/events.ts';
import { Wakeup } from '../../runtime/wakeup.ts';

/** The api's events, for a command that takes them one at a time. */
export class EventQueue {
  readonly #events = new Denque<ApiEvent>();
  readonly #arrival = new Wakeup();

  /** `keep` picks the events that matter, and may trim them. */
  constructor(api: Api, keep: (event: ApiEvent) => ApiEvent | undefined) {
    api.subscribe((event) => {
      const kept = keep(event);
      if (!kept) return;
      this.#events.push(kept);
      this.#arrival.wake();
    });
  }

  /** The next event, or undefined if none comes before `deadline` (of `performance.now`) or `interrupt`. */
  async next(deadline = Infinity): Promise<ApiEvent | undefined> {
    if (this.#events.isEmpty()) await this.#arrival.wait(deadline - performance.now());
    return this.#events.shift();
  }

  interrupt(): void {
    this.#arrival.wake();
  }
}
