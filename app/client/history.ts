/** Reads stored messages, a page at a time, and keeps track of what has been seen. */
import { z } from 'zod';
import type { Input, Output } from '../api/contract.ts';
import type { Message } from '../api/model.ts';
import { Setting } from '../storage/settings.ts';
import type { Sql } from '../storage/sql.ts';
import { personOf } from './contact-rows.ts';
import type { Person } from './contact-rows.ts';
import type { ClientContext } from './context.ts';
import { deleteMessage } from './deletion.ts';
import { lastPosition, MESSAGE, selectMessages, WITH_CONTACT } from './message-rows.ts';
import { queueReceipts } from './outbox-rows.ts';
import { readPreferences } from './preferences.ts';

const BOOKMARK = new Setting('inbox bookmark', z.int());

export const PAGE_AFTER = `SELECT ${MESSAGE} FROM ${WITH_CONTACT}
  WHERE messages.contact_id = ? AND position > ? ORDER BY position LIMIT ?`;

export const PAGE_BEFORE = `SELECT ${MESSAGE} FROM ${WITH_CONTACT}
  WHERE messages.contact_id = ? AND position < ? ORDER BY position DESC LIMIT ?`;

export class History {
  readonly #context: ClientContext;
  readonly #flushOutbox: (person: Person) => void;

  constructor(context: ClientContext, flushOutbox: (person: Person) => void) {
    this.#context = context;
    this.#flushOutbox = flushOutbox;
  }

  async page({ conversation, after, before, limit }: Input<'messages.page'>): Promise<Message[]> {
    const { reader } = this.#context.database;
    const { id } = await personOf(reader, conversation);
    if (after !== undefined) return selectMessages(reader, PAGE_AFTER, id, after, limit);
    return (
      await selectMessages(reader, PAGE_BEFORE, id, before ?? Number.MAX_SAFE_INTEGER, limit)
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

  async incoming({ after, limit }: Input<'inbox.page'>): Promise<Output<'inbox.page'>> {
    type Row = Omit<Output<'inbox.page'>[number], 'isUnread'> & { readPosition: number };
    const rows = await selectMessages<Row>(
      this.#context.database.reader,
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

  /** Nobody gets a read receipt before they are accepted, or while we appear offline. */
  async markRead({ conversation, upTo }: Input<'messages.markRead'>): Promise<void> {
    const person = await this.#context.database.transaction(async (sql) => {
      const sender = await personOf(sql, conversation);
      const { sendsReadReceipts, availability } = await readPreferences(sql);
      if (sender.standing === 'contact' && sendsReadReceipts && availability !== 'invisible') {
        const read = await sql.all<{ id: string }>(
          `SELECT id FROM messages INDEXED BY messages_in_conversation
           WHERE contact_id = ?1 AND direction = 'in' AND position <= ?2
             AND position > (SELECT read_position FROM contacts WHERE id = ?1)`,
          sender.id,
          upTo,
        );
        await queueReceipts(
          sql,
          sender,
          'read',
          read.map(({ id }) => id),
        );
      }
      await sql.run(
        `UPDATE contacts SET read_position = ?2, unread = (
           SELECT count(*) FROM messages INDEXED BY messages_in_conversation
           WHERE contact_id = ?1 AND position > ?2 AND direction = 'in'
         ) WHERE id = ?1 AND read_position < ?2`,
        sender.id,
        Math.min(upTo, await lastPosition(sql)),
      );
      return sender;
    });
    this.#context.contactChanged(conversation);
    this.#flushOutbox(person);
  }

  async delete(
    { conversation, position }: Input<'messages.delete'>,
    check?: (sql: Sql) => Promise<void>,
  ): Promise<void> {
    await this.#context.database.erasing(async (sql) => {
      await check?.(sql);
      await deleteMessage(sql, await personOf(sql, conversation), position);
    });
    this.#context.emit({ type: 'deleted', conversation, position });
    this.#context.contactChanged(conversation);
  }

  async draft(conversation: string): Promise<string> {
    const row = await this.#context.database.reader.get<{ draft: string }>(
      'SELECT draft FROM contacts WHERE identity_url = ?',
      conversation,
    );
    return row?.draft ?? '';
  }

  async saveDraft({ conversation, text }: Input<'drafts.set'>): Promise<void> {
    await this.#context.database.transaction((sql) =>
      sql.run(
        "UPDATE contacts SET draft = ? WHERE identity_url = ? AND standing <> 'removed'",
        text,
        conversation,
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
