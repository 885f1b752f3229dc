/**
 * Lets many writes share one sync to disk. Whatever is added while a batch is being committed forms
 * the next, so batches grow with the load and nothing waits on a timer.
 */
export class GroupCommit<Item, Result = void> {
  readonly #commit: (items: Item[]) => Promise<Result>;
  #open: { items: Item[]; result: Promise<Result> } | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #unfinished = 0;

  /** `commit` is called with one batch at a time, in order. */
  constructor(commit: (items: Item[]) => Promise<Result>) {
    this.#commit = commit;
  }

  get isIdle(): boolean {
    return this.#unfinished === 0;
  }

  /** Gives the result of the whole batch that the item joined. */
  add(item: Item): Promise<Result> {
    this.#open ??= this.#openBatch();
    this.#open.items.push(item);
    return this.#open.result;
  }

  /** Waits for all that has been added so far, whether it succeeds or not. */
  async settled(): Promise<void> {
    await this.#last;
  }

  #openBatch(): { items: Item[]; result: Promise<Result> } {
    const items: Item[] = [];
    const result = this.#last.then(() => {
      this.#open = undefined;
      return this.#commit(items);
    });
    this.#unfinished += 1;
    this.#last = Promise.allSettled([result]).then(() => (this.#unfinished -= 1));
    return { items, result };
  }
}
