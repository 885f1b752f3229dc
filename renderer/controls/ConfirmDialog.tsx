import type { ReactNode } from 'react';
import { Dialog } from './Dialog.tsx';
import { Form } from './Form.tsx';

interface Props {
  title: string;
  verb: string;
  onConfirm: () => Promise<unknown>;
  onClose: () => void;
  children: ReactNode;
  /** Choices that stand below the question. */
  options?: ReactNode;
}

/** Asks before something that can't be undone. The focus starts on the harmless answer. */
export function ConfirmDialog({ title, verb, onConfirm, onClose, children, options }: Props) {
  const keep = (
    <button type="button" autoFocus onClick={onClose}>
      Keep
    </button>
  );
  return (
    <Dialog title={title} onClose={onClose}>
      <Form
        submitLabel={verb}
        isDestructive
        otherActions={keep}
        onSubmit={() => onConfirm().then(onClose)}
      >
        <p>{children}</p>
        {options}
      </Form>
    </Dialog>
  );
}
