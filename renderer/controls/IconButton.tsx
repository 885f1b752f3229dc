import type { LucideIcon } from 'lucide-react';

export function IconButton({
  icon: Icon,
  label,
  onClick,
}: {
  icon: LucideIcon;
  label: string;
  onClick: () => void;
}) {
  return (
    <button type="button" className="icon" title={label} aria-label={label} onClick={onClick}>
      <Icon />
    </button>
  );
}
