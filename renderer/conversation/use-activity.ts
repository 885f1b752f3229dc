import { useEffect, useState } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import { TYPING_INTERVAL_MS } from '../../app/api/model/rules.ts';
import { namesInBrief } from '../../app/api/text/group-words.ts';
import { api } from '../state/api.ts';

interface Activity {
  /** Who is typing, in words. */
  readonly typing: string | undefined;
  /** The last thing that someone else wrote while this was shown. */
  readonly latest: Message | undefined;
}

function wordsFor(authors: (string | null)[]): string | undefined {
  if (authors.length === 0) return undefined;
  const names = authors.filter((name) => name !== null);
  if (names.length === 0) return 'Typing…';
  return `${namesInBrief(names)} ${names.length === 1 ? 'is' : 'are'} typing…`;
}

export function useActivity(conversation: string): Activity {
  const [typing, setTyping] = useState<string>();
  const [latest, setLatest] = useState<Message>();
  useEffect(() => {
    /** By author, which is null outside a group. */
    const timers = new Map<string | null, number>();
    function setIsTyping(author: string | null, isTyping: boolean): void {
      clearTimeout(timers.get(author));
      if (isTyping)
        timers.set(
          author,
          window.setTimeout(() => setIsTyping(author, false), 2 * TYPING_INTERVAL_MS),
        );
      else timers.delete(author);
      setTyping(wordsFor([...timers.keys()]));
    }
    const unsubscribe = api.subscribe((event) => {
      if (event.type === 'typing' && event.conversation === conversation)
        setIsTyping(event.author ?? null, true);
      if (event.type === 'deleted' || event.type === 'changed') setLatest(undefined);
      const last = event.type === 'messages' ? event.messages.at(-1) : undefined;
      if (last?.conversation !== conversation || last.direction !== 'in') return;
      setIsTyping(last.author, false);
      setLatest(last);
    });
    return () => {
      for (const timer of timers.values()) clearTimeout(timer);
      unsubscribe();
    };
  }, [conversation]);
  return { typing, latest };
}
