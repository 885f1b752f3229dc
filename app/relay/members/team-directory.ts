/** The cards that members have listed for each other, and who waits to hear of a new one. */
import type { DirectoryMessage } from '../../protocol/extensions/directory.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import type { Store } from '../../storage/store.ts';
import type { Bus } from '../database/bus.ts';
import { currentCard, offerCard } from './cards.ts';
import { listPeers } from '../fanout/peers.ts';
import type { Shortcut } from '../queues/cut-through.ts';

export class TeamDirectory {
  readonly #database: Store;
  readonly #bus: Bus;
  readonly #shortcut: Shortcut | undefined;
  readonly #listeners = new Set<() => void>();

  constructor(database: Store, bus: Bus, shortcut: Shortcut | undefined) {
    this.#database = database;
    this.#bus = bus;
    this.#shortcut = shortcut;
  }

  /** Returns the function that stops listening. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  changed(): void {
    for (const listener of this.#listeners) listener();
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
    const writing = this.#bus.transaction(async (sql, announce) => {
      await offerCard(sql, card, fromDeviceUrl);
      const holding = await currentCard(sql, identityUrl);
      if (holding !== line) return holding;
      await sql.run('DELETE FROM directory WHERE identity_url = ?', identityUrl);
      if (isListed)
        await sql.run(
          'INSERT INTO directory (identity_url, card) VALUES (?, ?)',
          identityUrl,
          line,
        );
      announce({ type: 'card', identityUrl });
      return line;
    });
    this.#shortcut?.closeDuring(writing);
    return writing;
  }

  /** A position past all of ours can mean that this relay was put back to an earlier state, so the client starts again. */
  async pageAfter(position: number, count: number): Promise<DirectoryMessage<'page'>> {
    const { reader } = this.#database;
    const isKnown = await reader.get(
      'SELECT 1 FROM directory WHERE position >= ? LIMIT 1',
      position,
    );
    const after = isKnown ? position : 0;
    const rows = await reader.all<{ position: number; card: string }>(
      'SELECT position, card FROM directory WHERE position > ? ORDER BY position LIMIT ?',
      after,
      count,
    );
    return {
      type: 'page',
      cards: rows.map(({ card }) => card),
      upTo: rows.at(-1)?.position ?? after,
      isLast: rows.length < count,
      peers: (await listPeers(reader)).map(({ pin }) => pin),
    };
  }
}
