import { SendHorizontal } from 'lucide-react';
import { useState } from 'react';
import type { Contact } from '../../app/api/model.ts';
import { api } from '../api.ts';
import { submitOnEnter } from '../controls/Form.tsx';
import { Problem } from '../controls/Notice.tsx';
import { useAction } from '../use-action.ts';

/** What was typed in each conversation, so that looking at another doesn't lose it. */
const drafts = new Map<string, string>();

export function Composer({ contact: { identityUrl: conversation, name } }: { contact: Contact }) {
  const [text, setShownText] = useState(drafts.get(conversation) ?? '');
  const { problem, run } = useAction();
  const setText = (typed: string): void => {
    drafts.set(conversation, typed);
    setShownText(typed);
  };

  /** The box empties at once, so typing can go on. It gets the text back unless that reached the disk. */
  async function send(): Promise<void> {
    setText('');
    try {
      await api.call('messages.send', {
        conversation,
        messages: [{ id: crypto.randomUUID(), text }],
      });
    } catch (error) {
      setText([text, drafts.get(conversation)].filter(Boolean).join('\n'));
      throw error;
    }
  }

  const isEmpty = text.trim() === '';
  return (
    <form
      className="composer"
      onSubmit={(event) => {
        event.preventDefault();
        if (!isEmpty) run(send);
      }}
    >
      <Problem>{problem}</Problem>
      <textarea
        aria-label={`Message ${name}`}
        placeholder="Write a message"
        dir="auto"
        rows={1}
        autoFocus
        value={text}
        onChange={({ target }) => setText(target.value)}
        onKeyDown={submitOnEnter}
      />
      <button className="icon primary" title="Send" aria-label="Send" disabled={isEmpty}>
        <SendHorizontal />
      </button>
    </form>
  );
}
