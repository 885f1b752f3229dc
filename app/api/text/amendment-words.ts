/** What the command line and the app say of edits, deletions and reactions. */

import type { Message, Reaction } from '../model/messages.ts';
import { namesInBrief } from './group-words.ts';

type Amendment = NonNullable<Message['amends']>;

const NOT_APPLIED: Record<Amendment['kind'], string> = {
  edit: 'keeps the text from before an edit',
  delete: 'keeps a deleted message',
  reaction: 'shows no reactions',
};

export const notAppliedWords = (kind: Amendment['kind'], names: string[]): string =>
  `${namesInBrief(names)} ${names.length === 1 && names[0] !== 'You' ? 'has' : 'have'} a device with Furrow 0.1, which ${NOT_APPLIED[kind]}`;

/** What its author did, as in "Ann deleted a message". */
export function deedOf(amendment: Amendment): string {
  if (amendment.kind === 'edit') return `edited a message: ${amendment.text}`;
  if (amendment.kind === 'delete') return 'deleted a message';
  const { emoji, emojis } = amendment;
  return emojis.includes(emoji) ? `reacted with ${emoji}` : `took back ${emoji}`;
}

export const countOf = ({ from, isMine }: Reaction): number => from.length + Number(isMine);
