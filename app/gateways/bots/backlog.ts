/** Walks the profile's inbox for a bot, so that what came while it was away is passed too. */
import { z } from 'zod';
import type { Api, Output } from '../../api/commands/contract.ts';
import type { Database } from '../../storage/database.ts';
import { Setting } from '../../storage/settings.ts';

const PAGE_SIZE = 100;

/** Where the next walk starts, and the position up to which only unread messages are passed. */
const PLACE = new Setting('bot position', z.object({ after: z.int(), seen: z.int() }));

export type Incoming = Output<'inbox.page'>[number];

export class Backlog {
  readonly #api: Api;
  readonly #state: Database;
  #place: { after: number; seen: number } | undefined;
  /** The conversations that wait to be accepted, each with the position before its first message. */
  readonly #held = new Map<string, number>();

  constructor(api: Api, state: Database) {
    this.#api = api;
    this.#state = state;
  }

  /** Goes back for what was held in this conversation, and says whether there is any. */
  release(conversation: string): boolean {
    const after = this.#held.get(conversation);
    if (after !== undefined && this.#place) this.#place.after = Math.min(this.#place.after, after);
    return this.#held.delete(conversation);
  }

  /** Says whether there may be more. */
  async passPage(pass: (message: Incoming) => Promise<void>): Promise<boolean> {
    const place = (this.#place ??= (await PLACE.read(this.#state.reader)) ?? {
      after: 0,
      seen: (await this.#api.call('inbox.bookmark')).end,
    });
    const page = await this.#api.call('inbox.page', { after: place.after, limit: PAGE_SIZE });
    try {
      for (const message of page) {
        const { conversation, standing, position, isUnread } = message;
        if (standing === 'request' && !this.#held.has(conversation))
          this.#held.set(conversation, place.after);
        if (standing === 'contact' && this.release(conversation)) break;
        if (standing === 'contact' && (isUnread || position > place.seen)) await pass(message);
        place.after = position;
        place.seen = Math.max(place.seen, position);
      }
    } finally {
      const after = Math.min(place.after, ...this.#held.values());
      await this.#state.transaction((sql) => PLACE.write(sql, { ...place, after }));
    }
    return page.length > 0;
  }
}
