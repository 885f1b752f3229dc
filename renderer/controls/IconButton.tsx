import type { MouseEvent } from 'react';
import type { LucideIcon } from 'lucide-react';

export function IconButton({
  icon: Icon,
  label,
  isPressed,
  onClick,
}: {
  icon: LucideIcon;
  label: string;
  isPressed?: boolean;
  onClick: (event: MouseEvent<HTMLElement>) => void;
}) {
  return (
    <button
      type="button"
      className="icon"
      title={label}
      aria-label={label}
      aria-pressed={isPressed}
      onClick={onClick}
    >
      <Icon />
    </button>
  );
}
