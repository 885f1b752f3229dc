/** How the processes of one relay tell each other what has changed. Each hears its own news too. */
import { unwatchFile, watchFile } from 'node:fs';
import { utimes } from 'node:fs/promises';
import { join } from 'node:path';
import type { Presence } from '../../protocol/presence/messages.ts';
import type { SessionAddress } from '../../protocol/sstp/events.ts';
import { ensurePrivateFile } from '../../storage/private-files.ts';
import type { Queries, Store } from '../../storage/store.ts';

/** Payloads are in base64. */
export type News =
  | { readonly type: 'stored'; readonly addresses: SessionAddress[] }
  | { readonly type: 'card'; readonly identityUrl: string }
  | { readonly type: 'rules' }
  | { readonly type: 'presence'; readonly deviceUrl: string; readonly presence: Presence | null }
  | { readonly type: 'signal'; readonly identityUrl: string; readonly payload: string }
  | { readonly type: 'knock' | 'heard' | 'answer'; readonly payload: string };

export type Announce = (news: News) => void;

export interface Hearer {
  hear(news: News): Promise<void>;
  /** News may have been missed. What comes meanwhile is heard afterwards. */
  catchUp(): Promise<void>;
  /** Called at each failure to hear or to catch up. */
  troubled(error: unknown): void;
}

export interface Bus {
  /** What `work` announces is heard if, and after, it has been committed. */
  transaction<T>(work: (sql: Queries, announce: Announce) => Promise<T>): Promise<T>;
  /** For what matters only now, and may be lost. */
  whisper(news: News): void;
  /** Gives the function that stops listening. */
  listen(hearer: Hearer): Promise<() => Promise<void>>;
}

const LOOK_EVERY_MS = 100;

/** For a folder, which one process serves. The others only change its rules, and then touch a file. */
export class FolderBus implements Bus {
  readonly #store: Store;
  readonly #bell: string;
  #hearer: Hearer | undefined;

  constructor(store: Store, directory: string) {
    this.#store = store;
    this.#bell = join(directory, 'rules.changed');
  }

  async transaction<T>(work: (sql: Queries, announce: Announce) => Promise<T>): Promise<T> {
    const announced: News[] = [];
    const result = await this.#store.transaction((sql) =>
      work(sql, (news) => announced.push(news)),
    );
    for (const news of announced) this.whisper(news);
    // There is no such file until the folder has been served.
    if (!this.#hearer) await Promise.allSettled([utimes(this.#bell, new Date(), new Date())]);
    return result;
  }

  whisper(news: News): void {
    const hearer = this.#hearer;
    hearer?.hear(news).catch((error: unknown) => hearer.troubled(error));
  }

  async listen(hearer: Hearer): Promise<() => Promise<void>> {
    const ring = (): void => this.whisper({ type: 'rules' });
    await ensurePrivateFile(this.#bell);
    watchFile(this.#bell, { interval: LOOK_EVERY_MS, persistent: false }, ring);
    this.#hearer = hearer;
    await hearer.catchUp();
    return () => {
      this.#hearer = undefined;
      unwatchFile(this.#bell, ring);
      return Promise.resolve();
    };
  }
}
