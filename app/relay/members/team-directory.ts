/** The cards that members have listed for each other, and who waits to hear of a new one. */
import type { Card } from '../../protocol/envelope/card.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import type { DirectoryMessage } from '../../protocol/extensions/directory.ts';
import type { Store } from '../../storage/store.ts';
import type { Bus } from '../database/bus.ts';
import { currentCard, offerCard } from './cards.ts';

export interface DirectoryParts {
  readonly database: Store;
  readonly bus: Bus;
  /** The relays to which ours passes fanout on. Each page names them. */
  readonly peers: () => Promise<RelayEndpoint[]>;
  /** Called as a card starts to be written. */
  readonly onCardWrite: (writing: Promise<unknown>) => void;
}

export class TeamDirectory {
  readonly #parts: DirectoryParts;
  readonly #listeners = new Set<() => void>();

  constructor(parts: DirectoryParts) {
    this.#parts = parts;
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
    return currentCard(this.#parts.database.reader, identityUrl);
  }

  /** Gives the card that holds afterwards. Clients repeat this at every connection, which should cost no write. */
  async set(card: Card, isListed: boolean, fromDeviceUrl: string): Promise<string | undefined> {
    const { identityUrl } = card;
    const stored = await this.cardOf(identityUrl);
    // A device that runs Furrow 0.1 offers the card that holds without its extension.
    const line =
      stored !== undefined && withoutExtension(stored) === card.line ? stored : card.line;
    const listed = await this.#parts.database.reader.get<{ card: string }>(
      'SELECT card FROM directory WHERE identity_url = ?',
      identityUrl,
    );
    const isSame = listed?.card === (isListed ? line : undefined) && stored === line;
    if (isSame) return line;
    const writing = this.#parts.bus.transaction(async (sql, publish) => {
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
      publish({ type: 'card', identityUrl });
      return line;
    });
    this.#parts.onCardWrite(writing);
    return writing;
  }

  /** A position past all of ours can mean that this relay was put back to an earlier state, so the client starts again. */
  async pageAfter(position: number, count: number): Promise<DirectoryMessage<'page'>> {
    const { reader } = this.#parts.database;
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
      peers: (await this.#parts.peers()).map(({ pin }) => pin),
    };
  }
}
