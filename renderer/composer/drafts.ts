/** All of a draft but its text, which the profile keeps. It lasts while the user is in other conversations. */
import type { Mention, Message } from '../../app/api/model/messages.ts';
import { api } from '../state/api.ts';
import { Store } from '../state/store.ts';

export interface Attachment {
  readonly id: string;
  readonly file: File;
}

export interface Draft {
  readonly replyTo?: Message;
  /** The box shows this in place of the draft's own text. */
  readonly editing?: { readonly message: Message; readonly text: string };
  /** Those that were chosen from the list, which tells two people of one name apart. */
  readonly mentions: Mention[];
  /** Chosen, and not sent yet. A file can't be taken back once it has left, so one that is dropped waits here. */
  readonly staged: Attachment[];
  readonly sendsOriginals: boolean;
  /** How many files are on their way into the profile, and the one that is being copied. */
  readonly leaving: number;
  readonly copying?: { readonly file: File; readonly bytes: number; readonly cancel: () => void };
  readonly problem?: string;
}

const drafts = new Map<string, Store<Draft>>();

export function draftOf(conversation: string): Store<Draft> {
  const draft =
    drafts.get(conversation) ??
    new Store<Draft>({ mentions: [], staged: [], sendsOriginals: false, leaving: 0 });
  drafts.set(conversation, draft);
  return draft;
}

export function changeDraft(
  conversation: string,
  change: Partial<Draft> | ((draft: Draft) => Partial<Draft>),
): void {
  const draft = draftOf(conversation);
  draft.set({ ...draft.get(), ...(typeof change === 'function' ? change(draft.get()) : change) });
}

export const startReply = (replyTo: Message): void =>
  changeDraft(replyTo.conversation, { replyTo, editing: undefined });

export const startEditing = (message: Message): void =>
  changeDraft(message.conversation, {
    editing: { message, text: message.text },
    problem: undefined,
  });

/** A quote follows its message. */
api.subscribe((event) => {
  if (event.type !== 'deleted' && event.type !== 'changed') return;
  for (const changed of event.type === 'deleted' ? [event] : event.messages)
    if (drafts.get(changed.conversation)?.get().replyTo?.position === changed.position)
      changeDraft(changed.conversation, { replyTo: 'text' in changed ? changed : undefined });
});

window.addEventListener('beforeunload', (event) => {
  const all = Array.from(drafts.values(), (draft) => draft.get());
  if (all.some(({ staged, leaving }) => staged.length + leaving > 0)) event.preventDefault();
});
