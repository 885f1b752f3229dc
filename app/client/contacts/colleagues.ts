/** Makes contacts of the cards in the team directory. */
import { z } from 'zod';
import { parseCard } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import type { DirectoryMessage } from '../../protocol/extensions/directory.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import { Setting } from '../../storage/settings.ts';
import type { Sql } from '../../storage/sql.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { DirectoryStore } from '../connections/relays/directory-client.ts';
import { areAlike } from '../profile/names.ts';
import { mergeInto, newerCard } from '../store/cards.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { findPerson } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import { isNameTaken, savePerson } from '../store/people.ts';

const POSITION = new Setting('directory position', z.int());

/** For the directory of another relay. */
export const resetDirectory = (sql: Sql): Promise<void> => POSITION.write(sql, 0);

export class Colleagues implements DirectoryStore {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;

  constructor(context: ClientContext, channels: OpenChannels) {
    this.#context = context;
    this.#channels = channels;
  }

  async position(): Promise<number> {
    return (await POSITION.read(this.#context.database.reader)) ?? 0;
  }

  /** The relay isn't trusted: each card must bear its owner's signature. */
  async take({
    cards: lines,
    longCards = [],
    upTo,
    peers,
    peerHosts = {},
  }: DirectoryMessage<'page'>): Promise<void> {
    const { self } = this.#context;
    this.#channels.peers = peers;
    this.#channels.peerHosts = peerHosts;
    if (lines.length === 0 && upTo === (await this.position())) return;
    // A card that was shortened has no log, so the whole one goes first.
    const cards = [...longCards, ...lines]
      .flatMap((line) => unlessMalformed(() => parseCard(line)) ?? [])
      .filter(
        (card) => card.identityUrl !== self.identity.url && card.relay.pin === self.card.relay.pin,
      );
    await this.#context.commit(async (change) => {
      for (const card of cards) change.conversations.push(await saveColleague(change, card));
      await change.sql.run(
        'UPDATE contacts SET directory_pin = ? WHERE identity_url IN (SELECT value FROM json_each(?))',
        self.card.relay.pin,
        JSON.stringify(cards.map(({ identityUrl }) => identityUrl)),
      );
      await POSITION.write(change.sql, upTo);
    });
  }
}

/** A new key under a known name waits for the user. Whoever was blocked or removed stays so. */
async function saveColleague(change: Change, card: Card): Promise<Person> {
  const { sql, self } = change;
  const found = await findPerson(sql, card.identityUrl);
  const known = found && (await mergeInto(change, found, card, true));
  if (known && known.standing !== 'request' && !known.isUnmet) return known;
  const isNamesake = areAlike(card.name, self.card.name) || (await isNameTaken(sql, card));
  const newest = newerCard(known, card);
  const isTrusted = !isNamesake && newest.relay.pin === card.relay.pin;
  return savePerson(change, newest, isTrusted ? 'contact' : 'request', isNamesake);
}
