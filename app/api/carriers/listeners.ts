import type { ApiEvent, Listener } from '../model/events.ts';

export class Listeners {
  readonly #listeners = new Set<Listener>();

  readonly subscribe = (listener: Listener): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  readonly emit = (event: ApiEvent): void => {
    for (const listener of this.#listeners) listener(event);
  };
}
