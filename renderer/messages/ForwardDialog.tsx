import { useContext, useState } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import { Dialog } from '../controls/Dialog.tsx';
import { Form } from '../controls/Form.tsx';
import { PeoplePicker } from '../people/PeoplePicker.tsx';
import { PeopleContext } from '../people/people-context.ts';
import { api } from '../state/api.ts';
import { previewOf } from '../text/inline-formatting.ts';

export function ForwardDialog({
  message: { text, file },
  onClose,
}: {
  message: Message;
  onClose: () => void;
}) {
  const { people } = useContext(PeopleContext);
  const [chosen, setChosen] = useState<string[]>([]);
  async function forward(): Promise<void> {
    if (chosen.length === 0) throw new Error('Choose a chat to forward it to.');
    for (const conversation of chosen) {
      const id = crypto.randomUUID();
      if (file) await api.call('files.forward', { file: file.id, conversation, id });
      else
        await api.call('messages.send', {
          conversation,
          messages: [{ id, text, mentions: [], isForwarded: true }],
        });
      // Trying again after a failure must not send it twice.
      setChosen((old) => old.filter((each) => each !== conversation));
    }
    onClose();
  }
  return (
    <Dialog title="Forward" onClose={onClose}>
      <p className="quote">
        <span dir="auto">{previewOf(text)}</span>
      </p>
      <Form submitLabel="Forward" onSubmit={forward}>
        <PeoplePicker
          legend="To"
          candidates={[...people.values()]}
          hasGroups
          chosen={chosen}
          onChange={setChosen}
        />
      </Form>
    </Dialog>
  );
}
