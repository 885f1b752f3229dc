/** Lets one loop sleep until something has changed. */
export class Wakeup {
  #wake: (() => void) | undefined;

  /** Resolves at the next `wake`, or after `ms`. */
  async wait(ms = Infinity): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      if (ms < Infinity) timer = setTimeout(resolve, Math.max(0, Math.ceil(ms)));
    });
    clearTimeout(timer);
  }

  readonly wake = (): void => {
    this.#wake?.();
  };
}
