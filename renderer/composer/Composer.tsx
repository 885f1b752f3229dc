import { Check, Paperclip, SendHorizontal, Smile, X } from 'lucide-react';
import { useEffect, useRef, useState } from 'react';
import type { ClipboardEvent, KeyboardEvent } from 'react';
import type { Contact } from '../../app/api/model/model.ts';
import { MAX_DRAFT_LENGTH } from '../../app/api/model/rules.ts';
import { EmojiDialog } from '../controls/EmojiDialog.tsx';
import { isComposing, submitOnEnter } from '../controls/Form.tsx';
import { IconButton } from '../controls/IconButton.tsx';
import { Problem } from '../controls/Notice.tsx';
import type { Reader } from '../groups/use-readers.ts';
import { Quote } from '../messages/Quote.tsx';
import { useStore } from '../state/store.ts';
import { isInCodeBlock } from '../text/formatting.ts';
import { previewOf } from '../text/inline-formatting.ts';
import { AttachmentList, DropZone } from './Attachments.tsx';
import { changeDraft, draftOf } from './drafts.ts';
import { stageFiles } from './send-files.ts';
import { useMentions } from './use-mentions.tsx';
import { useWriting } from './use-writing.ts';

interface Props {
  contact: Contact;
  members: Reader[];
  /** The box takes the focus whenever this changes. */
  focusKey: string;
  onSent: () => void;
  onWarning: (warning: string | undefined) => void;
}

export function Composer({
  contact: { identityUrl: conversation, name },
  members,
  focusKey,
  onSent,
  onWarning,
}: Props) {
  const { replyTo, editing, staged, problem } = useStore(draftOf(conversation));
  const { text, type, submit, editLast } = useWriting(conversation, onSent, onWarning);
  const box = useRef<HTMLTextAreaElement>(null);
  const picker = useRef<HTMLInputElement>(null);
  const [caret, setCaret] = useState(0);
  const [isPickingEmoji, setIsPickingEmoji] = useState(false);
  const editedPosition = editing?.message.position;
  useEffect(
    () => box.current?.focus(),
    [replyTo?.position, editedPosition, focusKey, isPickingEmoji],
  );
  useEffect(
    () => box.current?.setSelectionRange(MAX_DRAFT_LENGTH, MAX_DRAFT_LENGTH),
    [editedPosition],
  );

  /** Over the selection, and over that many characters before it. */
  function insert(inserted: string, replacedLength = 0): void {
    if (!box.current) return;
    const { selectionStart, selectionEnd } = box.current;
    box.current.setRangeText(inserted, selectionStart - replacedLength, selectionEnd, 'end');
    type(box.current.value);
    setCaret(box.current.selectionStart);
  }

  const completion = useMentions(members, text.slice(0, caret), (mention, typedLength) => {
    changeDraft(conversation, ({ mentions }) => ({ mentions: [mention, ...mentions] }));
    insert(`@${mention.name} `, typedLength);
  });

  function attach(files: FileList | null): void {
    stageFiles(conversation, files ?? []);
    box.current?.focus();
  }

  function onPaste(event: ClipboardEvent): void {
    // What is copied from a spreadsheet is text, with a picture of it besides.
    const { files, types } = event.clipboardData;
    if (files.length === 0 || (types.includes('text/plain') && types.includes('text/html'))) return;
    event.preventDefault();
    attach(files);
  }

  const cancel = (): void =>
    changeDraft(
      conversation,
      editing ? { editing: undefined, problem: undefined } : { replyTo: undefined },
    );

  function onKey(event: KeyboardEvent<HTMLTextAreaElement>): void {
    if (isComposing(event)) return;
    if (completion.onKey(event)) event.preventDefault();
    else if (event.key === 'Escape') cancel();
    else if (event.key === 'ArrowUp' && !event.altKey && text === '' && !editing) editLast();
    // In a code block that is still open, Enter starts a line.
    else if (!isInCodeBlock(text, event.currentTarget.selectionStart)) submitOnEnter(event);
  }

  const verb = editing ? 'Save edit' : 'Send';
  return (
    <>
      <form
        className="composer"
        onSubmit={(event) => {
          event.preventDefault();
          submit();
        }}
      >
        {completion.list}
        <Problem>{problem}</Problem>
        <DropZone onFiles={attach} />
        <AttachmentList conversation={conversation} />
        {(editing ?? replyTo) && (
          <>
            <p className="quote">
              {editing ? (
                <>
                  <strong>Editing your message</strong>{' '}
                  <span dir="auto">{previewOf(editing.message.text)}</span>
                </>
              ) : (
                replyTo && (
                  <>
                    <span className="unseen">Replying to </span>
                    <Quote quote={replyTo} name={name} />
                  </>
                )
              )}
            </p>
            <IconButton icon={X} label={editing ? 'Don’t edit' : 'Don’t reply'} onClick={cancel} />
          </>
        )}
        <IconButton
          icon={Paperclip}
          label="Attach a file"
          onClick={() => picker.current?.click()}
        />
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
          {...completion.boxAttributes}
          ref={box}
          aria-label={`Message ${name}`}
          placeholder="Write a message"
          dir="auto"
          rows={1}
          value={text}
          onChange={({ target }) => {
            type(target.value);
            setCaret(target.selectionStart);
          }}
          onSelect={({ currentTarget }) => setCaret(currentTarget.selectionStart)}
          onPaste={onPaste}
          onKeyDown={onKey}
        />
        <IconButton icon={Smile} label="Insert an emoji" onClick={() => setIsPickingEmoji(true)} />
        <button
          className="icon primary"
          title={verb}
          aria-label={verb}
          disabled={!editing && text.trim() === '' && staged.length === 0}
        >
          {editing ? <Check /> : <SendHorizontal />}
        </button>
      </form>
      {isPickingEmoji && (
        <EmojiDialog
          title="Insert an emoji"
          onPick={insert}
          onClose={() => setIsPickingEmoji(false)}
        />
      )}
    </>
  );
}
