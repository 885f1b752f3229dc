import type { LucideIcon } from 'lucide-react';
import { useLayoutEffect } from 'react';
import type { KeyboardEvent } from 'react';
import { useAction } from '../state/use-action.ts';
import { Problem } from './Notice.tsx';
import { useModal } from './use-modal.ts';

const STEPS: Record<string, number> = { ArrowDown: 1, ArrowUp: -1 };

export interface MenuItem {
  readonly icon: LucideIcon;
  readonly label: string;
  readonly choose: () => unknown;
}

export interface Point {
  readonly x: number;
  readonly y: number;
}

interface Props {
  label: string;
  at: Point;
  items: MenuItem[];
  onClose: () => void;
}

function moveFocus(event: KeyboardEvent<HTMLElement>): void {
  const step = STEPS[event.key];
  if (!step) return;
  event.preventDefault();
  const items = [...event.currentTarget.querySelectorAll('button')];
  const at = items.findIndex((item) => item === document.activeElement);
  items.at((at + step) % items.length)?.focus();
}

/** It stays open to show why a choice has failed. */
export function Menu({ label, at, items, onClose }: Props) {
  const [dialog] = useModal();
  const { problem, run } = useAction();
  useLayoutEffect(() => {
    if (!dialog.current) return;
    const { style, offsetWidth, offsetHeight } = dialog.current;
    style.setProperty('left', `${Math.max(0, Math.min(at.x, innerWidth - offsetWidth - 8))}px`);
    style.setProperty('top', `${Math.max(0, Math.min(at.y, innerHeight - offsetHeight - 8))}px`);
  }, [dialog, at, problem]);
  return (
    <dialog
      ref={dialog}
      className="menu"
      aria-label={label}
      onClose={onClose}
      onClick={({ target, currentTarget }) => target === currentTarget && onClose()}
    >
      <div role="menu" aria-label={label} onKeyDown={moveFocus}>
        {items.map(({ icon: Icon, label: words, choose }) => (
          <button
            key={words}
            role="menuitem"
            onClick={() => run(() => Promise.resolve(choose()).then(onClose))}
          >
            <Icon /> {words}
          </button>
        ))}
      </div>
      <Problem>{problem}</Problem>
    </dialog>
  );
}
