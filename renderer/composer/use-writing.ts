import { useRef } from 'react';
import { messageOf } from '../../app/api/carriers/carrier.ts';
import { TYPING_INTERVAL_MS } from '../../app/api/model/rules.ts';
import { amendmentOf } from '../messages/amendments.ts';
import { api, attempt } from '../state/api.ts';
import { useStore } from '../state/store.ts';
import { changeDraft, draftOf, startEditing } from './drafts.ts';
import type { Draft } from './drafts.ts';
import { referenceTo, sendStaged } from './send-files.ts';
import { useDraft } from './use-draft.ts';

/** How far back the user's last message is looked for. */
const EDITABLE_MESSAGES = 50;

interface Writing {
  /** Of the edit if there is one, else of the draft. */
  readonly text: string;
  readonly type: (text: string) => void;
  readonly submit: () => void;
  readonly editLast: () => void;
}

/** What is typed in a conversation, and its way out. What fails comes back to the draft, with the reason. */
export function useWriting(
  conversation: string,
  onSent: () => void,
  onWarning: (warning: string | undefined) => void,
): Writing {
  const [draftText, changeText] = useDraft(conversation);
  const { editing, replyTo, mentions, staged } = useStore(draftOf(conversation));
  const toldTypingAt = useRef(-Infinity);
  const fail = (error: unknown): void => changeDraft(conversation, { problem: messageOf(error) });

  function type(text: string): void {
    changeDraft(conversation, { problem: undefined, editing: editing && { ...editing, text } });
    if (editing) return;
    changeText(() => text);
    if (text === '' || performance.now() - toldTypingAt.current < TYPING_INTERVAL_MS) return;
    toldTypingAt.current = performance.now();
    void attempt('messages.typing', { conversation });
  }

  /** The box empties at once, so typing can go on. It gets the text back unless that reached the disk. */
  async function send(): Promise<void> {
    const hasText = draftText.trim() !== '';
    if (!hasText && staged.length === 0) return;
    toldTypingAt.current = -Infinity;
    changeDraft(conversation, { replyTo: undefined, mentions: [], problem: undefined });
    sendStaged(conversation, hasText ? undefined : replyTo);
    const message = {
      id: crypto.randomUUID(),
      text: draftText,
      replyTo: referenceTo(replyTo),
      mentions,
    };
    const sending = hasText
      ? api.call('messages.send', { conversation, messages: [message] })
      : undefined;
    changeText(() => '');
    try {
      await sending;
    } catch (error) {
      changeText((since) => [draftText, since].filter(Boolean).join('\n'));
      changeDraft(conversation, (since) => ({
        replyTo: since.replyTo ?? replyTo,
        mentions: [...since.mentions, ...mentions],
      }));
      throw error;
    }
    onSent();
  }

  async function saveEdit({ message, text }: NonNullable<Draft['editing']>): Promise<void> {
    if (text.trim() === '') throw new Error('A message cannot be empty. Delete it instead.');
    changeDraft(conversation, { editing: undefined });
    if (text === message.text) return;
    try {
      const known = [...mentions, ...(message.mentions ?? [])];
      onWarning(
        (await api.call('messages.edit', { ...amendmentOf(message), text, mentions: known }))
          .warning,
      );
    } catch (error) {
      changeDraft(conversation, { editing: { message, text } });
      throw error;
    }
  }

  async function editLast(): Promise<void> {
    const latest = await api.call('messages.page', { conversation, limit: EDITABLE_MESSAGES });
    const own = latest.findLast(({ direction, file }) => direction === 'out' && !file);
    if (own) startEditing(own);
  }

  return {
    text: editing?.text ?? draftText,
    type,
    submit: () => void (editing ? saveEdit(editing) : send()).catch(fail),
    editLast: () => void editLast().catch(fail),
  };
}
