/**
 * Runs jobs in order, a few in each turn of the event loop. An idle process turns quickly and is soon
 * through them. A busy one still does about a thousand a second, and has time left for other work.
 */
import Denque from 'denque';

const LEAST_JOBS_PER_TURN = 2;
const JOBS_PER_MS = 1;

export class Pacer {
  readonly #jobs = new Denque<() => void>();

  add(job: () => void): void {
    if (this.#jobs.push(job) === 1) setImmediate(this.#turn, performance.now());
  }

  readonly #turn = (since: number): void => {
    const now = performance.now();
    const count = Math.max(LEAST_JOBS_PER_TURN, Math.floor((now - since) * JOBS_PER_MS));
    const due = Array.from({ length: Math.min(count, this.#jobs.length) }, () =>
      this.#jobs.shift(),
    );
    if (!this.#jobs.isEmpty()) setImmediate(this.#turn, now);
    for (const job of due) job?.();
  };
}
