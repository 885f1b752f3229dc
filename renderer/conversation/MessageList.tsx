import { useLayoutEffect, useRef } from 'react';
import { Problem } from '../controls/Notice.tsx';
import { useAction } from '../use-action.ts';
import { Bubble } from './Bubble.tsx';
import type { Thread } from './thread-source.ts';

interface Props {
  name: string;
  thread: Thread;
  onLoadEarlier: () => Promise<void>;
}

/** The scroller runs from the bottom, so it stays at the newest message until the user leaves it. */
export function MessageList({ name, thread, onLoadEarlier }: Props) {
  const earlier = useAction();
  const scroller = useRef<HTMLDivElement>(null);
  const last = thread.messages.at(-1);
  const lastOwn = last?.direction === 'out' ? last.position : undefined;
  useLayoutEffect(() => {
    if (lastOwn !== undefined) scroller.current?.scrollTo({ top: 0 });
  }, [lastOwn]);

  return (
    <div className="messages" ref={scroller} role="log" aria-label="Messages" tabIndex={0}>
      <div className="thread">
        {thread.hasEarlier && (
          <button className="quiet" onClick={() => earlier.run(onLoadEarlier)}>
            Show earlier messages
          </button>
        )}
        <Problem>{earlier.problem}</Problem>
        {thread.messages.map((message) => (
          <Bubble key={message.position} message={message} name={name} />
        ))}
      </div>
    </div>
  );
}
