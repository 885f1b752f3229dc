import { useId, useState } from 'react';
import type { KeyboardEvent, ReactNode } from 'react';
import type { Mention } from '../../app/api/model/messages.ts';
import { folded } from '../../app/api/text/folding.ts';
import type { Reader } from '../groups/use-readers.ts';
import { Avatar } from '../people/Avatar.tsx';

const MAX_OFFERED = 6;
/** What stands before the caret while a name is being typed. */
const BEGUN = /(?<![\w@])@((?:[^\s@][^\n@]{0,40})?)$/;

interface Completion {
  readonly list: ReactNode;
  readonly boxAttributes: { 'aria-controls'?: string; 'aria-activedescendant'?: string };
  /** Says whether it has taken the key. */
  readonly onKey: (event: KeyboardEvent) => boolean;
}

/** Offers the members whose name has a word that starts with what follows an `@`. */
export function useMentions(
  members: Reader[],
  beforeCaret: string,
  onChoose: (mention: Mention, typedLength: number) => void,
): Completion {
  const id = useId();
  const [moved, setMoved] = useState<{ at: string; index: number | 'dismissed' }>();
  const current = moved?.at === beforeCaret ? moved.index : 0;
  const [begun, typed = ''] = BEGUN.exec(beforeCaret.slice(-50)) ?? [];
  const fits = (name: string): boolean => ` ${folded(name)}`.includes(` ${folded(typed)}`);
  const offered = begun
    ? members.filter(({ name, ownName }) => fits(name) || fits(ownName)).slice(0, MAX_OFFERED)
    : [];
  if (!begun || current === 'dismissed' || offered.length === 0)
    return { list: null, boxAttributes: {}, onKey: () => false };

  // The name that we gave someone is our own business, so the text gets theirs.
  const choose = ({ identityUrl, ownName }: Reader): void =>
    onChoose({ identityUrl, name: ownName }, begun.length);
  const moveBy = (step: number): void =>
    setMoved({ at: beforeCaret, index: (current + step + offered.length) % offered.length });
  return {
    list: (
      <ul id={id} className="mentions" role="listbox" aria-label="Members to mention">
        {offered.map((member, index) => (
          <li
            key={member.identityUrl}
            id={`${id}-${index}`}
            role="option"
            aria-selected={index === current}
            onMouseDown={(event) => event.preventDefault()}
            onClick={() => choose(member)}
          >
            <Avatar person={member} /> <bdi>{member.name}</bdi>
          </li>
        ))}
      </ul>
    ),
    boxAttributes: { 'aria-controls': id, 'aria-activedescendant': `${id}-${current}` },
    onKey({ key, shiftKey, altKey }) {
      const member = offered[current];
      if (shiftKey || altKey) return false;
      if (key === 'ArrowDown' || key === 'ArrowUp') moveBy(key === 'ArrowUp' ? -1 : 1);
      else if (key === 'Escape') setMoved({ at: beforeCaret, index: 'dismissed' });
      else if ((key === 'Enter' || key === 'Tab') && member) choose(member);
      else return false;
      return true;
    },
  };
}
