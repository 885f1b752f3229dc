import { useState } from 'react';
import type { Contact } from '../../app/api/model/model.ts';
import { Choices } from '../controls/Choices.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';

const FORMATS = { text: 'Text, to read', json: 'JSON, for a program' };

export function ExportDialog({ contact, onClose }: { contact: Contact; onClose: () => void }) {
  const [format, setFormat] = useState<keyof typeof FORMATS>('text');
  const [path, setPath] = useState<string>();
  async function save(): Promise<void> {
    setPath(
      (await api.call('messages.export', { conversation: contact.identityUrl, format })).path,
    );
  }
  return (
    <Dialog title="Export conversation" onClose={onClose}>
      <p>
        The whole conversation is saved in your Downloads folder, with the names of its files. It is
        not encrypted.
      </p>
      {path ? (
        <p role="status" className="path">
          <strong>
            Saved as <bdi>{path}</bdi>.
          </strong>
        </p>
      ) : (
        <Form submitLabel="Export" onSubmit={save}>
          <Choices legend="Format" options={FORMATS} value={format} onChange={setFormat} />
        </Form>
      )}
    </Dialog>
  );
}
