/** All of a draft but its text, which the profile keeps. It lasts while the user is in other conversations. */
import type { Mention, Message } from '../../app/api/model/messages.ts';
import { api } from '../state/api.ts';
import { recall, remember } from '../state/remembered.ts';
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
  const known = drafts.get(conversation);
  if (known) return known;
  const draft = new Store<Draft>({ mentions: [], staged: [], sendsOriginals: false, leaving: 0 });
  drafts.set(conversation, draft);
  keepReply(conversation, draft);
  return draft;
}

/** The text outlasts a reload, and must not go out without its quote afterwards. */
function keepReply(conversation: string, draft: Store<Draft>): void {
  const key = `reply in ${conversation}` as const;
  const markOf = (message?: Message): string =>
    message ? `${message.direction} ${message.id}` : '';
  const kept = recall(key) ?? '';
  let written = '';
  draft.subscribe(() => {
    const mark = markOf(draft.get().replyTo);
    if (mark !== written) remember(key, (written = mark));
  });
  if (kept === '') return;
  api.call('messages.find', { conversation, id: kept.slice(kept.indexOf(' ') + 1) }).then(
    (found) => draft.set({ replyTo: found.find((each) => markOf(each) === kept), ...draft.get() }),
    () => remember(key, ''),
  );
}

export function changeDraft(
  conversation: string,
  change: Partial<Draft> | ((draft: Draft) => Partial<Draft>),
): void {
  const draft = draftOf(conversation);
  draft.set({ ...draft.get(), ...(typeof change === 'function' ? change(draft.get()) : change) });
}

const isChanged = (editing: Draft['editing']): boolean => editing?.text !== editing?.message.text;

/** An edit that is under way is finished first. */
export const startReply = (replyTo: Message): void =>
  changeDraft(replyTo.conversation, ({ editing }) => ({
    replyTo,
    editing: isChanged(editing) ? editing : undefined,
  }));

export const startEditing = (message: Message): void =>
  changeDraft(message.conversation, {
    editing: { message, text: message.text },
    problem: undefined,
  });

/** A quote follows its message, and an edit ends with it. */
api.subscribe((event) => {
  if (
    event.type === 'deleted' &&
    drafts.get(event.conversation)?.get().editing?.message.position === event.position
  )
    changeDraft(event.conversation, { editing: undefined });
  if (event.type !== 'deleted' && event.type !== 'changed') return;
  for (const changed of event.type === 'deleted' ? [event] : event.messages)
    if (drafts.get(changed.conversation)?.get().replyTo?.position === changed.position)
      changeDraft(changed.conversation, { replyTo: 'text' in changed ? changed : undefined });
});

window.addEventListener('beforeunload', (event) => {
  const all = Array.from(drafts.values(), (draft) => draft.get());
  if (all.some(({ staged, leaving, editing }) => staged.length + leaving > 0 || isChanged(editing)))
    event.preventDefault();
});
