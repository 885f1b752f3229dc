/** Reads stored messages, a page at a time, and keeps track of what has been seen. */
import { z } from 'zod';
import type { Input, Output } from '../api/contract.ts';
import type { Message } from '../api/model.ts';
import { Setting } from '../storage/settings.ts';
import { personOf } from './contact-rows.ts';
import type { ClientContext } from './context.ts';
import { lastPosition, MESSAGE } from './message-rows.ts';

const BOOKMARK = new Setting('inbox bookmark', z.int());

const WITH_CONTACT = 'messages CROSS JOIN contacts ON contacts.id = messages.contact_id';

export const PAGE_AFTER = `SELECT ${MESSAGE} FROM ${WITH_CONTACT}
  WHERE contact_id = ? AND position > ? ORDER BY position LIMIT ?`;

export const PAGE_BEFORE = `SELECT ${MESSAGE} FROM ${WITH_CONTACT}
  WHERE contact_id = ? AND position < ? ORDER BY position DESC LIMIT ?`;

export class History {
  readonly #context: ClientContext;

  constructor(context: ClientContext) {
    this.#context = context;
  }

  async page({ conversation, after, before, limit }: Input<'messages.page'>): Promise<Message[]> {
    const { reader } = this.#context.database;
    const { id } = await personOf(reader, conversation);
    if (after !== undefined) return reader.all<Message>(PAGE_AFTER, id, after, limit);
    return (
      await reader.all<Message>(PAGE_BEFORE, id, before ?? Number.MAX_SAFE_INTEGER, limit)
    ).reverse();
  }

  async states({
    conversation,
    ids,
  }: Input<'messages.states'>): Promise<Output<'messages.states'>> {
    const { reader } = this.#context.database;
    return reader.all(
      `SELECT id, state, reason FROM messages
       WHERE contact_id = ? AND direction = 'out' AND id IN (SELECT value FROM json_each(?))`,
      (await personOf(reader, conversation)).id,
      JSON.stringify(ids),
    );
  }

  waiting(limit: number): Promise<Message[]> {
    return this.#context.database.reader.all<Message>(
      `SELECT ${MESSAGE} FROM ${WITH_CONTACT} WHERE messages.position IN (
         SELECT message_position FROM outbox WHERE message_position > 0 ORDER BY message_position LIMIT ?
       ) ORDER BY messages.position`,
      limit,
    );
  }

  async incoming({ after, limit }: Input<'inbox.page'>): Promise<Output<'inbox.page'>> {
    type Row = Omit<Output<'inbox.page'>[number], 'isUnread'> & { readPosition: number };
    const rows = await this.#context.database.reader.all<Row>(
      `SELECT ${MESSAGE}, name AS "from", standing, read_position AS readPosition FROM ${WITH_CONTACT}
       WHERE position > ? AND direction = 'in' AND standing <> 'blocked' ORDER BY position LIMIT ?`,
      after,
      limit,
    );
    return rows.map(({ readPosition, ...row }) => ({
      ...row,
      isUnread: row.position > readPosition,
    }));
  }

  async markRead({ conversation, upTo }: Input<'messages.markRead'>): Promise<void> {
    await this.#context.database.transaction((sql) =>
      sql.run(
        `UPDATE contacts SET read_position = ?2, unread = (
           SELECT count(*) FROM messages INDEXED BY messages_in_conversation
           WHERE contact_id = contacts.id AND position > ?2 AND direction = 'in'
         ) WHERE identity_url = ?1 AND read_position < ?2`,
        conversation,
        upTo,
      ),
    );
    this.#context.contactChanged(conversation);
  }

  async bookmark(): Promise<Output<'inbox.bookmark'>> {
    const { reader } = this.#context.database;
    return { position: (await BOOKMARK.read(reader)) ?? 0, end: await lastPosition(reader) };
  }

  setBookmark(position: number): Promise<void> {
    return this.#context.database.transaction(async (sql) => {
      if (position > ((await BOOKMARK.read(sql)) ?? 0)) await BOOKMARK.write(sql, position);
    });
  }
}
