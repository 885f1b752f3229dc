import type { MouseEvent } from 'react';
import type { LucideIcon } from 'lucide-react';

export function IconButton({
  icon: Icon,
  label,
  hint = label,
  isPressed,
  onClick,
}: {
  icon: LucideIcon;
  label: string;
  /** What pointing at it shows. */
  hint?: string;
  isPressed?: boolean;
  onClick: (event: MouseEvent<HTMLElement>) => void;
}) {
  return (
    <button
      type="button"
      className="icon"
      title={hint}
      aria-label={label}
      aria-pressed={isPressed}
      onClick={onClick}
    >
      <Icon />
    </button>
  );
}
