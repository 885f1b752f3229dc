import { useEffect, useState } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import { TYPING_INTERVAL_MS } from '../../app/api/model/rules.ts';
import { api } from '../state/api.ts';

/** Whether the other person is typing, and the last thing that they wrote while this was shown. */
export function useActivity(conversation: string): { isTyping: boolean; latest?: Message } {
  const [isTyping, setIsTyping] = useState(false);
  const [latest, setLatest] = useState<Message>();
  useEffect(() => {
    let timer: number | undefined;
    const unsubscribe = api.subscribe((event) => {
      if (event.type === 'typing' && event.conversation === conversation) {
        setIsTyping(true);
        clearTimeout(timer);
        timer = window.setTimeout(() => setIsTyping(false), 2 * TYPING_INTERVAL_MS);
      }
      const last = event.type === 'messages' ? event.messages.at(-1) : undefined;
      if (last?.conversation !== conversation || last.direction !== 'in') return;
      setIsTyping(false);
      setLatest(last);
    });
    return () => {
      clearTimeout(timer);
      unsubscribe();
    };
  }, [conversation]);
  return { isTyping, latest };
}
