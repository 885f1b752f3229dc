import { useEffect, useRef, useState } from 'react';
import { MAX_DRAFT_LENGTH } from '../../app/api/model/rules.ts';
import { api, attempt } from '../state/api.ts';

const SAVE_AFTER_MS = 400;

/** Drafts on their way to the disk, so that coming straight back to a conversation finds the newest. */
const unsaved = new Map<string, string>();

function save(conversation: string): void {
  const text = unsaved.get(conversation);
  if (text === undefined) return;
  void attempt('drafts.set', { conversation, text: text.slice(0, MAX_DRAFT_LENGTH) }).then(
    (isSaved) => {
      if (isSaved && unsaved.get(conversation) === text) unsaved.delete(conversation);
    },
  );
}

// After Furrow has been started again, for one.
api.subscribe(({ type }) => {
  if (type === 'reset') for (const conversation of unsaved.keys()) save(conversation);
});

/** What is typed in a conversation. It is saved soon after each change, and when the user leaves. */
export function useDraft(
  conversation: string,
): [string, (change: (text: string) => string) => void] {
  const [text, setText] = useState(unsaved.get(conversation) ?? '');
  const latest = useRef(text);
  const timer = useRef<number>(undefined);

  useEffect(() => {
    let isActive = !unsaved.has(conversation);
    api.call('drafts.get', { conversation }).then((saved) => {
      if (!isActive || saved === '') return;
      // The user may have started typing already.
      if (latest.current !== '') unsaved.set(conversation, saved + latest.current);
      setText((latest.current = saved + latest.current));
    }, reportError);
    const saveNow = (): void => save(conversation);
    window.addEventListener('pagehide', saveNow);
    window.addEventListener('blur', saveNow);
    return () => {
      isActive = false;
      window.removeEventListener('pagehide', saveNow);
      window.removeEventListener('blur', saveNow);
      saveNow();
    };
  }, [conversation]);

  function update(change: (text: string) => string): void {
    setText((latest.current = change(latest.current)));
    unsaved.set(conversation, latest.current);
    // At once, or a crash would bring back what has just been sent.
    if (latest.current === '') save(conversation);
    timer.current ??= window.setTimeout(() => {
      timer.current = undefined;
      save(conversation);
    }, SAVE_AFTER_MS);
  }
  return [text, update];
}
