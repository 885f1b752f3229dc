import { X } from 'lucide-react';
import { useId } from 'react';
import type { ReactNode } from 'react';
import { useModal } from './use-modal.ts';

interface Props {
  title: string;
  size?: 'wide' | 'full';
  onClose: () => void;
  children: ReactNode;
}

export function Dialog({ title, size, onClose, children }: Props) {
  const titleId = useId();
  // The content is rendered once the dialog is open, because a closed one can't take the focus.
  const [dialog, isOpen] = useModal();

  return (
    <dialog ref={dialog} className={size} aria-labelledby={titleId} onClose={onClose}>
      <div className="heading">
        <h2 id={titleId}>
          <bdi>{title}</bdi>
        </h2>
        <button className="icon" aria-label="Close" onClick={() => dialog.current?.close()}>
          <X />
        </button>
      </div>
      {isOpen && children}
    </dialog>
  );
}
