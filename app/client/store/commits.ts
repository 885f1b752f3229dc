/** A change that other parts of the client must follow is made as a commit, to which they subscribe. */
import type { ApiEvent } from '../../api/model/events.ts';
import type { Database } from '../../storage/database.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Self } from '../profile/self.ts';
import type { Conversation } from './conversation-rows.ts';

/** A transaction, and what is to follow once it is on disk. */
export interface Change {
  readonly sql: Sql;
  readonly self: Self;
  readonly events: ApiEvent[];
  /** People and groups whose rows have changed. */
  readonly conversations: Conversation[];
  /** Those for whom the outbox has something new. */
  readonly audiences: Set<string>;
  /** Files whose state or transfers have changed. */
  readonly fileIds: Set<string>;
  /** The groups whose log has grown, or that someone wants to join. */
  readonly changedGroups: Set<string>;
  /** The relays that have announced a new address. */
  readonly announcedPins: Set<string>;
  /** The position of the last message that it has stored, and whether it has overwritten any text. */
  readonly messages: { last: number; areErased: boolean };
  readonly afterwards: (() => void)[];
}

/** What a commit has changed. */
export type Committed = Omit<Change, 'sql' | 'self' | 'afterwards'>;

export class Commits {
  readonly #database: Database;
  #self: Self;
  #subscribers: ((committed: Committed) => void)[] = [];

  constructor(database: Database, self: Self) {
    this.#database = database;
    this.#self = self;
  }

  /** For the next client of this profile, which then also hears of what its predecessor had begun. */
  passTo(self: Self): void {
    this.#self = self;
    this.#subscribers = [];
  }

  /** Subscribers are called in the order in which they subscribed, once the change is on disk. */
  readonly subscribe = (subscriber: (committed: Committed) => void): void => {
    this.#subscribers.push(subscriber);
  };

  /** With `erases`, no copy of what was deleted stays in the database's log. */
  readonly commit = async <T>(
    work: (change: Change) => Promise<T>,
    { erases } = { erases: false },
  ): Promise<T> => {
    const committed: Committed = {
      events: [],
      conversations: [],
      audiences: new Set(),
      fileIds: new Set(),
      changedGroups: new Set(),
      announcedPins: new Set(),
      messages: { last: 0, areErased: false },
    };
    const afterwards: Change['afterwards'] = [];
    const result = await this.#database[erases ? 'erasing' : 'transaction']((sql) =>
      work({ ...committed, afterwards, sql, self: this.#self }),
    );
    if (committed.messages.areErased && !erases) await this.#database.eraseLog();
    for (const step of afterwards) step();
    for (const subscriber of this.#subscribers) subscriber(committed);
    return result;
  };
}
