import { useState } from 'react';
import type { Preferences } from '../../app/api/model/model.ts';
import { AVAILABILITY_WORDS } from '../../app/api/model/rules.ts';
import { Choices } from '../controls/Choices.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';
import type { DialogName } from '../state/dialog-name.ts';

const MEANINGS: Record<Preferences['availability'], string> = {
  available: 'You show as Away after ten idle minutes.',
  away: 'You show as Away until you change this.',
  busy: 'Messages arrive without notifications.',
  invisible: 'You can still read and write. Senders see that their messages are delivered.',
};

export function StatusDialog({
  preferences,
  onOpen,
  onClose,
}: {
  preferences: Preferences;
  onOpen: (dialog: DialogName) => void;
  onClose: () => void;
}) {
  // Only what was edited is saved, since another device may change the rest meanwhile.
  const [edits, setEdits] = useState<Partial<Preferences>>({});
  const { availability, note } = { ...preferences, ...edits };
  return (
    <Dialog title="Your status" onClose={onClose}>
      <Form
        submitLabel="Save"
        onSubmit={() => api.call('preferences.set', edits).then(onClose)}
        otherActions={
          <span className="actions apart">
            <button type="button" onClick={() => onOpen('profile')}>
              Name and picture…
            </button>
          </span>
        }
      >
        <Choices
          legend="Availability"
          hint={MEANINGS[availability]}
          options={AVAILABILITY_WORDS}
          value={availability}
          onChange={(chosen) => setEdits({ ...edits, availability: chosen })}
          inColumns
        />
        <Field
          label="Status line"
          hint="The relay can read it, and so can anyone who has your card."
          placeholder="In the workshop until three"
          required={false}
          value={note}
          onChange={(typed) => setEdits({ ...edits, note: typed })}
          autoFocus
        />
      </Form>
    </Dialog>
  );
}
