/** Reads stored messages, a page at a time, and keeps track of what has been seen. */
import { z } from 'zod';
import type { Input, Output } from '../../api/commands/contract.ts';
import type { Message } from '../../api/model/messages.ts';
import type { ConversationNotice } from '../../api/model/model.ts';
import { Setting } from '../../storage/settings.ts';
import type { SqlValue } from '../../storage/store.ts';
import { choose } from '../store/choices.ts';
import type { ClientContext } from '../store/context.ts';
import { conversationOf } from '../store/conversation-rows.ts';
import { membersOf } from '../store/group-rows.ts';
import { HISTORY_END, HISTORY_PROGRESS } from '../store/history-progress.ts';
import { markedBy } from '../store/message-ids.ts';
import { lastPosition } from '../store/message-rows.ts';
import {
  IS_SHOWN,
  MESSAGE,
  messagesWhere,
  selectMessages,
  WITH_CONTACT,
} from '../store/shown-messages.ts';
import { deleteMessage } from './deletion.ts';
import { markRead } from './reading.ts';

const BOOKMARK = new Setting('inbox bookmark', z.int());

export const PAGE_AFTER = `SELECT ${MESSAGE} FROM ${WITH_CONTACT}
  WHERE messages.contact_id = ? AND position > ? AND ${IS_SHOWN} ORDER BY position LIMIT ?`;

export const PAGE_BEFORE = `SELECT ${MESSAGE} FROM ${WITH_CONTACT}
  WHERE messages.contact_id = ? AND position < ? AND ${IS_SHOWN} ORDER BY position DESC LIMIT ?`;

const IS_MESSAGE = `${IS_SHOWN} AND extras ->> 'passedOnBy' IS NULL`;
const IS_NEWS = `(${IS_MESSAGE} OR text = '' AND extras ->> 'amends' IS NOT NULL AND reply_to IS NOT NULL)`;

export class History {
  readonly #context: ClientContext;

  constructor(context: ClientContext) {
    this.#context = context;
  }

  async page({
    conversation: conversationUrl,
    after,
    before,
    limit,
  }: Input<'messages.page'>): Promise<Message[]> {
    const { reader } = this.#context.database;
    const { id } = await conversationOf(reader, conversationUrl);
    if (after !== undefined) return selectMessages(reader, PAGE_AFTER, id, after, limit);
    return (
      await selectMessages(reader, PAGE_BEFORE, id, before ?? Number.MAX_SAFE_INTEGER, limit)
    ).reverse();
  }

  async find({ conversation, id }: Input<'messages.find'>): Promise<Message[]> {
    const { reader } = this.#context.database;
    const found = await conversationOf(reader, conversation);
    const members = await membersOf(reader, found, true);
    const messages = await messagesWhere(
      reader,
      "messages.contact_id = ? AND direction IN ('in', 'out') AND messages.id IN (SELECT value FROM json_each(?))",
      found.id,
      JSON.stringify([id, ...members.map(({ identityUrl }) => markedBy(identityUrl, id))]),
    );
    return messages.sort((a, b) => a.direction.localeCompare(b.direction));
  }

  async notices({
    conversation,
    after = 0,
    limit,
  }: Input<'notices.page'>): Promise<ConversationNotice[]> {
    const { reader } = this.#context.database;
    return reader.all(
      `SELECT id, ? AS conversation, after_position AS afterPosition, noted_at AS notedAt, text
       FROM notices WHERE contact_id = ? AND id > ? ORDER BY id LIMIT ?`,
      conversation,
      (await conversationOf(reader, conversation)).id,
      after,
      limit,
    );
  }

  async states({
    conversation: conversationUrl,
    ids,
  }: Input<'messages.states'>): Promise<Output<'messages.states'>> {
    const { reader } = this.#context.database;
    return reader.all(
      `SELECT id, state, reason FROM messages
       WHERE contact_id = ? AND direction = 'out' AND id IN (SELECT value FROM json_each(?))`,
      (await conversationOf(reader, conversationUrl)).id,
      JSON.stringify(ids),
    );
  }

  /** The history that a linked device fetches is no news. A message that came late has the position of its arrival here. */
  async incoming({
    after,
    limit,
    withAmendments,
  }: Input<'inbox.page'>): Promise<Output<'inbox.page'>> {
    const { reader } = this.#context.database;
    const start = Math.max(after, (await HISTORY_PROGRESS.read(reader)) ? HISTORY_END : 0);
    // Both queries stop here, or what is stored between them could be passed over.
    const end = await lastPosition(reader);
    const by = (order: string, others: string) =>
      this.#incoming(
        `${order} > ? AND ${order} <= ? AND ${others} ${withAmendments ? IS_NEWS : IS_MESSAGE} ORDER BY ${order} LIMIT ?`,
        ...[start, end, limit],
      );
    const all = [...(await by('position', 'arrival IS NULL AND')), ...(await by('arrival', ''))];
    return all.sort((a, b) => a.position - b.position).slice(0, limit);
  }

  unshownFiles(): Promise<Output<'inbox.files'>> {
    return this.#incoming(
      "file_id IN (SELECT id FROM files WHERE files.state = 'done' AND is_shown = 0 AND NOT is_source) ORDER BY position",
    );
  }

  markFilesShown(ids: string[]): Promise<void> {
    return this.#context.database.transaction((sql) =>
      sql.run(
        'UPDATE files SET is_shown = 1 WHERE id IN (SELECT value FROM json_each(?))',
        JSON.stringify(ids),
      ),
    );
  }

  markRead(input: Input<'messages.markRead'>): Promise<void> {
    return this.#context.commit((change) => markRead(change, input));
  }

  arrange({ conversation, ...wish }: Input<'contacts.arrange'>): Promise<void> {
    return this.#context.commit(async (change) => {
      change.conversations.push(await conversationOf(change.sql, conversation));
      await choose(change, conversation, wish);
    });
  }

  delete(input: Input<'messages.delete'>): Promise<void> {
    return this.#context.commit((change) => deleteMessage(change, input), { erases: true });
  }

  async draft(conversationUrl: string): Promise<string> {
    const row = await this.#context.database.reader.get<{ draft: string }>(
      'SELECT draft FROM contacts WHERE identity_url = ?',
      conversationUrl,
    );
    return row?.draft ?? '';
  }

  async saveDraft({ conversation: conversationUrl, text }: Input<'drafts.set'>): Promise<void> {
    await this.#context.database.transaction((sql) =>
      sql.run(
        "UPDATE contacts SET draft = ? WHERE identity_url = ? AND standing <> 'removed'",
        text,
        conversationUrl,
      ),
    );
    this.#context.contactChanged(conversationUrl);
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

  async #incoming(rest: string, ...values: SqlValue[]): Promise<Output<'inbox.page'>> {
    type Row = Omit<Output<'inbox.page'>[number], 'isUnread' | 'from'> & {
      name: string;
      readPosition: number;
      arrival: number | null;
    };
    const rows = await selectMessages<Row>(
      this.#context.database.reader,
      `SELECT ${MESSAGE}, arrival, name, iif(is_group, name, NULL) AS "group", standing, read_position AS readPosition,
         (SELECT author.identity_url FROM contacts AS author WHERE author.id = author_id) AS authorUrl
       FROM ${WITH_CONTACT} WHERE direction = 'in' AND standing <> 'blocked' AND ${rest}`,
      ...values,
    );
    return rows.map(({ readPosition, arrival, name, ...row }) => ({
      ...row,
      position: arrival ?? row.position,
      from: row.author ?? name,
      isUnread: arrival !== null || row.position > readPosition,
    }));
  }
}
