import { Paperclip, SendHorizontal, X } from 'lucide-react';
import { useEffect, useRef } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { TYPING_INTERVAL_MS } from '../../app/api/model/rules.ts';
import { isComposing, submitOnEnter } from '../controls/Form.tsx';
import { IconButton } from '../controls/IconButton.tsx';
import { Problem } from '../controls/Notice.tsx';
import { api, attempt } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { AttachmentList, DropZone } from './Attachments.tsx';
import { Quote } from './Quote.tsx';
import { useAttachments } from './use-attachments.ts';
import { useDraft } from './use-draft.ts';

interface Props {
  contact: Contact;
  replyTo: Message | undefined;
  /** The box takes the focus whenever this changes. */
  focusKey: string;
  onReply: (change: (current: Message | undefined) => Message | undefined) => void;
  onSent: () => void;
}

export function Composer({
  contact: { identityUrl: conversation, name },
  replyTo,
  focusKey,
  onReply,
  onSent,
}: Props) {
  const [text, changeText] = useDraft(conversation);
  const { problem, run } = useAction();
  const box = useRef<HTMLTextAreaElement>(null);
  const picker = useRef<HTMLInputElement>(null);
  const attachments = useAttachments(conversation);
  const toldTypingAt = useRef(-Infinity);
  useEffect(() => box.current?.focus(), [replyTo, focusKey]);

  function type(typed: string, now: number): void {
    changeText(() => typed);
    if (typed === '' || now - toldTypingAt.current < TYPING_INTERVAL_MS) return;
    toldTypingAt.current = now;
    void attempt('messages.typing', { conversation });
  }

  /** The box empties at once, so typing can go on. It gets the text back unless that reached the disk. */
  async function send(): Promise<void> {
    toldTypingAt.current = -Infinity;
    const answered = replyTo && { id: replyTo.id, direction: replyTo.direction };
    const sending = api.call('messages.send', {
      conversation,
      messages: [{ id: crypto.randomUUID(), text, replyTo: answered }],
    });
    changeText(() => '');
    onReply(() => undefined);
    try {
      await sending;
    } catch (error) {
      changeText((since) => [text, since].filter(Boolean).join('\n'));
      onReply((since) => since ?? replyTo);
      throw error;
    }
    onSent();
  }

  function attach(files: FileList | null): void {
    attachments.add(files ?? []);
    box.current?.focus();
  }

  const isEmpty = text.trim() === '';
  return (
    <form
      className="composer"
      onSubmit={(event) => {
        event.preventDefault();
        attachments.send();
        if (!isEmpty) run(send);
      }}
    >
      <Problem>{problem ?? attachments.problem}</Problem>
      <DropZone onFiles={attach} />
      <AttachmentList attachments={attachments} />
      {replyTo && (
        <>
          <p className="quote">
            <span className="unseen">Replying to </span>
            <Quote quote={replyTo} name={name} />
          </p>
          <IconButton icon={X} label="Don’t reply" onClick={() => onReply(() => undefined)} />
        </>
      )}
      <IconButton icon={Paperclip} label="Attach a file" onClick={() => picker.current?.click()} />
      <input
        ref={picker}
        type="file"
        multiple
        hidden
        onChange={({ target }) => {
          attach(target.files);
          target.value = '';
        }}
      />
      <textarea
        ref={box}
        aria-label={`Message ${name}`}
        placeholder="Write a message"
        dir="auto"
        rows={1}
        value={text}
        onChange={({ target, timeStamp }) => type(target.value, timeStamp)}
        onPaste={(event) => {
          // What is copied from a spreadsheet is text, with a picture of it besides.
          const { files, types } = event.clipboardData;
          if (files.length === 0 || (types.includes('text/plain') && types.includes('text/html')))
            return;
          event.preventDefault();
          attach(files);
        }}
        onKeyDown={(event) =>
          event.key === 'Escape' && !isComposing(event)
            ? onReply(() => undefined)
            : submitOnEnter(event)
        }
      />
      <button
        className="icon primary"
        title="Send"
        aria-label="Send"
        disabled={isEmpty && attachments.staged.length === 0}
      >
        <SendHorizontal />
      </button>
    </form>
  );
}
