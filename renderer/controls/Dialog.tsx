import { X } from 'lucide-react';
import { useId, useLayoutEffect, useRef, useState } from 'react';
import type { ReactNode } from 'react';

interface Props {
  title: string;
  isWide?: boolean;
  onClose: () => void;
  children: ReactNode;
}

/** The browser's own modal dialog, which traps the focus and closes on Escape. */
export function Dialog({ title, isWide, onClose, children }: Props) {
  const titleId = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  // The content is rendered once the dialog is open, because a closed one can't take the focus.
  const [isOpen, setIsOpen] = useState(false);
  // Before the next key, which would otherwise be lost.
  useLayoutEffect(() => {
    const opener = document.activeElement;
    dialog.current?.showModal();
    setIsOpen(dialog.current?.open ?? false);
    return () =>
      queueMicrotask(() => {
        if (opener instanceof HTMLElement && document.activeElement === document.body)
          opener.focus();
      });
  }, []);

  return (
    <dialog
      ref={dialog}
      className={isWide ? 'wide' : undefined}
      aria-labelledby={titleId}
      onClose={onClose}
    >
      <div className="heading">
        <h2 id={titleId}>{title}</h2>
        <button className="icon" aria-label="Close" onClick={() => dialog.current?.close()}>
          <X />
        </button>
      </div>
      {isOpen && children}
    </dialog>
  );
}
