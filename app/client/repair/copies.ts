/** Stored messages on their way from one of the user's devices to another. */
import { parseCard, shortened } from '../../protocol/envelope/card.ts';
import { MAX_REPAIR_ENTRIES } from '../../protocol/envelope/content.ts';
import type { Content, Copy } from '../../protocol/envelope/content.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Sql } from '../../storage/sql.ts';
import type { SqlValue } from '../../storage/store.ts';
import { saveOffer } from '../files/offers.ts';
import type { Change } from '../store/commits.ts';
import { findConversation, findPerson } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { SELF_ID, TEXT_BYTES, unseen } from '../store/message-rows.ts';
import { insertMessages } from '../store/new-messages.ts';
import type { PlacedMessage } from '../store/new-messages.ts';
import { saveUnmet } from '../store/people.ts';

/** Of one letter's messages, as JSON. Their authors' cards come on top. */
const MAX_PAGE_BYTES = 512 * 1024;

export type Copies = Pick<Content<'copies'>, 'messages' | 'cards'>;

const COPY = `json_patch('{}', json_object(
  'conversation', identity_url, 'id', messages.id, 'direction', direction, 'sentAt', sent_at, 'text', text,
  'author', (SELECT identity_url FROM contacts AS author WHERE author.id = author_id),
  'replyTo', json(reply_to), 'extras', json(extras), 'stream', iif(sequence IS NULL, NULL, stream), 'sequence', sequence,
  'state', CASE WHEN direction = 'in' AND position <= read_position THEN 'read' WHEN state = 'queued' THEN 'sent' ELSE state END,
  'file', json((
    SELECT json_object('size', size, 'sha256', sha256, 'key', key, 'sourceDevice', source_device) FROM files WHERE files.id = file_id
  )),
  'awaited', json(iif(is_group AND direction = 'out' AND state IN ('queued', 'sent'), (
    SELECT json_group_array(member.identity_url) FROM member_states JOIN contacts AS member ON member.id = member_states.contact_id
    WHERE message_position = position AND member_states.state <> 'delivered'
  ), NULL))
))`;

/** The first of the messages that `selection` gives, as many as fit one letter. `last` is set if there may be more. */
export async function readCopies(
  sql: Sql,
  selection: string,
  ...values: SqlValue[]
): Promise<Copies & { last?: { position: number; sequence?: number } }> {
  const FROM = 'FROM messages CROSS JOIN contacts ON contacts.id = messages.contact_id';
  const sizes = await sql.all<{ bytes: number }>(
    `SELECT ${TEXT_BYTES} AS bytes ${FROM} ${selection} LIMIT ${MAX_REPAIR_ENTRIES / 2}`,
    ...values,
  );
  let total = 0;
  const count = sizes.filter(({ bytes }) => (total += bytes) - bytes < MAX_PAGE_BYTES).length;
  const rows = await sql.all<{ position: number; json: string }>(
    `SELECT position, ${COPY} AS json ${FROM} ${selection} LIMIT ?${values.length + 1}`,
    ...values,
    count,
  );
  const messages = rows.map(({ json }) => JSON.parse(json) as Copy);
  const people = await sql.all<{ card: string }>(
    'SELECT card FROM contacts WHERE NOT is_group AND identity_url IN (SELECT value FROM json_each(?))',
    JSON.stringify(messages.map(({ author, conversation }) => author ?? conversation)),
  );
  const last = rows.at(-1);
  const isCut = count < sizes.length || count === MAX_REPAIR_ENTRIES / 2;
  return {
    messages,
    cards: people.map(({ card }) => shortened(card)),
    last:
      last && isCut ? { position: last.position, sequence: messages.at(-1)?.sequence } : undefined,
  };
}

export interface StoredCopy extends PlacedMessage {
  readonly copy: Copy;
}

/** Stores those that are new here, in order, each at the position that `place` gives. Their files wait to be asked for. */
export async function storeCopies(
  change: Change,
  { messages, cards }: Copies,
  place: (index: number, copy: Copy) => number,
): Promise<StoredCopy[]> {
  const { sql } = change;
  await meetAuthors(change, cards);
  const stored: StoredCopy[] = [];
  const authorIds = new Map<string, number | undefined>();
  for (const [copy, conversation] of await newAmong(sql, messages)) {
    const { author = '', direction, file, text } = copy;
    if (!authorIds.has(author)) authorIds.set(author, (await findPerson(sql, author))?.id);
    const authorId = direction === 'out' ? SELF_ID : authorIds.get(author);
    const offerer = { id: authorId ?? conversation.id, standing: 'request' } as const;
    const fileId =
      file && (await saveOffer(change, conversation, offerer, { ...file, name: text }));
    stored.push({
      ...copy,
      state: direction === 'in' ? 'delivered' : copy.state,
      position: place(stored.length, copy),
      authorId,
      fileId,
      conversation,
      copy,
    });
  }
  await insertMessages(change, stored);
  for (const { position, copy } of stored.filter((each) => each.copy.awaited))
    await sql.run(
      `INSERT INTO member_states (message_position, contact_id, state)
       SELECT ?, id, 'sent' FROM contacts WHERE identity_url IN (SELECT value FROM json_each(?))`,
      position,
      JSON.stringify(copy.awaited),
    );
  return stored;
}

/** Whoever has left a group is known only from what they wrote in it. */
async function meetAuthors(change: Change, lines: string[]): Promise<void> {
  for (const line of lines) {
    const card = unlessMalformed(() => parseCard(line));
    const isOther = card && card.identityUrl !== change.self.identity.url;
    if (isOther && !(await findPerson(change.sql, card.identityUrl))) await saveUnmet(change, card);
  }
}

/** A conversation that the user has deleted here stays empty. */
async function newAmong(sql: Sql, copies: Copy[]): Promise<[Copy, Conversation][]> {
  const fresh = new Map<Copy, Conversation>();
  for (const url of new Set(copies.map(({ conversation }) => conversation))) {
    const conversation = await findConversation(sql, url);
    if (!conversation || (conversation.standing === 'removed' && !conversation.isUnmet)) continue;
    for (const direction of ['in', 'out'] as const) {
      const some = copies.filter(
        (each) => each.conversation === url && each.direction === direction,
      );
      for (const copy of await unseen(sql, conversation, direction, some))
        fresh.set(copy, conversation);
    }
  }
  return copies.flatMap((copy) => {
    const conversation = fresh.get(copy);
    return conversation ? [[copy, conversation]] : [];
  });
}
