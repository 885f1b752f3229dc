import { useLayoutEffect, useRef, useState } from 'react';
import type { RefObject } from 'react';

/** Opens the browser's own modal dialog, which traps the focus and closes on Escape. Gives its ref, and whether it is open. */
export function useModal(): [RefObject<HTMLDialogElement | null>, boolean] {
  const dialog = useRef<HTMLDialogElement>(null);
  const [isOpen, setIsOpen] = useState(false);
  // Before the next key, which would otherwise be lost.
  useLayoutEffect(() => {
    const opener = document.activeElement;
    dialog.current?.showModal();
    setIsOpen(dialog.current?.open ?? false);
    return () =>
      queueMicrotask(() => {
        // A message's buttons are hidden unless it has the focus.
        for (const each of [opener, opener?.closest('[data-stop]')])
          if (each instanceof HTMLElement && document.activeElement === document.body) each.focus();
      });
  }, []);
  return [dialog, isOpen];
}
