/**
 * A bound on how much of something one peer may make us hold. Several allowances can draw on one
 * pool, which bounds them together.
 */
export class Allowance {
  readonly #limit: number;
  #pool: Allowance | undefined;
  #held = 0;

  constructor(limit: number, pool?: Allowance) {
    this.#limit = limit;
    this.#pool = pool;
  }

  /** Takes all of `amount`, or nothing. */
  take(amount: number): boolean {
    if (this.#held + amount > this.#limit) return false;
    if (this.#pool && !this.#pool.take(amount)) return false;
    this.#held += amount;
    return true;
  }

  release(amount: number): void {
    this.#held -= amount;
    this.#pool?.release(amount);
  }

  /** Gives the pool back all that it lent, and goes on under this allowance's own limit alone. */
  leavePool(): void {
    this.#pool?.release(this.#held);
    this.#pool = undefined;
  }
}
