/** Reads messages as a front end shows them. */

import type { Message, Reaction } from '../../api/model/messages.ts';
import type { Sql } from '../../storage/sql.ts';
import type { SqlValue } from '../../storage/store.ts';
import { authorName, shownName } from './conversation-rows.ts';
import { parsedJson } from './message-rows.ts';

const QUOTE_LENGTH = 200;

/** Of the message that a row of this table replies to. */
const directionMeant = (table: string): string =>
  `iif(${table}.reply_to ->> 'author' = contacts.identity_url, 'in', 'out')`;

/** A file's status as JSON, from the files table. */
const FILE_STATUS = `json_object(
  'id', files.id, 'name', files.name, 'size', size, 'state', files.state, 'bytes', bytes, 'problem', problem,
  'isSource', json(iif(is_source, 'true', 'false')), 'path', path
)`;

const QUOTE = `iif(reply_to IS NULL OR text = '', NULL, coalesce((
  SELECT json_patch('{}', json_object('direction', quoted.direction, 'position', quoted.position,
    'author', ${authorName('quoted')}, 'text', substr(quoted.text, 1, ${QUOTE_LENGTH})))
  FROM messages AS quoted WHERE quoted.contact_id = messages.contact_id AND quoted.text <> ''
    AND quoted.direction = ${directionMeant('messages')} AND quoted.id = messages.reply_to ->> 'id'
), json_object('direction', ${directionMeant('messages')})))`;

/** Each person's name, or null for ours, with their emojis. */
const REACTIONS = `(
  SELECT nullif(json_group_array(json_array(
    iif(other.direction = 'out', NULL, coalesce(${authorName('other')}, contacts.name)), other.extras -> '$.amends.emojis'
  ) ORDER BY other.position), '[]')
  FROM messages AS other INDEXED BY messages_amending
  WHERE other.text = '' AND other.contact_id = messages.contact_id AND other.reply_to ->> 'id' = +messages.id
    AND ${directionMeant('other')} = messages.direction AND other.extras ->> '$.amends.kind' = 'reaction'
)`;

const EXTRAS = `iif(extras IS NULL, NULL, json_patch(extras, json_object(
  'mentionsMe', json(iif(mentions_me, 'true', NULL)),
  'amends', json(iif(text = '', json_object('id', reply_to ->> 'id'), NULL)),
  'passedOnBy', (SELECT ${shownName('passer')} FROM contacts AS passer WHERE passer.identity_url = extras ->> 'passedOnBy')
)))`;

/** The columns for `selectMessages`, from messages joined with contacts. A quote is our own copy's text. */
export const MESSAGE = `
  messages.id, messages.position, identity_url AS conversation, direction, text, messages.state, reason,
  sent_at AS sentAt, ${authorName('messages')} AS author,
  (SELECT ${FILE_STATUS} FROM files WHERE files.id = file_id) AS file,
  ${QUOTE} AS quote, ${EXTRAS} AS extras, ${REACTIONS} AS reactions`;

export const WITH_CONTACT = 'messages CROSS JOIN contacts ON contacts.id = messages.contact_id';

export const IS_SHOWN = "text <> ''";

export async function selectMessages<Row extends Message = Message>(
  sql: Sql,
  query: string,
  ...values: SqlValue[]
): Promise<Row[]> {
  const rows = await sql.all<Record<'quote' | 'file' | 'extras' | 'reactions', string | null>>(
    query,
    ...values,
  );
  return rows.map(({ extras, reactions, ...row }) => {
    const whole = {
      ...row,
      quote: parsedJson(row.quote) ?? null,
      file: parsedJson(row.file) ?? null,
      ...(parsedJson(extras) as object | undefined),
      ...(reactions !== null && byEmoji(reactions)),
    };
    return whole as Row;
  });
}

function byEmoji(json: string): Pick<Message, 'reactions'> {
  const reactions = new Map<string, Reaction>();
  for (const [name, emojis] of JSON.parse(json) as [string | null, string[]][])
    for (const emoji of new Set(emojis)) {
      const reaction = reactions.get(emoji) ?? { emoji, from: [], isMine: false };
      reactions.set(emoji, reaction);
      if (name === null) reaction.isMine = true;
      else reaction.from.push(name);
    }
  return reactions.size > 0 ? { reactions: [...reactions.values()] } : {};
}

/** Oldest first. */
export const messagesWhere = (
  sql: Sql,
  condition: string,
  ...values: SqlValue[]
): Promise<Message[]> =>
  selectMessages(
    sql,
    `SELECT ${MESSAGE} FROM ${WITH_CONTACT} WHERE ${condition} AND ${IS_SHOWN} ORDER BY position`,
    ...values,
  );
