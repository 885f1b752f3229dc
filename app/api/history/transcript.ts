/** A conversation as text or as JSON, in pieces. */
import type { Message } from '../model/messages.ts';
import type { Contact } from '../model/model.ts';
import { countOf } from '../text/amendment-words.ts';
import { formatTime, inert, toJson } from '../text/plain-text.ts';
import { isNotice } from './timeline.ts';
import type { Entry } from './timeline.ts';

export interface Parties {
  readonly contact: Pick<Contact, 'name' | 'identityUrl' | 'group'>;
  readonly ownName: string;
}

/** What JSON output has of a message only where it applies. */
export const additionsOf = ({ editedAt, reactions, isForwarded, passedOnBy }: Message): object => ({
  editedAt,
  reactions: reactions?.map((each) => ({ ...each, count: countOf(each) })),
  isForwarded,
  passedOnBy,
});

function remarksOn({ editedAt, reactions = [], isForwarded, passedOnBy }: Message): string {
  const remarks = [
    isForwarded && 'forwarded',
    passedOnBy && `passed on by ${passedOnBy}`,
    editedAt !== undefined && 'edited',
    ...reactions.map((each) => `${each.emoji} ${countOf(each)}`),
  ].filter(Boolean);
  return remarks.length > 0 ? `  (${remarks.join(', ')})` : '';
}

/** `name` is the conversation's. */
export function lineOf(entry: Entry, name: string): string {
  if (isNotice(entry)) return inert(`${formatTime(entry.notedAt)}  * ${entry.text}`);
  const { direction, text, state, reason, sentAt, author, file } = entry;
  const who =
    direction === 'in'
      ? `< ${author ?? name}`
      : `> you (${reason ? `${state}: ${reason}` : state})`;
  const fileName = direction === 'in' ? (file?.path ?? text) : text;
  return inert(
    `${formatTime(sentAt)}  ${who}: ${file ? `[file, ${file.state}] ${fileName}` : text}${remarksOn(entry)}`,
  );
}

/** An export may be passed on, so it names no path on this computer. */
const withoutPath = (entry: Entry): Entry =>
  isNotice(entry) || !entry.file ? entry : { ...entry, file: { ...entry.file, path: null } };

export async function* asText(
  pages: AsyncIterable<Entry[]>,
  { contact, ownName }: Parties,
): AsyncGenerator<string> {
  yield `${inert(`${ownName}'s conversation ${contact.group ? 'in' : 'with'} ${contact.name}`)}\n\n`;
  for await (const page of pages)
    yield page.map((entry) => `${lineOf(withoutPath(entry), contact.name)}\n`).join('');
}

function fieldsOf(message: Message, { contact, ownName }: Parties): object {
  const { id, position, direction, author, sentAt, text, state, reason, quote, file } = message;
  return {
    type: 'message',
    id,
    position,
    direction,
    from: direction === 'in' ? (author ?? contact.name) : ownName,
    sentAt,
    text,
    state,
    reason: reason ?? undefined,
    replyTo: quote?.position,
    file: file ? { name: file.name, size: file.size, state: file.state } : undefined,
    ...additionsOf(message),
  };
}

/** One object, with an entry on each line. */
export async function* asJson(
  pages: AsyncIterable<Entry[]>,
  parties: Parties,
): AsyncGenerator<string> {
  const { name, identityUrl: url, group } = parties.contact;
  const entryOf = (entry: Entry): object =>
    isNotice(entry)
      ? { type: 'notice', notedAt: entry.notedAt, text: entry.text }
      : fieldsOf(entry, parties);
  yield `{"conversation":${toJson({ name, url, isGroup: group !== null })},"entries":[`;
  let separator = '\n';
  for await (const page of pages) {
    yield separator + page.map((entry) => toJson(entryOf(entry))).join(',\n');
    separator = ',\n';
  }
  yield '\n]}\n';
}
