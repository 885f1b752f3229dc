/** The cards that members have listed for each other, and who waits to hear of a new one. */
import { cardFields, isCopyOf, shortened } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import { MAX_PAGE_BYTES } from '../../protocol/extensions/directory.ts';
import type { DirectoryMessage } from '../../protocol/extensions/directory.ts';
import type { Queries } from '../../storage/store.ts';
import { currentCard, offerCard } from './cards.ts';
import { openGroupsIn, takeOffers } from './open-groups.ts';
import { changeTeam } from './statement-rows.ts';
import type { TeamStore } from './statement-rows.ts';

export interface DirectoryParts {
  readonly store: TeamStore;
  /** The relays to which ours passes fanout on. Each page names them. */
  readonly peers: () => Promise<RelayEndpoint[]>;
  /** Called as a card starts to be written. */
  readonly onCardWrite: (writing: Promise<unknown>) => void;
}

const isInDirectory = async (sql: Queries, identityUrl: string): Promise<boolean> =>
  (await sql.get('SELECT 1 FROM directory WHERE identity_url = ?', identityUrl)) !== undefined;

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
    return currentCard(this.#parts.store.database.reader, identityUrl);
  }

  /** Gives the card that holds afterwards. Clients repeat this at every connection, which should cost no write. */
  async set(card: Card, isListed: boolean, fromDeviceUrl: string): Promise<string | undefined> {
    const { identityUrl } = card;
    const stored = await this.cardOf(identityUrl);
    const wasListed = await isInDirectory(this.#parts.store.database.reader, identityUrl);
    // A device that runs Furrow 0.1 offers the card that holds without its extension.
    const isKnown = stored !== undefined && isCopyOf(stored, card.line);
    if (isKnown && wasListed === isListed) return stored;
    const writing = changeTeam(this.#parts.store, async (change) => {
      const { sql, publish } = change;
      await offerCard(change, card, fromDeviceUrl);
      const holding = await currentCard(sql, identityUrl);
      const isTaken =
        holding !== undefined && withoutExtension(holding) === withoutExtension(card.line);
      if (!isTaken || (await isInDirectory(sql, identityUrl)) === isListed) return holding;
      await (isListed
        ? sql.run('INSERT INTO directory (identity_url, card) VALUES (?, ?)', identityUrl, holding)
        : sql.run('DELETE FROM directory WHERE identity_url = ?', identityUrl));
      publish({ type: 'card', identityUrl });
      return holding;
    });
    this.#parts.onCardWrite(writing);
    return writing;
  }

  offerGroups(identityUrl: string, { groups }: DirectoryMessage<'offerGroups'>): Promise<void> {
    return takeOffers(this.#parts.store.database, identityUrl, groups);
  }

  async openGroups(): Promise<DirectoryMessage<'groups'>> {
    return { type: 'groups', groups: await openGroupsIn(this.#parts.store.database.reader) };
  }

  /** A position past all of ours can mean that this relay was put back to an earlier state, so the client starts again. */
  async pageAfter(position: number, count: number): Promise<DirectoryMessage<'page'>> {
    const { reader } = this.#parts.store.database;
    const isKnown = await reader.get(
      'SELECT 1 FROM directory WHERE position >= ? LIMIT 1',
      position,
    );
    const after = isKnown ? position : 0;
    const found = await reader.all<{ position: number; card: string }>(
      'SELECT position, card FROM directory WHERE position > ? ORDER BY position LIMIT ?',
      after,
      count,
    );
    let bytes = 0;
    const rows = found.filter(
      ({ card }) => (bytes += card.length + shortened(card).length) <= MAX_PAGE_BYTES,
    );
    const longCards = rows.flatMap(({ card }) => cardFields(card).longCard ?? []);
    const peers = await this.#parts.peers();
    const peerHosts = Object.fromEntries(peers.map(({ pin, host }) => [pin, host]));
    return {
      type: 'page',
      cards: rows.map(({ card }) => shortened(card)),
      ...(longCards.length > 0 && { longCards }),
      upTo: rows.at(-1)?.position ?? after,
      isLast: rows.length < count && rows.length === found.length,
      peers: peers.map(({ pin }) => pin),
      ...(peers.length > 0 && { peerHosts }),
    };
  }
}
