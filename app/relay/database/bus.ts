/** How the processes of one relay tell each other what has changed. Each gets its own events too. */
import { unwatchFile, watchFile } from 'node:fs';
import { utimes } from 'node:fs/promises';
import { join } from 'node:path';
import type { Presence } from '../../protocol/presence/messages.ts';
import type { SessionAddress } from '../../protocol/sstp/events.ts';
import { ensurePrivateFile } from '../../storage/private-files.ts';
import type { Queries, Store } from '../../storage/store.ts';

/** The nodes of a cluster send these to each other, so no name may change. Payloads are in base64. */
export type BusEvent =
  | { readonly type: 'stored'; readonly addresses: SessionAddress[] }
  | { readonly type: 'card'; readonly identityUrl: string }
  | { readonly type: 'rules' }
  | { readonly type: 'statements' }
  | { readonly type: 'run'; readonly deviceUrl: string; readonly run: string }
  | { readonly type: 'presence'; readonly deviceUrl: string; readonly presence: Presence | null }
  | { readonly type: 'signal'; readonly identityUrl: string; readonly payload: string }
  | { readonly type: 'knock' | 'heard' | 'answer'; readonly payload: string };

export type Publish = (event: BusEvent) => void;

export interface BusListener {
  onEvent(event: BusEvent): Promise<void>;
  /** Events may have been missed. What comes meanwhile is handled afterwards. */
  catchUp(): Promise<void>;
  /** The database has failed over, and may have lost its last commits. `catchUp` follows. */
  onFailover(): Promise<void>;
  /** Called at each failure to listen or to catch up. */
  onError(error: unknown): void;
}

export interface Bus {
  /** What `work` publishes is delivered if, and after, it has been committed. */
  transaction<T>(work: (sql: Queries, publish: Publish) => Promise<T>): Promise<T>;
  /** For what matters only now, and may be lost. */
  publishTransient(event: BusEvent): void;
  /** Gives the function that stops listening. */
  listen(listener: BusListener): Promise<() => Promise<void>>;
}

const LOOK_EVERY_MS = 100;

/** For a folder, which one process serves. The others only change its rules, and then touch a file. */
export class FolderBus implements Bus {
  readonly #store: Store;
  readonly #changeMarker: string;
  #listener: BusListener | undefined;

  constructor(store: Store, folder: string) {
    this.#store = store;
    this.#changeMarker = join(folder, 'rules.changed');
  }

  async transaction<T>(work: (sql: Queries, publish: Publish) => Promise<T>): Promise<T> {
    const published: BusEvent[] = [];
    const result = await this.#store.transaction((sql) =>
      work(sql, (event) => published.push(event)),
    );
    for (const event of published) this.publishTransient(event);
    // There is no such file until the folder has been served.
    if (!this.#listener)
      await Promise.allSettled([utimes(this.#changeMarker, new Date(), new Date())]);
    return result;
  }

  publishTransient(event: BusEvent): void {
    const listener = this.#listener;
    listener?.onEvent(event).catch((error: unknown) => listener.onError(error));
  }

  async listen(listener: BusListener): Promise<() => Promise<void>> {
    const reloadRules = (): void => this.publishTransient({ type: 'rules' });
    await ensurePrivateFile(this.#changeMarker);
    watchFile(this.#changeMarker, { interval: LOOK_EVERY_MS, persistent: false }, reloadRules);
    this.#listener = listener;
    await listener.catchUp();
    return () => {
      this.#listener = undefined;
      unwatchFile(this.#changeMarker, reloadRules);
      return Promise.resolve();
    };
  }
}
