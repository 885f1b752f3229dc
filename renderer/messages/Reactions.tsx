import type { Reaction } from '../../app/api/model/messages.ts';
import { countOf } from '../../app/api/text/amendment-words.ts';

interface Props {
  reactions: Reaction[];
  onToggle: ((emoji: string) => void) | undefined;
}

export function Reactions({ reactions, onToggle }: Props) {
  return (
    <div className="reactions">
      {reactions.map((reaction) => {
        const { emoji, from, isMine } = reaction;
        const names = [...(isMine ? ['You'] : []), ...from].join(', ');
        return (
          <button
            key={emoji}
            title={names}
            aria-label={`${emoji} ${countOf(reaction)}: ${names}`}
            aria-pressed={isMine}
            disabled={!onToggle}
            onClick={() => onToggle?.(emoji)}
          >
            {emoji} {countOf(reaction)}
          </button>
        );
      })}
    </div>
  );
}
