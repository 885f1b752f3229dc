/** Counts events by key, in a window that starts with the key's first. */
const MAX_KEYS = 10_000;

export class RateLimit {
  readonly #most: number;
  readonly #windowMs: number;
  /** Oldest first. */
  readonly #windows = new Map<string, { count: number; until: number }>();

  constructor(most: number, windowMs: number) {
    this.#most = most;
    this.#windowMs = windowMs;
  }

  /** False once the key has had its share. With too many keys, the oldest is forgotten. */
  take(key: string): boolean {
    const now = performance.now();
    for (const [each, { until }] of this.#windows) {
      if (until > now && this.#windows.size <= MAX_KEYS) break;
      this.#windows.delete(each);
    }
    const window = this.#windows.get(key) ?? { count: 0, until: now + this.#windowMs };
    if (window.count >= this.#most) return false;
    window.count += 1;
    this.#windows.set(key, window);
    return true;
  }

  giveBack(key: string): void {
    const window = this.#windows.get(key);
    if (window && --window.count === 0) this.#windows.delete(key);
  }
}
