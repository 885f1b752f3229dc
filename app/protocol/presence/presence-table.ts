/** Who is online on a presence server, and who wants to know (MS-GRVWDPP 3.4.1). */
import type { GuardedPresence } from './privacy.ts';

export interface Watcher {
  changed(deviceUrl: string, presence: GuardedPresence, before?: GuardedPresence): void;
}

export class PresenceTable {
  readonly #published = new Map<string, { presence: GuardedPresence; publisher: object }>();
  readonly #watchers = new Map<string, Set<Watcher>>();

  get deviceUrls(): string[] {
    return [...this.#published.keys()];
  }

  /** Undefined unless the device has a session open and has published on it. */
  presenceOf(deviceUrl: string): GuardedPresence | undefined {
    return this.#published.get(deviceUrl)?.presence;
  }

  publish(deviceUrl: string, presence: GuardedPresence, publisher: object): void {
    const before = this.presenceOf(deviceUrl);
    this.#published.set(deviceUrl, { presence, publisher });
    this.#announce(deviceUrl, presence, before);
  }

  /** Only the latest publisher counts, since a device's old connection can outlive its new one's start. */
  withdraw(deviceUrl: string, publisher: object): void {
    const entry = this.#published.get(deviceUrl);
    if (entry?.publisher !== publisher) return;
    this.#published.delete(deviceUrl);
    const { presence } = entry;
    if (presence.online) this.#announce(deviceUrl, { ...presence, online: false }, presence);
  }

  watch(deviceUrl: string, watcher: Watcher): void {
    const watchers = this.#watchers.get(deviceUrl) ?? new Set();
    this.#watchers.set(deviceUrl, watchers.add(watcher));
  }

  unwatch(deviceUrl: string, watcher: Watcher): void {
    const watchers = this.#watchers.get(deviceUrl);
    watchers?.delete(watcher);
    if (watchers?.size === 0) this.#watchers.delete(deviceUrl);
  }

  #announce(deviceUrl: string, presence: GuardedPresence, before?: GuardedPresence): void {
    for (const watcher of this.#watchers.get(deviceUrl) ?? [])
      watcher.changed(deviceUrl, presence, before);
  }
}
