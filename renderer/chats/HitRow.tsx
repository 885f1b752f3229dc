import { Paperclip } from 'lucide-react';
import type { KeyboardEvent } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { formatSize } from '../../app/api/model/rules.ts';
import { isComposing } from '../controls/Form.tsx';
import { Avatar } from '../people/Avatar.tsx';
import { splitAtQuery } from '../text/split-at-query.ts';
import { briefTime } from '../text/time.ts';
import { Speaker } from './ContactRow.tsx';
import type { Choice } from './ContactRow.tsx';

const EXCERPT_LEAD = 12;
const EXCERPT_LENGTH = 120;

interface Props {
  contact: Contact;
  onChoose: (choice: Choice) => void;
  message: Message;
  query: string;
}

export function HitRow({ contact, message, query, onChoose }: Props) {
  const { conversation, position, sentAt, text } = message;
  const [before, word, after] = splitAtQuery(text, query);
  const lead = word ? Array.from(before) : [];
  return (
    <button
      className="contact hit"
      data-stop
      tabIndex={-1}
      onClick={() => onChoose({ conversation, position, query })}
    >
      <Avatar person={contact} />
      <span className="name">
        <bdi>{contact.name}</bdi>
      </span>
      <span className="when">{briefTime(sentAt)}</span>
      <span className="preview">
        <Speaker message={message} />
        <bdi>
          {message.file && <Paperclip />}
          {lead.length > EXCERPT_LEAD && '…'}
          {lead.slice(-EXCERPT_LEAD).join('')}
          <mark>{word}</mark>
          {(word ? after : text).slice(0, EXCERPT_LENGTH)}
          {message.file && ` · ${formatSize(message.file.size)}`}
        </bdi>
      </span>
    </button>
  );
}

/** Down moves to the first result, and Enter opens it. */
export function goToFirstRow(event: KeyboardEvent<HTMLElement>): void {
  if (isComposing(event) || (event.key !== 'ArrowDown' && event.key !== 'Enter')) return;
  event.preventDefault();
  const first = event.currentTarget
    .closest('nav, dialog')
    ?.querySelector<HTMLElement>('[data-stop]');
  first?.focus();
  if (event.key === 'Enter') first?.click();
}
