/** The cards that members have listed for each other, and who waits to hear of a new one. */
import { CARDS_PER_PAGE } from '../protocol/directory.ts';
import type { DirectoryMessage } from '../protocol/directory.ts';
import type { Card } from '../protocol/envelope/card.ts';
import type { Database } from '../storage/database.ts';
import { currentCard, offerCard } from './cards.ts';
import { listPeers } from './peers.ts';

export class TeamDirectory {
  readonly #database: Database;
  readonly #listeners = new Set<() => void>();

  constructor(database: Database) {
    this.#database = database;
  }

  /** Returns the function that stops listening. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  cardOf(identityUrl: string): Promise<string | undefined> {
    return currentCard(this.#database.reader, identityUrl);
  }

  /** Gives the card that holds afterwards. Clients repeat this at every connection, which should cost no write. */
  async set(card: Card, isListed: boolean, fromDeviceUrl: string): Promise<string | undefined> {
    const { identityUrl, line } = card;
    const listed = await this.#database.reader.get<{ card: string }>(
      'SELECT card FROM directory WHERE identity_url = ?',
      identityUrl,
    );
    const isSame =
      listed?.card === (isListed ? line : undefined) && (await this.cardOf(identityUrl)) === line;
    if (isSame) return line;
    const current = await this.#database.transaction(async (sql) => {
      await offerCard(sql, card, fromDeviceUrl);
      const holding = await currentCard(sql, identityUrl);
      if (holding !== line) return holding;
      await (isListed
        ? sql.run(
            'INSERT OR REPLACE INTO directory (identity_url, card) VALUES (?, ?)',
            identityUrl,
            line,
          )
        : sql.run('DELETE FROM directory WHERE identity_url = ?', identityUrl));
      return line;
    });
    for (const listener of this.#listeners) listener();
    return current;
  }

  /** A position that we never gave out means that this relay was restored, so the client starts again. */
  async pageAfter(position: number): Promise<DirectoryMessage<'page'>> {
    const { reader } = this.#database;
    const isKnown = await reader.get(
      "SELECT 1 FROM sqlite_sequence WHERE name = 'directory' AND seq >= ?",
      position,
    );
    const after = isKnown ? position : 0;
    const rows = await reader.all<{ position: number; card: string }>(
      'SELECT position, card FROM directory WHERE position > ? ORDER BY position LIMIT ?',
      after,
      CARDS_PER_PAGE,
    );
    return {
      type: 'page',
      cards: rows.map(({ card }) => card),
      upTo: rows.at(-1)?.position ?? after,
      isLast: rows.length < CARDS_PER_PAGE,
      peers: (await listPeers(reader)).map(({ pin }) => pin),
    };
  }
}
