/** What a member's and the administrator's dialogs for devices share. */
import { useState } from 'react';
import type { ReactNode } from 'react';
import { Toggle } from './Choices.tsx';
import { Dialog } from './Dialog.tsx';
import { Field, Form } from './Form.tsx';

export const markOf = ({ url }: { url: string }): string => url.slice(-6);

export function EraseToggle(props: { isOn: boolean; onChange: (isOn: boolean) => void }) {
  return (
    <Toggle label="Erase its history" hint="It does so only if it comes online again." {...props} />
  );
}

interface ApproveProps {
  onApprove: (request: string) => Promise<unknown>;
  onClose: () => void;
  children: ReactNode;
}

export function ApproveDialog({ onApprove, onClose, children }: ApproveProps) {
  const [request, setRequest] = useState('');
  return (
    <Dialog title="Approve a device" onClose={onClose}>
      <Form submitLabel="Approve" onSubmit={() => onApprove(request).then(onClose)}>
        <p>{children}</p>
        <Field
          label="Device request"
          placeholder="furrow:device/…"
          value={request}
          onChange={setRequest}
          isPasted
          autoFocus
        />
      </Form>
    </Dialog>
  );
}
