/** The lines in which `furrow listen` shows what has come in. */
import type { Output } from '../../api/commands/contract.ts';
import { formatSize } from '../../api/model/rules.ts';
import { deedOf } from '../../api/text/amendment-words.ts';
import { formatTime, inert, toJson } from '../terminal/output.ts';

type Incoming = Output<'inbox.page'>[number];

const headOf = ({ from, group, standing, sentAt }: Incoming): string =>
  `${formatTime(sentAt)}  ${standing === 'contact' ? '<' : '? request from'} ${from}${group === null ? '' : ` in ${group}`}:`;

const fieldsOf = ({ id, from, group }: Incoming) => ({ id, from, group: group ?? undefined });

/**
 * A stranger chooses their own name, so what they send never has the type of a contact's message.
 * A file that needs no consent has no line until it is whole.
 */
export function lineOf(message: Incoming, isJson: boolean): string | undefined {
  const { id, text, standing, conversation: identityUrl, file } = message;
  const stranger = standing === 'contact' ? undefined : { identityUrl };
  if (message.amends)
    return stranger ? undefined : lineOfAmendment(message, message.amends, isJson);
  if (!file)
    return isJson
      ? toJson({
          type: stranger ? 'request' : 'message',
          ...fieldsOf(message),
          ...stranger,
          text,
          mentionsMe: message.mentionsMe,
        })
      : inert(`${headOf(message)} ${text}`);
  if (file.state !== 'offered') return undefined;
  return isJson
    ? toJson({ type: 'offer', ...fieldsOf(message), ...stranger, name: file.name, size: file.size })
    : inert(
        `${headOf(message)} offers ${file.name} (${formatSize(file.size)}). To get it: furrow files accept ${id}`,
      );
}

/** Its id is that of the message which it changes. */
function lineOfAmendment(
  entry: Incoming,
  amends: NonNullable<Incoming['amends']>,
  isJson: boolean,
): string {
  const { from, group, sentAt } = entry;
  if (!isJson)
    return inert(
      `${formatTime(sentAt)}  * ${from}${group === null ? '' : ` in ${group}`} ${deedOf(amends)}`,
    );
  const head = { type: amends.kind, ...fieldsOf(entry), id: amends.id };
  if (amends.kind === 'edit') return toJson({ ...head, text: amends.text, editedAt: sentAt });
  if (amends.kind === 'delete') return toJson(head);
  const { emoji, emojis } = amends;
  return toJson({ ...head, emoji, isRemoved: !emojis.includes(emoji), emojis });
}

export function fileLineOf(message: Incoming, isJson: boolean): string {
  const path = message.file?.path ?? '';
  return isJson
    ? toJson({ type: 'file', ...fieldsOf(message), path })
    : inert(`${headOf(message)} sent ${path}`);
}
